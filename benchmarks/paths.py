"""Path following on simulators from other projects. The tests run the same loops."""

import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks import tools
from benchmarks.followers import NominalMpc, PurePursuit, Setting
from delay_mpc_ros import PathFollower, load_problem
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.problem.file.load import find_problem, parse_problem
from delay_mpc_ros.problem.path import Tolerance

sys.path.append(str(Path(__file__).parents[1] / "test"))
courses, vehicles = import_module("courses"), import_module("foreign_vehicles")
small, stop_game = import_module("small_vehicles"), import_module("games.stop_game")
Row = dict[str, Any]
SPREAD = {"path_car": 0.09, "path_rover": 0.1}  # seconds, either side of the mean delay
FACTORS = {"reach": 1.15, "blur": 2}  # by which tuning scales a setting; 3 for the others
SETTINGS = {
    "path_car": Setting(0.03, 10, 8, 0.7, 0.4, 0.4, (0.03, 0.006), 2.579, 0.27),
    "path_rover": Setting(0.05, 0.5, 4, 1.5, 3, 0.1, (0.01, 0.01)),
}


def rest_to_rest(seeds: range) -> list[Row]:
    room, rows = courses.Room(), []
    for name, kind, path, replan in (
        ("car, 25 m", vehicles.Car, courses.road(25, 80), None),
        ("slipping car, 25 m", vehicles.SlippingCar, courses.road(25, 80), None),
        ("slipping car, 50 m", vehicles.SlippingCar, courses.road(50, 80), None),
        ("truck, 40 m", vehicles.Truck, courses.road(40, 30), None),
        ("rover, same path", vehicles.Rover, room.plan(), lambda _: room.plan()),
        ("rover, planned anew", vehicles.Rover, room.plan(), room.plan),
    ):
        follower, trips = PathFollower(load_problem(kind.problem)), []
        start = {"pose": (*room.START, 0)} if replan else {}
        for seed in seeds:
            follower.reset()
            trips.append(courses.drive(follower, kind(seed, **start), path, 200, replan))
        filled = driver_of(follower).core.sensor.span
        in_one_range = small.in_one_range(kind.problem)
        plain = courses.drive(PathFollower(in_one_range), kind(0, **start), path, 200, replan)
        rows.append(
            {
                "run": name,
                "ticks": len(trips[0].steps),
                "certified %": 100 * min(t.certified.mean() for t in trips),
                "once filled %": 100 * min(t.certified[filled:].mean() for t in trips),
                "against one range": max(len(t.steps) for t in trips) / len(plain.steps),
                "largest error": max(t.errors.max() for t in trips),
                "stops within": max(t.miss(path[-1]) for t in trips),
                "done": all(t.steps[-1].done for t in trips),
                "model alarms": max(t.alarms for t in trips),
                "tick ms": tools.milliseconds(np.concatenate([t.seconds for t in trips]).tolist()),
            }
        )
    return rows


def forced_stops(count: int) -> list[Row]:
    """From a random tick on every solver fails, against the adversary."""
    rows = []
    for kind, every in ((vehicles.Car, 0.4), (vehicles.Truck, 1.0), (vehicles.Rover, 0.2)):
        drives = (stop_game.StopGame(kind, seed).failures(every) for seed in itertools.count())
        found = list(itertools.islice(itertools.chain.from_iterable(drives), count))
        rows.append(
            {
                "plant": kind.__name__,
                "rest inside": sum(each.rests and each.worst < 1 for each in found),
                "of": count,
                "worst % of the corridor": 100 * max(each.worst for each in found),
                "proved before": sum(each.was_proved for each in found),
                "and throughout": sum(each.stayed_proved for each in found),
            }
        )
    return rows


def manoeuvres(poses: int) -> list[Row]:
    """The shipped car and truck, with a reverse speed and a tolerance added."""
    rows, tolerance = [], Tolerance(0.2, 0.1)
    for name, kind, paths in (
        ("car parks, 5 m", vehicles.Car, [courses.parking(seed, 5) for seed in range(poses)]),
        ("truck into a bay", vehicles.Truck, [courses.bay()]),
    ):
        problem, trips = load_problem(kind.problem), []
        assert problem.path is not None
        settings = replace(problem.path, reverse_speed=2, tolerance=tolerance)
        follower = PathFollower(replace(problem, path=settings))
        for seed, path in enumerate(paths):
            follower.reset()
            trips.append(courses.drive(follower, kind(seed), path[:, :2], 200, yaws=path[:, 2]))
        ends = [(trip, path[-1]) for trip, path in zip(trips, paths, strict=True)]
        moving = np.concatenate([trip.certified[abs(trip.speeds) > 0.01] for trip in trips])
        rows.append(
            {
                "run": name,
                "done": f"{sum(trip.steps[-1].done for trip in trips)} of {len(trips)}",
                "stops within": max(trip.miss(goal) for trip, goal in ends),
                "yaw within": max(trip.askew(goal[2]) for trip, goal in ends),
                "largest error": max(trip.errors.max() for trip in trips),
                "certified in motion %": 100 * moving.mean(),
                "longest s": kind.dt * max(len(trip.steps) for trip in trips),
            }
        )
    return rows


def varying_delays(kind: Any, seed: int) -> Iterator[float]:
    """Any whole number of ticks in the range, each held for up to two seconds."""
    random, spread = np.random.default_rng([seed, 1]), round(SPREAD[kind.problem] / kind.dt)
    while True:
        delay = kind.DELAY + kind.dt * int(random.integers(-spread, spread + 1))
        yield from [delay] * int(random.integers(1, 2 / kind.dt))


def robust(kind: Any, offset: float = 1, corridor: float = 0) -> PathFollower:
    """The shipped problem, told the delays, speeds and corridor. `offset` scales its weight."""
    document = yaml.safe_load(find_problem(kind.problem).read_text(encoding="utf-8"))
    (column,), spread = document["model"]["B"].values(), SPREAD[kind.problem]
    document["model"]["B"] = {0: column}
    document["uncertainty"]["input_delay"] = {
        "min": round(kind.DELAY - spread, 6),
        "max": round(kind.DELAY + spread, 6),
    }
    limits, corridor = document["constraints"]["state"], corridor or SETTINGS[kind.problem].corridor
    limits["lower"][0], limits["upper"][0] = -corridor, corridor
    document["cost"]["Q"][0] *= offset
    del document["constraints"]["terminal"]  # no other follower here slows for its proof
    if kind is vehicles.Car:
        document["parameters"]["speed"] = {"min": 0.95 * kind.cruise, "max": 1.05 * kind.cruise}
    problem = parse_problem(yaml.safe_dump(document).encode(), "paths", kind.problem)
    return PathFollower(problem)


@cache
def course(kind: Any) -> tuple[Any, float, Row]:
    """The path, the seconds that end before any braking, and where the vehicle starts."""
    if kind is not vehicles.Rover:
        return courses.road(25, 80)[50:] - [50, 0], 16, {}
    path = courses.Room().plan()
    return path, 16, {"pose": (*path[0], np.angle((path[10] - path[0]) @ [1, 1j]))}


def trips_of(kind: Any, make: Callable[[], Any], seeds: range) -> list[Any]:
    path, seconds, start = course(kind)
    plants = (kind(seed, kind.cruise, varying_delays(kind, seed), **start) for seed in seeds)
    return [courses.drive(make(), plant, path, seconds) for plant in plants]


def rms(trips: list[Any]) -> float:
    return float(np.sqrt(np.mean(np.concatenate([trip.errors for trip in trips]) ** 2)))


def tuned(kind: Any, make: Callable[..., Any], best: Row, seeds: range) -> tuple[Row, list[Any]]:
    """Scale one setting at a time, for as long as that takes 2 % off the error of these runs."""

    @cache
    def trips(**settings: float) -> list[Any]:
        return trips_of(kind, partial(make, **settings), seeds)

    before = None
    while best != before:
        before = best
        for name, power in itertools.product(before, (1, -1)):
            while True:
                trial = best | {name: float(f"{best[name] * FACTORS.get(name, 3) ** power:.3g}")}
                if rms(trips(**trial)) > 0.98 * rms(trips(**best)):
                    break
                best = trial
    return best, trips(**best)


def contenders(kind: Any) -> list[tuple[str, Callable[..., Any], Row]]:
    """Each with the settings that its tuning starts from."""
    setting, rover = SETTINGS[kind.problem], kind is vehicles.Rover
    blur = {"blur": 0.04 if rover else 0.5}
    pursuit = blur | {"reach": 1.0}
    nominal = blur | {"heading": 0.01 if rover else 1, "change": 0.1 if rover else 30, "drift": 0.3}
    return [
        ("pure pursuit", partial(PurePursuit, setting, predict=False), pursuit),
        ("pure pursuit, predicting", partial(PurePursuit, setting, predict=True), pursuit),
        ("nominal MPC", partial(NominalMpc, setting), nominal),
        ("ours, shipped weights", partial(robust, kind), {}),
        ("ours, tuned", partial(robust, kind), {"offset": 9}),
    ]


def compare(kind: Any, seeds: range) -> list[Row]:
    rows, corridor = [], SETTINGS[kind.problem].corridor
    for name, make, start in contenders(kind):
        best, trips = tuned(kind, make, start, seeds)
        errors, ours = np.array([trip.errors for trip in trips]), name.startswith("ours")
        rows.append(
            {
                "plant": kind.__name__,
                "follower": name,
                "tuning": best,
                "rms error": rms(trips),
                "largest": errors.max(),
                "runs that breach": int((errors > corridor).any(axis=1).sum()),
                "ticks outside %": 100 * (errors > corridor).mean(),
                "certified %": 100 * np.mean([t.certified for t in trips]) if ours else None,
                "mean speed": np.mean([trip.speeds for trip in trips]),
                "tick ms": tools.milliseconds(np.concatenate([t.seconds for t in trips]).tolist()),
            }
        )
    return rows


def too_narrow(seeds: range) -> list[Row]:
    """The car in a corridor that its tube does not fit."""
    trips = trips_of(vehicles.Car, partial(robust, vehicles.Car, corridor=0.25), seeds)
    return [
        {
            "seed": seed,
            "rms error": rms([trip]),
            "largest": trip.errors.max(),
            "certified %": 100 * trip.certified.mean(),
            "tick ms": tools.milliseconds(trip.seconds),
        }
        for seed, trip in zip(seeds, trips, strict=True)
    ]


def long_paths(ticks: int) -> list[Row]:
    """Three cars take turns, tick by tick, so that a change in the machine's speed hits all."""
    sparse, dense = np.linspace(0, 297, 100), np.linspace(0, 297, 100_000)
    stations = {"100": sparse, "100,000, denser": dense, "100,000, longer": 3.0 * np.arange(1e5)}
    loops, rows = [], []
    for name, x in stations.items():
        follower = PathFollower(load_problem("path_car"))
        _, seconds = tools.timed(follower.set_path, np.column_stack([x, 4 - 4 * np.cos(x / 20)]))
        loops.append((follower, vehicles.Car(0, 10.0)))
        rows.append({"points": name, "set_path ms": 1e3 * seconds})
    times = np.zeros((len(loops), ticks))
    for k, (i, (follower, car)) in itertools.product(range(ticks), enumerate(loops)):
        step, times[i, k] = tools.timed(follower.step, *car.measure())
        car.step(step.u, step.speed)
    for row, taken in zip(rows, times, strict=True):
        row["tick ms"] = tools.milliseconds(taken)
        row["ratio of medians"] = np.median(taken) / np.median(times[0])
    return rows


def run(quick: bool, out: Path) -> dict[str, list[Row]]:
    if missing := [
        name for name in ("vehiclemodels", "mujoco", "rsplan") if find_spec(name) is None
    ]:
        raise MissingDependencyError(f"it needs {' and '.join(missing)}, from the `test` extra")
    kinds = [vehicles.Car] if quick else [vehicles.Car, vehicles.Rover]
    result = {
        "rest to rest": rest_to_rest(range(1 if quick else 3)),
        "forced stops": forced_stops(10 if quick else 1000),
        "manoeuvres": manoeuvres(2 if quick else 20),
        "compared": [row for kind in kinds for row in compare(kind, range(2 if quick else 5))],
        "too narrow": too_narrow(range(1 if quick else 2)),
        "long paths": long_paths(200 if quick else 700),
    }
    for rows in result.values():
        tools.print_table(rows)
    return result

"""The guard on simulators from other projects, under reckless drivers and sensible ones."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from delay_mpc_ros import Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.sim.tracking_task import TrackingTask

sys.path.append(str(Path(__file__).parents[1] / "test"))
plants, runs = import_module("foreign_plants"), import_module("guarded_runs")
if missing := [n for n in plants.Heater.needs + plants.Pendulum.needs if find_spec(n) is None]:
    raise MissingDependencyError(f"{missing[0]} is missing: pip install '.[test]'")

EPISODE = 300  # ticks of the pendulum


class OwnPlant:
    """The problem's own model. Seeds take turns: anywhere, at corners, at one corner throughout."""

    def __init__(self, problem: Problem, seed: int):
        kind = ("uniform", "vertices", "constant")[seed % 3]
        self._plant = plant = TrackingTask(problem, 1).plant(kind, seed)
        self.measure, self.step = plant.measure, plant.step

    def outputs(self) -> Array:
        return np.asarray(self._plant.outputs)


def shares(drives: Sequence[Any]) -> dict[str, float]:
    titles = {"for_ever": "safe for ever %", "alarms": "alarms %", "unchanged": "unchanged %"}
    return {
        title: 100 * np.concatenate([getattr(drive, key) for drive in drives]).mean()
        for key, title in titles.items()
    }


def pendulum(episodes: int) -> list[dict[str, Any]]:
    """It has fallen, as gymnasium has it, beyond 0.2 rad. The rail ends at 1 m."""
    leaning, upright, rows = *map(runs.guard_for, (runs.LEANING, plants.Pendulum.problem)), []
    drivers = {
        "random": lambda seed: runs.at_random(leaning.problem, seed),
        "random, held up to 1 s": lambda seed: runs.at_random(leaning.problem, seed, 25),
        "constant": lambda seed: runs.constant((-1) ** seed * 3 / (1 + seed // 2)),
    }
    cases = [(leaning, name, episodes if name == "random" else episodes // 10) for name in drivers]
    for guard, name, count in [*cases, (upright, "random", episodes // 10)]:
        drives = [
            runs.drive(guard, plants.Pendulum(seed), drivers[name](seed), EPISODE)
            for seed in range(count)
        ]
        furthest = np.array([abs(drive.outputs).max(axis=0) for drive in drives])
        rows.append(
            {
                "file": guard.problem.name,
                "driver": name,
                "episodes": count,
                "fall": int(sum(furthest[:, 1] > 0.2)),
                "reach the rail's end": int(sum(furthest[:, 0] > 1)),
                "furthest, m / rad": [f"{most:.4f}" for most in furthest.max(axis=0)],
            }
            | shares(drives)
        )
    return rows


def heater(count: int) -> list[dict[str, Any]]:
    """The PI is by the SIMC rule, for 0.6 degrees per per cent, a lag of 148 s and 13.5 s late."""
    guard, rows = runs.guard_for("heater"), []
    drivers = {
        "full power": lambda: runs.constant(100),
        "PI to 40, 30, 45": lambda: runs.pi(guard.problem, np.repeat([40, 30, 45], 400), 9.1, 108),
        "PI to 48": lambda: runs.pi(guard.problem, [48] * 1200, 9.1, 108),
    }
    for name, driver in drivers.items():
        drives = [runs.drive(guard, plants.Heater(seed), driver(), 1200) for seed in range(count)]
        degrees = np.array([drive.outputs for drive in drives])
        ends = [f"{pick(degrees[:, -200:]):.2f}" for pick in (np.min, np.max)]
        row = {"tclab's driver": name, "hottest": f"{degrees.max():.2f}", "at the end": ends}
        rows.append(row | shares(drives))
    return rows


def wall(count: int) -> list[dict[str, Any]]:
    """A P controller that ramps within the rate limit. At a gain of 1 it brakes too late."""
    guard, rows = runs.guard_for("wall"), []
    problem, set_points = guard.problem, np.repeat([0.5, 2, 0.5], 200)
    for gain in (0.5, 1.0):
        drivers = [runs.pi(problem, set_points, -gain, slew=0.049) for _ in range(count)]
        drives = [runs.drive(guard, OwnPlant(problem, k), d, 600) for k, d in enumerate(drivers)]
        nearest = min(drive.outputs.min() for drive in drives)
        rows.append({"wall's P gain, to 0.5, 2, 0.5 m": gain, "nearest": nearest} | shares(drives))
    return rows


def run(quick: bool, out: Path) -> dict[str, Any]:
    result = {
        "pendulum": pendulum(10 if quick else 100),
        "heater": heater(1 if quick else 3),
        "wall": wall(1 if quick else 3),
    }
    for rows in result.values():
        tools.print_table(rows)
    return result

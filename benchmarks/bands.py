"""What the bands of a measured parameter cost, and how the tyre car follows a road."""

import resource
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks import start, tools
from delay_mpc_ros import PathFollower, load_problem
from delay_mpc_ros.problem.file.load import find_problem

sys.path.append(str(Path(__file__).parents[1] / "test"))
courses, plants, cars = map(import_module, ("courses", "nonlinear_plants", "tyre_cars"))
Row = dict[str, Any]


def start_seconds(document: Row) -> tuple[float, float]:
    """Processor time after the imports, and of the whole process."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "problem.yaml").write_text(yaml.safe_dump(document))
        command = [sys.executable, "-c", start.PROGRAM, str(start.ROOT), str(file), "start"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        own = float(subprocess.check_output(command))
        return own, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def start_up(name: str, text: str, parameter: str, narrow: list[float], repeats: int) -> Row:
    """The file as it is, and with one narrow range that is not measured: medians of some runs.

    The two take turns, so that a change in the machine's load meets both.
    """
    documents = yaml.safe_load(text), yaml.safe_load(text)
    documents[1]["parameters"][parameter] = {"min": narrow[0], "max": narrow[1]}
    banded, plain = np.median([[*map(start_seconds, documents)] for _ in range(repeats)], axis=0)
    row: Row = {"problem": name, "narrow range": narrow}
    for i, what in enumerate(("after imports", "whole process")):
        row[f"{what}: s with / without / ratio"] = [banded[i], plain[i], banded[i] / plain[i]]
    return row


def ticks(name: str, dt: float, bands: Any, seconds: Any) -> Row:
    changed = np.diff(bands, prepend=bands[0]) != 0
    return {
        "problem": name,
        "period ms": 1e3 * dt,
        "bands": len(set(bands)),
        "changes": int(changed.sum()),
        "ms at a change": tools.milliseconds(seconds[changed]),
        "ms otherwise": tools.milliseconds(seconds[~changed]),
        "ratio of medians": np.median(seconds[changed]) / np.median(seconds[~changed]),
    }


def on_the_road(name: str, problem: Any, car: Any) -> tuple[Row, Row]:
    follower, bands = PathFollower(problem), []
    schedule, advance = follower._driver.core.schedule, car.step
    assert schedule is not None

    def step(*command: Any) -> None:
        bands.append(schedule.band)
        advance(*command)

    car.step = step
    trip = courses.drive(follower, car, courses.road(100, 260, ease=30), 99)
    row = {
        "plant": name,
        "top speed": trip.speeds.max(),
        "certified while moving %": 100 * trip.certified[trip.speeds > 0.01].mean(),
        "rms error": np.sqrt(np.mean(trip.errors**2)),
        "largest error": trip.errors.max(),
        "model alarms": trip.alarms,
    }
    return row, ticks(name, problem.dt, bands, trip.seconds[: len(bands)])


def run(quick: bool) -> dict[str, list[Row]]:
    files = (
        ("tyre_car", find_problem("tyre_car").read_text(encoding="utf-8"), "speed", [22.0, 26.0]),
        ("arm", plants.ARM, "bend", [1.2, 1.5]),
        ("boat", plants.BOAT, "speed", [4.0, 5.0]),
    )
    drives = [on_the_road("tyre_car", load_problem("tyre_car"), cars.AutowareCar())]
    if find_spec("vehiclemodels"):
        car = cars.CommonRoadCar(speed=1.0)
        drives.append(on_the_road("CommonRoad", car.described(), car))
    loops = {"arm": plants.arm(plants.controller_of(plants.ARM)), "boat": plants.boat()}
    result = {
        "start-up": [start_up(*file, 1 if quick else 9) for file in files],
        "ticks": [row for _, row in drives]
        + [ticks(name, loop.problem.dt, loop.bands, loop.seconds) for name, loop in loops.items()],
        "road": [row for row, _ in drives],
    }
    for rows in result.values():
        tools.print_table(rows)
    return result

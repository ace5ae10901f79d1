"""What `check` says of a vehicle: its speeds, its corridor and its tightest bend."""

from collections.abc import Mapping
from typing import Any

from delay_mpc_ros.problem.problem import Problem, speeds_of
from delay_mpc_ros.sim.course import corridor
from delay_mpc_ros.sim.path_task import PathTask


def vehicle_limits(problem: Problem) -> dict[str, Any]:
    """Speeds are signed."""
    driver = PathTask(problem).controller()
    vehicle = driver.vehicle
    speed = vehicle.sign * vehicle.speed
    return {
        "speed": speed,
        "certified_speeds": speeds_of(problem) if "speed" in problem.parameters else (speed, speed),
        "corridor": corridor(problem),
        "tightest_radius": driver.tightest_radius,
        "turns_on_the_spot": vehicle.turns_on_the_spot,
    }


def describe_limits(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    (low, high), speed, radius = found["certified_speeds"], found["speed"], found["tightest_radius"]
    speeds = f"{low:g} m/s only" if low == high else f"{low:g} to {high:g} m/s"
    if not low <= speed <= high:
        speeds += f", which leaves out the path's {speed:g} m/s"
    any_bend = "any: it slows down" + ", or turns on the spot" * found["turns_on_the_spot"]
    return [
        ("path", f"driven at up to {abs(speed):g} m/s" + " in reverse" * (speed < 0)),
        ("corridor", "{:g} to {:g} m to the left".format(*found["corridor"])),
        ("certified at", speeds),
        ("tightest bend", f"{radius:.3g} m radius, with no room to spare" if radius else any_bend),
    ]

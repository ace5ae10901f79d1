"""What `check` says of a vehicle: its speeds, corridor and tightest bend; and of a course."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem, speeds_of
from delay_mpc_ros.sim.centreline import Centreline, cusps
from delay_mpc_ros.sim.course import corridor, path_settings
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.path_task import PathTask


def vehicle_limits(problem: Problem) -> dict[str, Any]:
    """Speeds are signed."""
    driver = PathTask(problem).controller()
    vehicle = driver.vehicle
    speed = vehicle.sign * vehicle.speed
    return {
        "speed": speed,
        "certified_speeds": speeds_of(problem) if "speed" in problem.parameters else (speed, speed),
        "reverse_speed": path_settings(problem).reverse_speed,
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
    other = found["reverse_speed"]
    back = f", and {other:g} m/s {'forward' if speed < 0 else 'in reverse'}" if other else ""
    return [
        ("path", f"driven at up to {abs(speed):g} m/s" + " in reverse" * (speed < 0) + back),
        ("corridor", "{:g} to {:g} m to the left".format(*found["corridor"])),
        ("certified at", speeds),
        ("tightest bend", f"{radius:.3g} m radius, with no room to spare" if radius else any_bend),
    ]


def course_figures(problem: Problem, course: Waypoints) -> dict[str, Any]:
    """`narrowest` is the corridor's least width. `notice` is the follower's, before it sets off."""
    task = PathTask(problem, 1, course)
    (first,) = closed_loop(task, task.controller(), task.plant("none", 0))
    edges = Centreline.of(course, path_settings(problem)).edges(corridor(problem))
    speeds, is_starting = course.speeds, first.step.notice_kind in ("speed", "parameter")
    return {
        "length": float(np.hypot(*np.diff(course.points, axis=0).T).sum()),
        "cusps": len(cusps(course.points)),
        "speeds": None if speeds is None else (speeds.min(), speeds.max()),
        "narrowest": float(np.diff(edges).min()),
        "notice": None if is_starting else first.step.notice,
    }


def describe_course(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    text = f"{found['length']:.4g} m long" + f", with {found['cusps']} cusps" * bool(found["cusps"])
    if found["speeds"]:
        text += ", at {:.3g} to {:.3g} m/s".format(*found["speeds"])
    if np.isfinite(found["narrowest"]):
        text += f"; its corridor is {found['narrowest']:.3g} m wide at the narrowest"
    return [("course", text), *[("at its start", found["notice"])] * bool(found["notice"])]

"""Courses for a simulated vehicle, and where it starts on one."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.path import PathSettings
from delay_mpc_ros.problem.problem import Problem, require_problem, sampled
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sim.centreline import cusps, nearest
from delay_mpc_ros.sim.steady_state import outputs_at_rest
from delay_mpc_ros.tables.path_file import PathFile, read_path_file

_LIMIT_SHARE = 0.29  # of the room to any limit, which a steady bend takes at most
_SIDEWAYS = 4.0  # m/s², the most in a bend
_POINTS_PER_RADIUS = 50


def path_settings(problem: Problem) -> PathSettings:
    require_problem(problem)
    if problem.path is None:
        raise InputError(f"path: {problem.name} has no such section, so it follows no path")
    return problem.path


def default_course(problem: Problem) -> Array:
    """From the origin along x: a straight, a quarter turn to the left, one back, and a straight."""
    radius = bend_radius(problem)
    return course_of(problem, [(radius, math.pi / 2, radius / 2), (radius, -math.pi / 2, 0.0)])


def random_course(problem: Problem, seed: int) -> Array:
    """Three bends, none tighter than the default ones. Some lead straight into the next."""
    random, radius = np.random.default_rng([seed, 1]), bend_radius(problem)
    radii = radius * random.uniform(0.5, 1.5, 3).clip(1)
    turns = random.choice([-1, 1], 3) * random.uniform(0.4, 1.2, 3)
    straights = radius * random.uniform(-0.5, 0.5, 3).clip(0)
    return course_of(problem, list(zip(radii, turns, straights, strict=True)))


def course_of(problem: Problem, bends: Sequence[tuple[float, float, float]]) -> Array:
    """Each bend is a radius, an angle to the left, and the straight after it. The curvature changes
    evenly, as on a road, and there is room to reach the speed and to stop."""
    settings, radius = path_settings(problem), min(bend[0] for bend in bends)
    ds, speed = radius / _POINTS_PER_RADIUS, abs(settings.speed)
    run_up = np.zeros(math.ceil((speed**2 / (2 * settings.acceleration) + radius / 3) / ds))
    pieces = [run_up]
    for own, turn, straight in bends:
        count = math.ceil(abs(turn) * own / ds)
        pieces += [np.full(count, turn / count), np.zeros(round(straight / ds))]
    # A follower brakes more gently than it may.
    pieces.append(np.zeros(math.ceil(speed**2 / (5 * settings.acceleration) / ds)))
    easing = _POINTS_PER_RADIUS // 3
    turns = np.convolve(np.concatenate([*pieces, run_up]), np.ones(easing) / easing, "same")
    heading = np.cumsum(turns)
    steps = ds * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.vstack([np.zeros(2), np.cumsum(steps, axis=0)])


def bend_radius(problem: Problem) -> float:
    """Of a bend that the vehicle takes at full speed with room to spare, to two digits."""
    settings, inner = path_settings(problem), sampled(problem)
    system, n_x, speed = inner.system, problem.n_x, abs(settings.speed)
    n, C = n_x + problem.n_u, outputs_at_rest(system)
    per_curvature = [{"curvature": 1.0, "path_rate": speed}.get(s, 0.0) for s in problem.signals]
    rows = np.vstack([system.drift[:, :n], np.pad(C[:1], ((0, 0), (0, problem.n_u)))])
    turning = np.append(-system.drift[:, n:-1] @ np.array(per_curvature), 0.0)
    x, u = np.split(np.linalg.lstsq(rows, turning, rcond=None)[0], [n_x])
    radii = [speed**2 / min(_SIDEWAYS, settings.lateral_acceleration), speed]
    for limits, value in ((problem.X, x), (problem.U, u), (inner.output_set, C @ x)):
        room = limits.b > 0
        radii += (np.abs(limits.F[room] @ value) / (_LIMIT_SHARE * limits.b[room])).tolist()
    return float(f"{max(radii):.2g}")


def read_course(key: str, file: str) -> tuple[Waypoints, PathFile]:
    """With what was taken from the file. An error names `key`."""
    found = read_path_file(key, Path(file))
    try:
        return checked_course(*found[:4]), found
    except InputError as error:
        raise InputError(f"{key}: {file}: {str(error).removeprefix('path: ')}") from None


def checked_course(
    points: ArrayLike | Waypoints,
    yaws: ArrayLike | None = None,
    speeds: ArrayLike | None = None,
    widths: ArrayLike | None = None,
) -> Waypoints:
    """At least two of its points differ."""
    if not isinstance(points, Waypoints):
        points = Waypoints(_rows(points), yaws, speeds, widths)
    if len(points) < 2:
        raise InputError("path: expected at least two different points")
    return points


def _rows(points: ArrayLike) -> Array:
    try:
        rows = np.array(points, float)
    except (TypeError, ValueError):
        raise InputError("path: expected rows of two numbers, x and y") from None
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise InputError(f"path: expected rows of x and y, got shape {rows.shape}")
    if not (np.abs(rows) <= LARGEST_NUMBER).all():
        raise InputError(f"path: expected finite numbers of at most {LARGEST_NUMBER:g} in size")
    return rows


def start_of(problem: Problem, course: Waypoints | None) -> Array:
    """The pose at the beginning of a course, off it by the problem's `initial`."""
    settings = path_settings(problem)
    origin, yaw = np.zeros(2), 0.0 if settings.speed > 0 else math.pi
    if course is not None:
        points, origin = course.points, course.points[0]
        if settings.reverse_speed is not None and len(turns := cusps(points)):
            points = points[: turns[0] + 1]
        # A chord gives the direction, since the first step of a grid's staircase does not.
        away = np.hypot(*(points - origin).T)
        dx, dy = points[np.argmax(away >= min(abs(settings.speed) / 2, away.max()))] - origin
        yaw += math.atan2(dy, dx)
        if course.yaws is not None and not math.isnan(course.yaws[0]):
            yaw = math.remainder(course.yaws[0], math.tau)
    left, turn = (sampled(problem).system.C @ problem.initial_history()[0].ravel())[:2]
    return np.array([*(origin + left * np.array([-math.sin(yaw), math.cos(yaw)])), yaw + turn])


def offset_from(points: ArrayLike, xy: ArrayLike) -> float:
    """The distance to a polyline: positive to the left of the direction of travel."""
    return nearest(checked_course(points).points, vector("xy", xy, 2))[0]


def corridor(problem: Problem) -> tuple[float, float]:
    """The limits on the offset, as an output or as a state. They may be infinite."""
    inner = sampled(problem)
    row = outputs_at_rest(inner.system)[0]
    lower, upper = (side[0] for side in inner.output_set.bounds)
    if len(problem.X.b):
        lower, upper = max(lower, -problem.X.support(-row)), min(upper, problem.X.support(row))
    return float(lower), float(upper)


def half_width(problem: Problem) -> float:
    """Of the corridor; 1 m where that has no edge."""
    lower, upper = corridor(problem)
    return (upper - lower) / 2 if math.isfinite(upper - lower) else 1.0


def goal_errors(course: Waypoints, pose: Array) -> tuple[float, float | None]:
    """Metres from the last point, and radians from the last yaw if there is one."""
    distance = math.dist(pose[:2], course.points[-1])
    if course.yaws is None or math.isnan(course.yaws[-1]):
        return distance, None
    return distance, abs(math.remainder(pose[2] - course.yaws[-1], math.tau))

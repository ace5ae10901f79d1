"""Where a vehicle truly is, measured from a path as it was given."""

import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Indices, Mask
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.path import PathSettings

_CUSP = -0.7  # the cosine between two steps, below which the path turns back
_BOUNDLESS = 1e100  # metres that stand for an infinite width, where it is interpolated


class Foot(NamedTuple):
    """`offset` and `heading` are the first two outputs. `facing` is -1 in reverse, where the path's
    left is their right. `place` is the number of steps that lie behind."""

    offset: float
    heading: float
    facing: float
    place: float


class Centreline:
    """`sign` is that of the usual speed. A vehicle that drives `both_ways` may face either way, and
    is measured from the stretches that lead its way, since those at a cusp lie on each other."""

    def __init__(self, course: Waypoints, sign: float, both_ways: bool = False):
        self.course, self._sign, self._both_ways = course, sign, both_ways
        self._steps = np.diff(course.points, axis=0)
        self._along = np.append(0.0, np.hypot(*self._steps.T).cumsum())
        self._by_motion = both_ways and len(cusps(course.points)) > 0

    @classmethod
    def of(cls, course: Waypoints, settings: PathSettings) -> "Centreline":
        return cls(course, math.copysign(1, settings.speed), settings.reverse_speed is not None)

    def foot(self, sample: Array, before: Foot | None = None, slack: float = 0.0) -> Foot:
        """Of x, y, yaw and the speed.

        Where stretches cross they may differ in width or direction. So the vehicle stays on that
        of its foot `before`, unless another is nearer by more than `slack`.
        """
        course, xy, yaw, speed = self.course, sample[:2], float(sample[2]), sample[3]
        among = np.ones(len(self._steps), bool)
        if self._by_motion and speed:
            among = speed * (self._steps @ [math.cos(yaw), math.sin(yaw)]) > 0
            among[-1] = True  # it may back up to a goal that it has passed
        offset, direction, place = nearest(course.points, xy, among)
        may_differ = self._both_ways or course.widths is not None or course.yaws is not None
        if before and may_differ and (onward := among & self._around(before.place, xy)).any():
            own = nearest(course.points, xy, onward)
            if abs(own[0]) <= abs(offset) + slack:
                offset, direction, place = own
        facing = math.copysign(1, math.cos(yaw - direction)) if self._both_ways else self._sign
        heading = math.remainder(yaw - (direction + math.pi * (facing < 0)), math.tau)
        return Foot(facing * offset, heading, facing, place)

    def _around(self, place: float, xy: Array) -> Mask:
        """The steps that a vehicle at `xy` can have reached from a place."""
        i, along = min(int(place), len(self._steps) - 1), self._along
        reach = 2 * math.dist(xy, self.course.points[i] + (place - i) * self._steps[i])
        s = along[i] + (place - i) * (along[i + 1] - along[i])
        return np.asarray((along[1:] >= s - reach) & (along[:-1] <= s + reach))

    def room(self, foot: Foot) -> tuple[float, float]:
        """The limits that the widths put on the offset there. They may be infinite."""
        if (widths := self.course.widths) is None:
            return -math.inf, math.inf
        i = min(int(foot.place), len(widths) - 2)
        near = np.array([i + 1 - foot.place, foot.place - i]) @ widths[i : i + 2].clip(
            0, _BOUNDLESS
        )
        right, left = np.where(near > math.sqrt(_BOUNDLESS), math.inf, near).tolist()
        return (-right, left) if foot.facing > 0 else (-left, right)

    def edges(self, corridor: tuple[float, float]) -> Array:
        """For each point, the corridor within the widths: from and to, left of the travel."""
        course = self.course
        facing = np.full(len(course), self._sign)
        if self._both_ways and course.yaws is not None:
            dx, dy = np.vstack([self._steps, self._steps[-1]]).T
            along = np.cos(course.yaws - np.arctan2(dy, dx))
            facing = np.where(np.isnan(along), facing, np.copysign(1, along))
        edges = np.sort(np.outer(facing, corridor))
        if course.widths is None:
            return edges
        return np.asarray(edges.clip(-course.widths[:, :1], course.widths[:, 1:]))

    def curvature(self, foot: Foot) -> float:
        """Per metre driven forward, with each corner spread over its sides."""
        lengths = np.hypot(*self._steps.T)
        if len(lengths) < 2:
            return 0.0
        ends = self._along
        middles, directions = ends[1:] - lengths / 2, np.arctan2(*self._steps.T[::-1])
        headings = np.unwrap(directions, period=math.pi if self._by_motion else math.tau)
        here = np.interp(foot.place, np.arange(len(ends)), ends)
        return foot.facing * float(np.interp(here, middles, np.gradient(headings, middles)))


def cusps(points: Array) -> Indices:
    """The points at which a path turns back."""
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    onward = np.einsum("ij,ij->i", steps[:-1], steps[1:])
    return np.flatnonzero(onward < _CUSP * lengths[:-1] * lengths[1:]) + 1


def nearest(points: Array, xy: Array, among: Mask | None = None) -> tuple[float, float, float]:
    """The distance to a polyline, or to some of its steps, positive to the left; and at the nearest
    point, the direction and the number of steps that lie behind."""
    steps = np.diff(points, axis=0)
    squares = np.einsum("ij,ij->i", steps, steps)
    away = xy - points[:-1]
    along = np.einsum("ij,ij->i", away, steps) / np.where(squares > 0, squares, 1.0)
    along = along.clip(0, 1)
    away = away - along[:, None] * steps
    distances = np.where(squares > 0 if among is None else among, np.hypot(*away.T), np.inf)
    i = int(distances.argmin())
    (dx, dy), (ax, ay) = steps[i], away[i]
    return math.copysign(distances[i], dx * ay - dy * ax), math.atan2(dy, dx), i + along[i]

"""A path as a row of legs, each a route in one direction; and where on them a vehicle is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.cusps import Stretch, stretches
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.path.waypoints import Waypoints

_JITTER = 0.3  # of the corridor's half-width: a step back that is shorter is no leg
_MARKED_JITTER = 0.1  # likewise, where yaws say that the vehicle is to reverse
_SHORT_OF_CUSP = 0.3  # likewise: how far before a cusp a vehicle stops that cannot go on
_SAME = 0.2  # likewise: a path whose points have moved by less is the same path
_SAME_YAW = 0.02  # radians
_MARKS = 33  # points by which two paths are compared


class Progress(NamedTuple):
    """How far a vehicle has come: the leg that it is on, and its s there."""

    legs: "Legs"
    leg: Route
    s: float


class Legs:
    """`ways` are the vehicle's limits in the direction of `path.speed`, and against it if it may.

    Where no yaws say which way the first leg is driven, there is a row for each, and the vehicle's
    own yaw decides. A path of one point has no row: its leg depends on where the vehicle is. Nor
    has one that is hardly longer, such as a planner's last, whose direction means nothing.
    """

    def __init__(self, waypoints: Waypoints, ways: Sequence[VehicleLimits]):
        self.waypoints, self.points, self._ways = waypoints, waypoints.points, ways
        yaws, vehicle = waypoints.yaws, ways[0]
        self.goal: Array = np.append(self.points[-1], np.nan if yaws is None else yaws[-1])
        """x, y and the yaw, which is NaN where any will do."""
        self._marks = self.points[np.linspace(0, len(waypoints) - 1, _MARKS).astype(int)]
        self.identity = object()  # shared with the same path in another place
        self.rows: list[list[Route]] = []
        near = min(_JITTER * vehicle.corridor, vehicle.position_tolerance / 2)
        if np.hypot(*(self.points - self.goal[:2]).T).max() > near:
            share = _MARKED_JITTER if vehicle.two_way and yaws is not None else _JITTER
            least = min(share * vehicle.corridor, vehicle.position_tolerance / 2)
            parts = stretches(waypoints, least, vehicle.two_way)
            self.rows = [self._row(parts, signs) for signs in _signs(parts, vehicle)]

    def _row(self, parts: list[Stretch], signs: list[float]) -> list[Route]:
        vehicle, by_sign = self._ways[0], {way.sign: way for way in self._ways}
        aims = math.isfinite(vehicle.yaw_tolerance + self.goal[2])
        manoeuvre = not vehicle.by_rate and (vehicle.two_way or aims)
        goes_on = vehicle.two_way or vehicle.turns_on_the_spot
        row: list[Route] = []
        for part, sign in zip(reversed(parts), reversed(signs), strict=True):
            own = self.waypoints.part(part.first, part.last) if parts[1:] else self.waypoints
            short = _SHORT_OF_CUSP * vehicle.corridor if row and not goes_on else 0.0
            leg = Route(own, by_sign[sign], manoeuvre=manoeuvre, short=short)
            if row:
                leg.next, leg.beyond = row[-1], row[-1].length + row[-1].beyond
            row.append(leg)
        return row[::-1]

    def is_like(self, other: "Legs") -> bool:
        """The same path, give or take what a change of frame does to it."""
        gap = np.hypot(*(self._marks - other._marks).T).max()
        return (
            len(self.points) == len(other.points)
            and [*map(len, self.rows)] == [*map(len, other.rows)]
            and (self.identity is other.identity or gap < _SAME * self._ways[0].corridor)
        )

    def shares_goal(self, other: "Legs") -> bool:
        """Whether both end at one yaw, and at about one place."""
        near = self._ways[0].position_tolerance / 2
        turn = abs(wrapped(self.goal[2] - other.goal[2]))
        return math.dist(self.goal[:2], other.goal[:2]) < near and turn < _SAME_YAW

    def locate(self, pose: Array, before: Progress | None) -> tuple[Route, float]:
        """The leg that a vehicle is on, and its s there.

        It keeps its progress on the same path, and on one to the same goal that starts elsewhere.
        Else it takes the first place that fits, and a round trip from its start.
        """
        vehicle, (x, y, yaw) = self._ways[0], pose.tolist()
        if not self.rows:
            return self._toward(x, y, yaw)
        near, legs = vehicle.corridor, [leg for row in self.rows for leg in row]
        reach = max(near, vehicle.position_tolerance)
        starts_here = math.dist((x, y), self.points[0]) < reach
        if before is not None and self.is_like(before.legs):
            others = [leg for row in before.legs.rows for leg in row]
            legs = [own for own, other in zip(legs, others, strict=True) if other is before.leg]
        elif before is None or starts_here or math.dist(before.legs.goal[:2], self.goal[:2]) > near:
            before, legs = None, [row[0] for row in self.rows] if starts_here else legs
        fits = [(leg, s, misfit) for leg in legs for s, misfit in leg.fits(x, y, yaw)]
        best = min(misfit for _, _, misfit in fits)
        places = [(leg, s) for leg, s, misfit in fits if misfit <= best + near / 2]
        if before is not None:
            left, sign = before.leg.remaining(before.s), before.leg.sign
            return min(
                places, key=lambda p: abs(p[0].remaining(p[1]) - left) + near * (p[0].sign != sign)
            )
        leg, s = places[0]
        if starts_here and s > 2 * reach and leg.length - s < 2 * reach:
            return min(legs, key=lambda first: first.misalignment(0.0, yaw)), 0.0
        return leg, s

    def _toward(self, x: float, y: float, yaw: float) -> tuple[Route, float]:
        """A line through the one point: from the vehicle if it can turn, else as it faces."""
        way, dx, dy = self._ways[0], self.goal.item(0) - x, self.goal.item(1) - y
        if way.sign * (dx * math.cos(yaw) + dy * math.sin(yaw)) < 0:
            way = self._ways[-1]
        travel = yaw + way.about
        if way.turns_on_the_spot and math.hypot(dx, dy) > way.position_tolerance / 2:
            travel = math.atan2(dy, dx)
        last = len(self.waypoints) - 1
        line = Route(self.waypoints.part(last, last), way, travel=travel)
        return line, max(-dx * math.cos(travel) - dy * math.sin(travel), line.s.item(0))


def _signs(parts: list[Stretch], vehicle: VehicleLimits) -> list[list[float]]:
    """The direction of each leg, for each way in which the path can be read."""
    if not vehicle.two_way:
        return [[vehicle.sign] * len(parts)]
    marked = [(i, part.sign) for i, part in enumerate(parts) if part.sign]
    firsts = [marked[0][1] * (-1) ** marked[0][0]] if marked else [vehicle.sign, -vehicle.sign]
    rows = [[first] for first in firsts]
    for signs in rows:
        for part in parts[1:]:
            signs.append(part.sign or -signs[-1])
    return rows

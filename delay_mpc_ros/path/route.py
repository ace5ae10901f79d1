"""A leg of a path, ready to follow: each question that a tick asks of it takes constant time."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.path import speed
from delay_mpc_ros.path.cusps import without_jitter
from delay_mpc_ros.path.smoothing import FINE, arc_lengths, leaving, resampled, smooth
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.path.widths import least_at, shift, shifted

TURN = 2 * math.pi
_STRAY = 0.3  # of the corridor's half-width: how far smoothing may lead from the path as given
_OVERSHOOT = 1.1  # of an arc's curvature: what smoothing makes of it next to an opposite one
_WIDE = 1e9  # metres, for a width that is no limit
_SMOOTH_SECONDS = 0.3  # of travel, over which the path is smoothed at least


def wrapped(angle: float) -> float:
    return (angle + math.pi) % TURN - math.pi


class Route:
    """Samples of one smoothed leg, evenly spaced in s, which runs from 0 to `length`.

    It runs on past both ends. `heading` is the direction of travel, and is continuous. `bend` is
    None, or the s and the radius of the first bend that is too tight; `end` is where to stop.
    `vehicle` has the limits for its direction, `sign`. After it come `next`, and `beyond` metres.

    `deviation` bounds each sample's distance from the path as given. `room_right` and `room_left`
    are what the path's widths leave to its sides, with that taken off. Like `Place.offset`, they
    count from the way that the vehicle faces.
    """

    def __init__(
        self,
        waypoints: Waypoints,
        vehicle: VehicleLimits,
        *,
        manoeuvre: bool = False,
        short: float = 0.0,
        travel: float = 0.0,
        astray: float = 0.0,
    ):
        """A `manoeuvre` must end at the right yaw, so it keeps its curvature up to its ends. The
        vehicle stops `short` of the end. One point is a line along `travel`. The waypoints may
        themselves be `astray` of the path as given."""
        self.vehicle, self.sign, self.manoeuvre = vehicle, vehicle.sign, manoeuvre
        self.next: Route | None = None
        self.beyond = 0.0
        waypoints, tidied = without_jitter(waypoints, _STRAY * vehicle.corridor)
        scale = _smoothing_length(waypoints, vehicle, manoeuvre)
        curve, deviation, real = _smoothed(waypoints, vehicle, scale, manoeuvre, travel)
        given = arc_lengths(waypoints.points)
        at, pads = (
            np.linspace(0, given[-1], real.stop - real.start),
            (real.start, len(curve) - real.stop),
        )
        deviation, rooms = maximum_filter1d(deviation, 5) + astray, None
        if tidied is not None:
            deviation[real] -= least_at(-tidied[:, None], given, at)[:, 0]
        if waypoints.widths is not None:
            rooms = np.pad(least_at(waypoints.widths, given, at), (pads, (0, 0)), "edge")
            left = shift(rooms, vehicle.sides, FINE, real.stop)
            curve = shifted(curve, left)
            rooms = rooms.clip(max=_WIDE) + np.outer(left, [1, -1]) - deviation[:, None]
            deviation = deviation + abs(left)

        along = arc_lengths(curve)
        along -= along[real.start]
        self.length = float(along[real.stop - 1])
        self.step = float(along[-1] - along[0]) / (len(along) - 1)
        self.s: Array = along[0] + self.step * np.arange(len(along))
        self._first = float(along[0])
        moves = np.gradient(curve, axis=0)
        heading = np.unwrap(np.arctan2(moves[:, 1], moves[:, 0]))
        columns = resampled(np.column_stack([curve, heading]), along, self.s)
        self.x, self.y, self.heading = np.ascontiguousarray(columns.T)
        self._curvature = np.gradient(self.heading, self.step)
        on_path = (self.s >= 0) & (self.s <= self.length)
        self._real = np.flatnonzero(on_path) if on_path.any() else np.array([real.start])
        self._stride = math.isqrt(len(self._real)) + 1

        self.deviation: Array = np.interp(self.s, along, deviation)
        self._measure_room(None if rooms is None else resampled(rooms, along, self.s))
        self.bend = self._first_bend(on_path, scale)
        self.end = max(self.length - short if self.bend is None else self.bend[0] - 2 * scale, 0.0)
        most = None
        if waypoints.speeds is not None:
            most = speed.speeds_at(waypoints.speeds.clip(max=vehicle.speed), given, at)
            most = np.interp(self.s, along[real], most)
        self.speeds = speed.profile(self.s, self._curvature, self.end, vehicle, most)

    def _measure_room(self, rooms: Array | None) -> None:
        """From rows of (right, left) of the travel. The margin is the most that either side of the
        corridor loses, from a little behind each sample to a horizon ahead of it."""
        vehicle, lost = self.vehicle, self.deviation
        if rooms is None:
            rooms = np.full((len(self.s), 2), np.inf)
        else:
            lost = np.maximum(lost, (vehicle.sides - rooms).max(axis=1))
        self.room_right, self.room_left = np.ascontiguousarray(rooms.T[:: int(self.sign)])
        reach = math.ceil(1.5 * vehicle.fastest * vehicle.horizon / self.step) + 1
        self._margin = maximum_filter1d(lost, reach + 9, origin=4 - (reach + 9) // 2)

    def _first_bend(self, on_path: Mask, scale: float) -> tuple[float, float] | None:
        """A kink that is over within the corridor's width does not stop the vehicle."""
        sizes = abs(self._curvature)
        lasting = minimum_filter1d(sizes, math.ceil(self.vehicle.corridor / self.step))
        tightest = self.vehicle.tightest * (_OVERSHOOT if self.manoeuvre else 1)
        if not len(tight := np.flatnonzero(on_path & (lasting > tightest))):
            return None
        sharpest = sizes[tight[0] :][: math.ceil(2 * scale / self.step)].max()
        return float(self.s[tight[0]]), float(1 / sharpest)

    def _index(self, s: float) -> tuple[int, float]:
        at = min(max((s - self._first) / self.step, 0.0), len(self.s) - 1.000001)
        return int(at), at % 1

    def at(self, s: float) -> tuple[float, float, float]:
        """x, y and the heading."""
        i, part = self._index(s)
        x, y, heading = self.x.item(i), self.y.item(i), self.heading.item(i)
        return (
            x + part * (self.x.item(i + 1) - x),
            y + part * (self.y.item(i + 1) - y),
            heading + part * (self.heading.item(i + 1) - heading),
        )

    def poses(self, s: Array, offsets: Array | float) -> tuple[Array, Array]:
        """The positions and the yaws of a vehicle that faces along the route, at these offsets."""
        x, y, yaws = (np.interp(s, self.s, column) for column in (self.x, self.y, self.heading))
        yaws = yaws - self.vehicle.about
        return np.stack([x - offsets * np.sin(yaws), y + offsets * np.cos(yaws)], axis=-1), yaws

    def room_at(self, s: Array) -> list[Array]:
        """What the corridor and the widths leave to the right and to the left, as it faces."""
        deviation, sides = np.interp(s, self.s, self.deviation), self.vehicle.sides
        at = np.searchsorted(self.s, s).clip(max=len(self.s) - 1)
        rooms = zip((self.room_right, self.room_left), sides[:: int(self.sign)], strict=True)
        return [np.minimum(room[at], side - deviation) for room, side in rooms]

    def speed_at(self, s: float) -> float:
        return float(np.interp(s, self.s, self.speeds))

    def curvature(self, s: float) -> float:
        return float(self._curvature.item(self._index(s)[0]))

    def margin(self, s: float) -> float:
        """How far the corridor is drawn in, from s on for a horizon or to the end: by the curve's
        distance from the path as given, and by the path's widths."""
        own = self._margin.item(self._index(min(max(s, 0), self.length))[0])
        return float(own + max(-s, 0.0))

    def remaining(self, s: float) -> float:
        """To the end of the last leg."""
        return self.length - s + self.beyond

    def misalignment(self, s: float, yaw: float) -> float:
        return abs(wrapped(yaw + self.vehicle.about - self.at(s)[2]))

    def seen_from(self, s: float, x: float, y: float) -> tuple[float, float, float]:
        """How far a point is ahead of s and to its left; and the heading there."""
        own_x, own_y, heading = self.at(s)
        cos, sin, x, y = math.cos(heading), math.sin(heading), x - own_x, y - own_y
        return x * cos + y * sin, y * cos - x * sin, heading

    def project(self, x: float, y: float, s: float, most: float) -> float:
        """The s of a point's foot, within `most` of the given one."""
        lowest, highest = s - most, s + most
        for _ in range(4):
            ahead, left, _ = self.seen_from(s, x, y)
            if abs(ahead) < 0.01 * self.step:
                break
            s = min(max(s + ahead / max(1 - self.curvature(s) * left, 0.5), lowest), highest)
        return s

    def fits(self, x: float, y: float, yaw: float) -> list[tuple[float, float]]:
        """The s of each place that is about the nearest to a pose, in order, with its misfit in
        metres. There are several on a path that crosses itself or is closed."""
        near, heading = self.vehicle.corridor, yaw + self.vehicle.about
        stride, first, last = self._stride, int(self._real[0]), int(self._real[-1]) + 1
        coarse = np.hypot(self.x[first:last:stride] - x, self.y[first:last:stride] - y)
        chosen = np.flatnonzero(coarse <= coarse.min() + stride * self.step + 3 * near)
        index = (first + stride * chosen[:, None] + np.arange(stride)).ravel()
        index = index[index < last]
        distance = np.hypot(self.x[index] - x, self.y[index] - y)
        apart = np.diff(index) > 1
        lowest = (
            np.r_[True, apart | (np.diff(distance) <= 0)]
            & np.r_[apart | (np.diff(distance) >= 0), True]
        )
        index, distance = index[lowest], distance[lowest]
        misfit = distance + near * (1 - np.cos(self.heading[index] - heading))
        return list(zip(self.s[index].tolist(), misfit.tolist(), strict=True))


def _smoothing_length(waypoints: Waypoints, vehicle: VehicleLimits, manoeuvre: bool) -> float:
    """It grows with the highest speed that the leg is driven at."""
    top = vehicle.speed
    if waypoints.speeds is not None:
        top = min(top, float(waypoints.speeds.max()))
    if manoeuvre:
        top = min(top, math.sqrt(vehicle.acceleration * arc_lengths(waypoints.points)[-1]))
    return max(_SMOOTH_SECONDS * top, vehicle.corridor, 0.25 / vehicle.tightest)


def _smoothed(
    waypoints: Waypoints, vehicle: VehicleLimits, scale: float, manoeuvre: bool, travel: float
) -> tuple[Array, Array, slice]:
    points, half, ends = waypoints.points, vehicle.corridor, None
    if len(points) == 1:
        points = np.vstack([points - 1e-5 * np.array([math.cos(travel), math.sin(travel)]), points])
    elif manoeuvre:
        yaws = [math.nan] * 2 if waypoints.yaws is None else waypoints.yaws[[0, -1]] + vehicle.about
        ends = (
            leaving(points[::-1], scale, vehicle.tightest, yaws[0] + math.pi),
            leaving(points, scale, vehicle.tightest, yaws[1]),
        )
    if waypoints.widths is not None:
        half = float(np.clip(waypoints.widths.mean(axis=1).min(), half / 3, half))
    pad = vehicle.fastest * (vehicle.memory + vehicle.horizon) + 4 * vehicle.corridor
    return smooth(points, scale, _STRAY * half, pad, ends)

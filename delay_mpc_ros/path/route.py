"""A path made ready to follow: each question that a tick asks of it takes constant time."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path import speed
from delay_mpc_ros.path.smoothing import arc_lengths, resampled, smooth
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.path.waypoints import Waypoints

TURN = 2 * math.pi
_STRAY = 0.3  # of the corridor's half-width: how far smoothing may lead from the path as given
_SMOOTH_SECONDS = 0.3  # of travel, over which the path is smoothed at least


def wrapped(angle: float) -> float:
    return (angle + math.pi) % TURN - math.pi


class Route:
    """Samples of the smoothed path, evenly spaced in s, which runs from 0 to `length`.

    It runs on past both ends. `heading` is the direction of travel, and is continuous. `bend` is
    None, or the s and the radius of the first bend that is too tight; `end` is where to stop.
    """

    def __init__(self, waypoints: Waypoints, vehicle: VehicleLimits):
        self.waypoints = waypoints
        self.points = points = waypoints.points
        if len(points) == 1:
            points = np.vstack([points - [1e-6, 0], points])
        scale = max(_SMOOTH_SECONDS * vehicle.speed, vehicle.corridor, 0.25 / vehicle.tightest)
        pad = vehicle.fastest * (vehicle.memory + vehicle.horizon) + 4 * vehicle.corridor
        curve, deviation, real = smooth(points, scale, _STRAY * vehicle.corridor, pad)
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
        curvature = np.gradient(self.heading, self.step)

        # The largest deviation from a little behind each sample to a horizon ahead of it.
        reach = math.ceil(1.5 * vehicle.fastest * vehicle.horizon / self.step) + 1
        deviation = np.interp(self.s, along, maximum_filter1d(deviation, 5))
        self._deviation = maximum_filter1d(deviation, reach + 9, origin=4 - (reach + 9) // 2)
        on_path = (self.s >= 0) & (self.s <= self.length)
        # A kink that is over within the corridor's width does not stop the vehicle.
        lasting = minimum_filter1d(abs(curvature), math.ceil(vehicle.corridor / self.step))
        tight = np.flatnonzero(on_path & (lasting > vehicle.tightest))
        self.bend: tuple[float, float] | None = None
        self.end = self.length
        if len(tight):
            sharpest = abs(curvature[tight[0] :][: math.ceil(2 * scale / self.step)]).max()
            self.bend = float(self.s[tight[0]]), float(1 / sharpest)
            self.end = max(self.bend[0] - 2 * scale, 0.0)
        self.speeds = speed.profile(self.s, curvature, self.end, vehicle)
        self._curvature = curvature
        self._real = np.flatnonzero(on_path) if on_path.any() else np.array([real.start])
        self._stride = math.isqrt(len(self._real)) + 1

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

    def curvature(self, s: float) -> float:
        return float(self._curvature.item(self._index(s)[0]))

    def margin(self, s: float) -> float:
        """How far the curve is from the path as given, from s on for a horizon or to the end."""
        own = self._deviation.item(self._index(min(max(s, 0), self.length))[0])
        return float(own + max(-s, 0.0))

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

    def locate(
        self, x: float, y: float, heading: float, near: float, remaining: float | None
    ) -> float:
        """Where on the path a vehicle is, which travels along `heading`.

        Of the places that fit it within `near` as well as the best, as on a path that crosses
        itself or is closed, it takes the one with the `remaining` length, or else the first.
        """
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
        places = self.s[index[misfit <= misfit.min() + near / 2]]
        if remaining is None:
            return float(places[0])
        return float(places[np.abs(self.length - places - remaining).argmin()])

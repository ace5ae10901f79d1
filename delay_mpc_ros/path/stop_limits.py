"""The limits of each step of a stop: the problem's, less what the route and obstacles take."""

import numpy as np

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.certificate.backup import WindowLimits, window_limits
from delay_mpc_ros.certificate.check import ROUNDING
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.stop import Stop
from delay_mpc_ros.path import notices
from delay_mpc_ros.path.free_room import FreeRoom, most_heading
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.planning.explain import name_limit


class Spans:
    """For each step, a stretch of the route from `near` to `far`. They touch its `samples`."""

    def __init__(self, route: Route, near: Array, far: Array):
        self.route, self.near, self.far = route, near, far
        at = (np.column_stack([near, far + 2 * route.step]) - route.s[0]) / route.step
        at = at.astype(np.intp).clip((0, 1), (len(route.s) - 4, len(route.s) - 3))
        self.samples = slice(at[0, 0], at[-1, 1] + 2)
        self._ends: Indices = at.ravel() - at[0, 0]

    def least(self, values: Array) -> Array:
        """In each stretch. The last axis of `values` is over the `samples`."""
        return np.asarray(np.minimum.reduceat(values, self._ends, axis=-1)[..., ::2])

    def most(self, values: Array) -> Array:
        return -self.least(-values)


class StopLimits:
    """`window` has the problem's limits, and rows for the offset and for each circle of the body.

    `outputs` are the rows of the offset and the heading, and `offset` is the first one's place.
    """

    def __init__(self, horizon: Horizon, vehicle: VehicleLimits):
        self._horizon, self._vehicle, system = horizon, vehicle, horizon.system
        self.outputs = np.pad(system.C[:2], ((0, 0), (0, system.n_window - system.n_past_states)))
        self.window = window_limits(horizon)
        self.offset = self._row(1.0, 0.0, vehicle.corridor)
        self._circles = [self._row(1.0, ahead, vehicle.corridor) for ahead, _ in vehicle.body]
        self._heading = self._row(0.0, 1.0, most_heading(vehicle)) if vehicle.overhang else None
        self._on_offset = np.append(horizon.on_first_output, 0.0)[self.window.place]
        self._clear = ROUNDING * self.window.scale

    def _row(self, offset: float, heading: float, scale: float) -> int:
        """The place of this sum of the two. A row that is new has no limits of its own."""
        row = np.array([offset, heading]) @ self.outputs
        if not (same := (self.window.rows == row).all(axis=1)).any():
            parts = zip(self.window, (row, -np.inf, np.inf, scale, -1), strict=True)
            self.window = WindowLimits(*(np.concatenate([own, [more]]) for own, more in parts))
        return int(np.append(same, True).argmax())

    def bounds(
        self, spans: Spans, room: FreeRoom | None, spare: float = 0.0
    ) -> tuple[Array, Array]:
        """Each is (steps, rows). The corridor is about the path as given, which has ends.

        Obstacles are given so much to `spare`.
        """
        route, samples, row = spans.route, spans.samples, self.offset
        beyond = (spans.far - route.length).clip(0) + (-spans.near).clip(0)
        margin = np.outer(beyond + spans.most(route.deviation[samples]), self._on_offset)
        lower, upper = self.window.lower + margin, self.window.upper - margin
        lower[:, row] = np.maximum(lower[:, row], beyond - spans.least(route.room_right[samples]))
        upper[:, row] = np.minimum(upper[:, row], spans.least(route.room_left[samples]) - beyond)
        if room is not None:
            self._narrow(lower, upper, spans, room, spare)
        return lower + self._clear, upper - self._clear

    def _narrow(
        self, lower: Array, upper: Array, spans: Spans, room: FreeRoom, spare: float
    ) -> None:
        first, last = spans.samples.start - room.first, spans.samples.stop - room.first
        if room.route is not spans.route or first < 0 or last > len(room.s):
            lower[:], upper[:] = 1.0, -1.0  # nothing is known of the obstacles there
            return
        right, left = spans.most(room.lower[:, first:last]), spans.least(room.upper[:, first:last])
        sides = list(zip(self._circles, right + spare, left - spare, strict=True))
        if self._heading is not None:
            sides.append((self._heading, -most_heading(self._vehicle), most_heading(self._vehicle)))
        for row, low, high in sides:
            lower[:, row], upper[:, row] = lower[:, row].clip(low), upper[:, row].clip(max=high)

    def slacks(self, stop: Stop, age: int, spans: Spans, room: FreeRoom | None) -> Array:
        """Of a stop's steps from this age on, which lie in these spans."""
        lower, upper = self.bounds(spans, room)
        values = stop.nominal[age:, : self.window.rows.shape[1]] @ self.window.rows.T
        return np.asarray(np.minimum(upper - values, values - lower) - stop.tube[age:])

    def broken(self, stop: Stop, spans: Spans, room: FreeRoom | None) -> str:
        """Why a stop is not certified, in the words of the problem file."""
        if np.isneginf(stop.slacks).all():
            return "the speed has changed faster than path.acceleration"
        slacks = stop.slacks if room is None else self.slacks(stop, 0, spans, None)
        shares = np.nan_to_num(slacks[1:] / self.window.scale, nan=-1)
        step, row = np.unravel_index(shares.argmin(), shares.shape)
        if room is not None and (shares.min() >= 0 or room.swerve.offsets.any()):
            return notices.TOUCH
        if row == self.offset:
            return "a stop might leave the corridor"
        value = self.window.rows[row] @ stop.nominal[step + 1, : self.window.rows.shape[1]]
        is_upper = self.window.upper[row] - value < value - self.window.lower[row]
        return f"a stop might break {name_limit(self._horizon, self.window.place[row], is_upper)}"

"""A vehicle's stops in one direction: what the route holds for each step of one, and its proof."""

import numpy as np

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.certificate.backup import WindowLimits, window_limits
from delay_mpc_ros.certificate.check import ROUNDING
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.stop import Stop, StopCertificate, StoredStop, Stretch
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.safety_filter import Situation
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.stop_speeds import StopSpeeds
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.planning.explain import name_limit
from delay_mpc_ros.planning.stop_gains import stop_loop
from delay_mpc_ros.planning.stop_qp import StopQP
from delay_mpc_ros.problem.problem import Problem, family_of, speeds_of
from delay_mpc_ros.problem.speed_models import speed_models

_LARGEST = 3000  # steps times past states: the proof's matrices grow with its square
_OVERRUN = 0.3  # of the corridor's half-width: how far past its end a stop may reach at worst
_UNSURE = 3.0  # times the noise on the position, where noise must not decide
_SIGHT = 0.5  # seconds of travel: a heading costs as much as the offset that it leads to by then


class Stops:
    """`qp` steers them, `certificate` proves them, and `speeds` is what both assume."""

    def __init__(self, core: Core, vehicle: VehicleLimits):
        self._horizon = horizon = core.chain.form.horizon
        self._vehicle, self._dt, system = vehicle, core.problem.dt, horizon.system
        self._slowest = _slowest(core.problem, vehicle)
        n_resting = system.n_b + 2  # for a turn rate to end
        self.speeds = speeds = StopSpeeds(vehicle, self._dt, n_resting)
        if speeds.expected.shape[1] * system.n_past_states > _LARGEST:
            raise ProblemError(
                "path.braking",
                f"a stop at {vehicle.braking:g} m/s² takes {speeds.expected.shape[1]} ticks, and "
                f"at most {_LARGEST // system.n_past_states} can be proved for this model. State "
                "the hardest braking that the vehicle is sure of, or lower path.speed",
            )
        family = family_of(core.problem)
        models = speed_models(family, self._signed(speeds.expected), self._signed(speeds.possible))
        outputs = np.pad(system.C, ((0, 0), (0, system.n_window - system.n_past_states)))
        self._limits, self._offset = _with_row(horizon, outputs[0], vehicle.corridor)
        self._on_offset = np.append(horizon.on_first_output, 1.0)[self._limits.place]
        heading = outputs[1] * max(_SIGHT * vehicle.speed / vehicle.corridor, 2.0)
        resting = np.zeros((system.n_u, system.n_history))
        if system.n_b and not vehicle.by_rate:  # a steering angle stays
            resting[:, -system.n_u :] = np.eye(system.n_u)
        loop, weights = stop_loop(horizon, models, self._limits, heading, resting, n_resting)
        disturbance, rounding = horizon.sampled.disturbance, core.actuator.rounding
        self.certificate = StopCertificate(loop, self._limits.rows, disturbance, rounding)
        self.qp = StopQP(self.certificate, weights, self._limits.scale, n_resting)

    def find(
        self, route: Route, place: Place, commands: Array, u: Array, error: Array, now: Situation
    ) -> StoredStop | str:
        """A proved stop after these speeds and the input `u`, or why none was found.

        `error` bounds that of the estimated states.
        """
        if (found := self.speeds.after(commands)) is None:
            return "it is faster than path.speed"
        first, speeds = found
        near, far, paces = self._places(place, speeds, bool(commands[-1]))
        overrun = _OVERRUN * self._vehicle.corridor + _UNSURE * self._vehicle.noise[0]
        if commands.any() and far[-1] > route.length + overrun:
            return "a stop might pass the end of the path"
        spans = _Spans(route, near, far)
        gains = paces * (speeds if self._vehicle.by_rate else self._vehicle.sign)
        signals = self._signals(route, spans, gains, now.signals)
        lowest, highest = self._signed(speeds)
        stretch = Stretch(first, lowest, highest, *signals, *self._room(route, spans))
        stop = self.qp.find(now.reading.history, error, u, stretch, now.budget)
        return StoredStop(self.certificate, stop) if stop.certified else self._broken_limit(stop)

    def holds(self, stored: StoredStop, offset: float) -> bool:
        """Whether a measured offset fits a stop's tube."""
        stop, row = stored.stop, self._limits.rows[self._offset]
        off = abs(offset - row @ stop.nominal[stored.age, : len(row)])
        return bool(off <= stop.tube[stored.age, self._offset] + self._vehicle.noise[0] * _UNSURE)

    def _places(self, place: Place, speeds: Array, moves_on: bool) -> tuple[Array, Array, Array]:
        """The least and the greatest s within each step; and the paces of the vehicle's foot.

        That moves as it does now, or as it would on the path. To move on takes more room than to
        stay, so that noise does not take the proof from a vehicle that stands.
        """
        paces = np.array([[min(place.pace, 1.0)], [max(place.pace, 1.0)]])
        (least, most), noise = self._dt * paces * speeds, self._vehicle.noise[0]
        near = place.s + min(place.ahead, 0.0) - noise + least.cumsum() - least
        far = place.s + max(place.ahead, 0.0) + noise * (_UNSURE if moves_on else 1) + most.cumsum()
        return near, far, paces

    def _signals(
        self, route: Route, spans: "_Spans", gains: Array, preview: Array
    ) -> tuple[Array, Array]:
        """The middle of what each step's signal can be, and its error. `gains` times a curvature
        are the extremes of a signal. The past ones are known, and so is this tick's."""
        turns = np.diff(route.heading[spans.samples]) / route.step
        signals = np.array([spans.least(turns), -spans.least(-turns)])[:, None] * gains
        low, high = signals.min(axis=(0, 1)), signals.max(axis=(0, 1))
        *past, now = preview[: self._horizon.system.n_d + 1, 0]
        low[0], high[0] = min(low[0], now), max(high[0], now)
        low, high = (np.concatenate([past, side])[:, None] for side in (low, high))
        return (low + high) / 2, (high - low) / 2 + self._horizon.sampled.signal_error

    def _room(self, route: Route, spans: "_Spans") -> tuple[Array, Array]:
        """Each step's limits, less what the offset leaves out of the distance to the path."""
        beyond = (spans.far - route.length).clip(0) + (-spans.near).clip(0)
        margin = np.outer(beyond - spans.least(-route.deviation[spans.samples]), self._on_offset)
        lower, upper = self._limits.lower + margin, self._limits.upper - margin
        right, left, row = route.room_right, route.room_left, self._offset
        lower[:, row] = np.maximum(lower[:, row], beyond - spans.least(right[spans.samples]))
        upper[:, row] = np.minimum(upper[:, row], spans.least(left[spans.samples]) - beyond)
        return lower, upper

    def _broken_limit(self, stop: Stop) -> str:
        """In the words of the problem file."""
        shares = np.nan_to_num(stop.slacks / self._limits.scale)
        step, row = np.unravel_index(shares.argmin(), shares.shape)
        if not np.isfinite(stop.slacks[step, row]):
            return "the speed has changed faster than path.acceleration"
        if row == self._offset:
            return "a stop might leave the corridor"
        value = self._limits.rows[row] @ stop.nominal[step, : self._limits.rows.shape[1]]
        is_upper = stop.stretch.upper[step, row] - value < value - stop.stretch.lower[step, row]
        return f"a stop might break {name_limit(self._horizon, self._limits.place[row], is_upper)}"

    def _signed(self, speeds: Array) -> Array:
        """The model stands for slower speeds too, if its range ends just short of rest."""
        signed = self._vehicle.sign * speeds.clip(self._slowest)
        return np.asarray(signed if self._vehicle.sign > 0 else signed[::-1])


class _Spans:
    """A stretch of the route for each step. `samples` are the route's that any of them touches."""

    def __init__(self, route: Route, near: Array, far: Array):
        self.near, self.far = near, far
        at = (np.column_stack([near, far + 2 * route.step]) - route.s[0]) / route.step
        at = at.astype(np.intp).clip((0, 1), (len(route.s) - 4, len(route.s) - 3))
        self.samples = slice(at[0, 0], at[-1, 1] + 2)
        self._ends: Indices = at.ravel() - at[0, 0]

    def least(self, values: Array) -> Array:
        return np.asarray(np.minimum.reduceat(values, self._ends)[::2])


def _slowest(problem: Problem, vehicle: VehicleLimits) -> float:
    """The least speed that the model is for, which must be next to rest."""
    slowest = max(min(vehicle.sign * np.array(speeds_of(problem))), 0.0)
    if "speed" not in family_of(problem).names or not vehicle.is_resting(slowest):
        raise ProblemError(
            "constraints.terminal",
            "on a path, `invariant` proves a stop, so the model must hold down to rest: give the "
            "parameter `speed` a range that reaches 0, and `measured: true`",
        )
    return float(slowest)


def _with_row(horizon: Horizon, row: Array, scale: float) -> tuple[WindowLimits, int]:
    """The limits, clear of rounding, with a row for the offset itself; and its place among them."""
    limits = window_limits(horizon)
    if not (same := (limits.rows == row).all(axis=1)).any():
        parts = zip(limits, (row, -np.inf, np.inf, scale, -1), strict=True)
        limits = WindowLimits(*(np.concatenate([own, [more]]) for own, more in parts))
    clear = ROUNDING * limits.scale
    limits = limits._replace(lower=limits.lower + clear, upper=limits.upper - clear)
    return limits, int(np.append(same, True).argmax())

"""A vehicle's stops in one direction: what the route holds for each step of one, and its proof."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.stop import StopCertificate, StoredStop, Stretch
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.safety_filter import Situation
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.free_room import FreeRoom
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.stop_limits import Spans, StopLimits
from delay_mpc_ros.path.stop_speeds import StopSpeeds
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.planning.stop_gains import stop_loop
from delay_mpc_ros.planning.stop_qp import StopQP
from delay_mpc_ros.problem.problem import Problem, family_of, speeds_of
from delay_mpc_ros.problem.speed_models import speed_models

_LARGEST = 3000  # steps times past states: the proof's matrices grow with its square
_OVERRUN = 0.3  # of the corridor's half-width: how far past its end a stop may reach at worst
_UNSURE = 3.0  # times the noise on the position, where noise must not decide
_SIGHT = 0.5  # seconds of travel: a heading costs as much as the offset that it leads to by then


class Scene(NamedTuple):
    """Where a vehicle is; and what room obstacles leave it, if there are any."""

    route: Route
    place: Place
    room: FreeRoom | None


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
        if (rate := family.model.parameters.measured.get("speed", np.inf)) < vehicle.braking:
            raise ProblemError(
                "path.braking",
                f"a stop at {vehicle.braking:g} m/s² would change `speed` faster than its rate of "
                f"{rate:g} allows: raise that rate, or leave it out",
            )
        models = speed_models(family, self._signed(speeds.expected), self._signed(speeds.possible))
        self.limits = limits = StopLimits(horizon, vehicle)
        self._aside = np.linalg.pinv(limits.outputs)[:, 0]  # the window of a unit offset
        heading = limits.outputs[1] * max(_SIGHT * vehicle.speed / vehicle.corridor, 2.0)
        resting = np.zeros((system.n_u, system.n_history))
        if system.n_b and not vehicle.by_rate:  # a steering angle stays
            resting[:, -system.n_u :] = np.eye(system.n_u)
        loop, weights = stop_loop(horizon, models, limits.window, heading, resting, n_resting)
        disturbance, rounding = horizon.sampled.disturbance, core.actuator.rounding
        self.certificate = StopCertificate(loop, limits.window.rows, disturbance, rounding)
        self.qp = StopQP(self.certificate, weights, limits.window.scale, n_resting)

    def find(
        self, scene: Scene, commands: Array, u: Array, error: Array, now: Situation
    ) -> tuple[StoredStop, Spans] | str:
        """A proved stop after these speeds and the input `u`, or why none was found.

        `error` bounds that of the estimated states.
        """
        if (found := self.speeds.after(commands)) is None:
            return "it is faster than path.speed"
        (first, speeds), (route, place, room) = found, scene
        near, far, paces = self._places(place, speeds, bool(commands[-1]))
        overrun = _OVERRUN * self._vehicle.corridor + _UNSURE * self._vehicle.noise[0]
        if commands.any() and far[-1] > route.length + overrun:
            return "a stop might pass the end of the path"
        spans = Spans(route, near, far)
        gains = paces * (speeds if self._vehicle.by_rate else self._vehicle.sign)
        signals = self._signals(spans, gains, now.signals)
        lowest, highest = self._signed(speeds)
        bounds = self.limits.bounds(spans, room, self._vehicle.noise[0] * bool(commands[-1]))
        stretch = Stretch(first, lowest, highest, *signals, *bounds)
        aside = 0.0 if room is None else np.interp((near + far) / 2, room.s, room.guide)
        aim = np.outer(aside, self._aside)
        stop = self.qp.find(now.reading.history, error, u, stretch, now.budget, aim)
        if not stop.certified:
            return self.limits.broken(stop, spans, room)
        return StoredStop(self.certificate, stop), spans

    def holds(self, stored: StoredStop, offset: float) -> bool:
        """Whether a measured offset fits a stop's tube."""
        stop, row = stored.stop, self.limits.outputs[0]
        off = abs(offset - row @ stop.nominal[stored.age, : len(row)])
        return bool(
            off <= stop.tube[stored.age, self.limits.offset] + _UNSURE * self._vehicle.noise[0]
        )

    def keeps_clear(self, stored: StoredStop, spans: Spans, scene: Scene) -> bool:
        """Whether the rest of a stop is clear of obstacles that it was not proved for."""
        place, age = scene.place, stored.age
        reached = place.s + min(place.ahead, 0.0) - self._vehicle.noise[0]
        far = spans.far[age:].clip(reached)
        rest = Spans(spans.route, spans.near[age:].clip(reached), far)
        return bool((self.limits.slacks(stored.stop, age, rest, scene.room) >= 0).all())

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

    def _signals(self, spans: Spans, gains: Array, preview: Array) -> tuple[Array, Array]:
        """The middle of what each step's signal can be, and its error. `gains` times a curvature
        are the extremes of a signal. The past ones are known, and so is this tick's."""
        turns = np.diff(spans.route.heading[spans.samples]) / spans.route.step
        signals = np.array([spans.least(turns), spans.most(turns)])[:, None] * gains
        low, high = signals.min(axis=(0, 1)), signals.max(axis=(0, 1))
        *past, now = preview[: self._horizon.system.n_d + 1, 0]
        low[0], high[0] = min(low[0], now), max(high[0], now)
        low, high = (np.concatenate([past, side])[:, None] for side in (low, high))
        return (low + high) / 2, (high - low) / 2 + self._horizon.sampled.signal_error

    def _signed(self, speeds: Array) -> Array:
        """The model stands for slower speeds too, if its range ends just short of rest."""
        signed = self._vehicle.sign * speeds.clip(self._slowest)
        return np.asarray(signed if self._vehicle.sign > 0 else signed[::-1])


def _slowest(problem: Problem, vehicle: VehicleLimits) -> float:
    """The least speed that the model is for, which must be next to rest."""
    slowest = max(min(vehicle.sign * np.array(speeds_of(problem))), 0.0)
    if "speed" not in family_of(problem).names or not vehicle.is_resting(slowest):
        raise ProblemError(
            "constraints.terminal",
            "`invariant` or a path.body asks for a stop, so the model must hold down to rest: give "
            "the parameter `speed` a range that reaches 0, and `measured: true`",
        )
    return float(slowest)

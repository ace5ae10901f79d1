"""The inner side of a path follower: it turns poses into the outputs of a controller that it has,
and gives the speed too."""

from functools import partial
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.real_time import RealTime
from delay_mpc_ros.control.sample_format import SampleFormat
from delay_mpc_ros.estimation.ring_buffer import UNMODELLED
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.localiser import Localiser, Notice
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.speed import InFlight, Preview
from delay_mpc_ros.path.step import PathStep, on_a_path
from delay_mpc_ros.path.throttle import Throttle
from delay_mpc_ros.path.vehicle_limits import VehicleLimits, require_path, vehicle_limits
from delay_mpc_ros.path.waypoints import Waypoints, checked_speed_limit
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.problem.problem import Problem


def sample_names(problem: Problem) -> tuple[str, ...]:
    return ("x", "y", "yaw", "speed", *(problem.outputs or problem.states)[2:])


class Driver:
    """A `Feedback` whose samples are x, y, yaw, the speed, and the outputs after the first two."""

    idle_speed: float | None = 0.0

    def __init__(self, core: Core):
        self.core, self.problem = core, core.problem
        require_path(core.problem)
        self.vehicle = vehicle = vehicle_limits(core)
        measured = measured_of(core.problem).names
        self._speed_is = measured.index("speed") if "speed" in measured else None
        self.tightest_radius = 1 / vehicle.tightest
        self.samples = _of_poses(core.samples, vehicle)
        dt = self.problem.dt
        self._localiser = Localiser(core.buffer, vehicle, dt)
        self._preview = Preview(vehicle, dt, core.chain.form.horizon.L)
        self._throttle, self._in_flight = Throttle(vehicle, dt), InFlight(vehicle, dt)
        self._driving = False

    def prepare(
        self,
        points: ArrayLike,
        yaws: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> Route | None:
        """All the work that grows with a path. It changes nothing, so any thread may call it."""
        given, known = Waypoints(points, yaws, speeds, widths), self._localiser.route
        if known is not None and given == known.waypoints:
            return known
        return Route(given, self.vehicle) if len(given) else None

    def set_speed_limit(self, limit: float | None) -> None:
        """In m/s, either way. None lifts it."""
        self._throttle.limit = checked_speed_limit(limit)

    def set_route(self, route: Route | None) -> None:
        self._localiser.route = route

    def block(self, cause: str | None) -> None:
        """Stop the vehicle for this cause, until it is None."""
        self._localiser.blocked = cause

    def reset(self, states: Array | None, inputs: Array | None) -> None:
        self.core.reset(states, inputs)
        self._localiser.reset()
        self._hand_over()

    def restart(self, last_input: Array | None = None) -> None:
        self.core.restart(last_input)
        self._localiser.restart()
        self._hand_over()

    def step(self, sample: Array, started: float, elapsed: float, trusted: bool = True) -> PathStep:
        with RealTime():
            self._push(sample)
            return self._drive(started, elapsed, trusted)

    def coast(self) -> tuple[Array, PathStep]:
        started = perf_counter()
        with RealTime():
            self._push(None)
            return self._localiser.samples[-1], self._drive(started, 0.0, True)

    def observe(self, sample: Array | None) -> None:
        if sample is None and not self._localiser.samples:  # there is no pose to go on from
            self.core.observe(None)
            return
        with RealTime():
            self._push(sample)
            self.core.skip()
        if sample is None:
            self._in_flight.hold()
        else:
            self._hand_over()

    def motion(self) -> tuple[Array, Array]:
        (moved, error), vehicle, dt = self.core.motion(), self.vehicle, self.problem.dt
        speed = turn = 0.0
        if samples := self._localiser.samples:
            speed, turn = samples[-1][3], wrapped(self._localiser.expected()[2] - samples[-1][2])
        far = max(abs(speed), vehicle.fastest) * dt
        return (
            np.r_[far, far, abs(turn) + moved[1], vehicle.acceleration * dt, moved[2:]],
            np.r_[error[0], error[0], error[1], vehicle.fastest / 2, error[2:]],
        )

    def _hand_over(self) -> None:
        """The next command takes over a vehicle that something else has driven."""
        self._driving = False
        self._in_flight.clear()

    def _push(self, measured: Array | None) -> None:
        """Open the next slot, with the errors from the route and the route's signals."""
        core, localiser = self.core, self._localiser
        sample = localiser.expected() if measured is None else measured
        localiser.add(sample)
        if self._speed_is is not None:
            self._schedule_speed(self._speed_is, None if measured is None else float(sample[3]))
        if localiser.fix is None:
            core.set_signals(np.zeros((1, 1)))
            core.push(None if measured is None else np.r_[0.0, 0.0, sample[4:]])
            core.buffer.mark_unmodelled()
            return
        frame, place = localiser.fix
        route, halting = frame.route, self._driving and self._throttle.standing
        self._speeds = self._preview(route.s, route.speeds, place.s, place.speed, halting)
        signals, self._places = frame.signals(place, self._speeds * self.problem.dt)
        core.set_signals(signals, error=0.0)  # each tick's own is exact
        if measured is None:
            outputs = core.push(None)
            localiser.samples[-1] = np.r_[frame.pose(place.s, *outputs[:2]), sample[3], outputs[2:]]
        else:
            core.push(np.concatenate([(place.offset, place.heading), sample[4:]]))
        if not frame.is_modelled(place):
            core.buffer.mark_unmodelled()

    def _schedule_speed(self, place: int, speed: float | None) -> None:
        """The speed is a measured parameter. It may also become what has been commanded."""
        schedule, vehicle, fix = self.core.schedule, self.vehicle, self._localiser.fix
        assert schedule is not None
        names, lower, upper, *_ = schedule.measured
        if speed is not None:
            if vehicle.is_modelled(vehicle.sign * speed):  # up to its noise
                speed = min(max(speed, lower[place]), upper[place])
            schedule.give(np.where(np.arange(len(names)) == place, speed, np.nan))
        coming = [*self._in_flight.speeds, *([fix[1].sideways_speed] if fix else [])]
        for each in (min(coming), max(coming)) if coming else ():
            schedule.allow(place, vehicle.sign * each)

    def _drive(self, started: float, elapsed: float, trusted: bool) -> PathStep:
        if self._localiser.fix is None:
            self._driving = False
            self._in_flight.add(0.0)
            step = self._stand(started)
            step.notice_kind, step.notice = self._localiser.notice or (None, None)
            return step
        (frame, place), core, throttle = self._localiser.fix, self.core, self._throttle
        route = frame.route
        if not self._driving:
            throttle.start(place.speed)
        self._driving = True
        filling = core.buffer.count < core.sensor.span - 1
        speed = throttle.command(route, place, filling, core.buffer.input(1))
        self._in_flight.add(speed)
        if throttle.parked:
            step, notice = self._stand(started), None
        else:
            step, notice = self._steer(frame, place, started, elapsed, trusted)
        if route.bend is not None:
            notice = "bend", _too_tight(route.bend, place.s, self.tightest_radius)
        step.speed, step.done = self.vehicle.sign * speed, throttle.at_rest and route.bend is None
        step.offset, step.remaining = place.offset, max(route.length - place.s, 0.0)
        step.notice_kind, step.notice = notice or (step.notice_kind, step.notice)
        return step

    def _steer(
        self, frame: Frame, place: Place, started: float, elapsed: float, trusted: bool
    ) -> tuple[PathStep, Notice | None]:
        core, vehicle, in_flight = self.core, self.vehicle, self._in_flight
        coming = self._speeds[: self.problem.horizon]
        in_range = vehicle.is_modelled(coming.min()) and vehicle.is_modelled(coming.max())
        in_range = in_range and in_flight.are_modelled()
        margin = frame.margin(place, in_flight.distance(place.speed, vehicle.horizon))
        step = on_a_path(core.command(started, elapsed, trusted, in_range, margin))
        step._predicted = partial(frame.predicted, step, self._places)
        past_end = place.s + in_flight.distance(place.speed) - frame.route.length
        if self._throttle.turning:
            return step, ("turning", "turning on the spot, to face along the path")
        if past_end > vehicle.corridor:
            return step, ("missed", _too_fast(place.speed, past_end))
        if step.notice is not None and vehicle.is_modelled(place.speed):
            return step, None  # the controller has its own, on a measured parameter
        if core.buffer.marked(UNMODELLED, core.sensor.depth) or not in_range:
            return step, ("speed", _too_slow(vehicle, place.speed))
        return step, None

    def _stand(self, started: float) -> PathStep:
        """A turn rate goes to zero within its rate limit; a steering angle stays."""
        last = self.core.buffer.input(1)
        return on_a_path(self.core.hold(0 * last if self.vehicle.by_rate else last.copy(), started))


def _of_poses(outputs: SampleFormat, vehicle: VehicleLimits) -> SampleFormat:
    """The pose and the speed stand for the first two outputs, and the path gives the signal."""
    free, reach = np.full(4, np.inf), vehicle.corridor + vehicle.speed
    return SampleFormat(
        np.r_[-free, outputs.lower[2:]],
        np.r_[free, outputs.upper[2:]],
        np.r_[reach, reach, 1.0, vehicle.speed, outputs.units[2:]],
        in_reference={},
        n_signals=0,
        is_state=False,
        initial=None,
    )


def _too_slow(vehicle: VehicleLimits, speed: float) -> str:
    return (
        f"the speed along the path must lie from {max(vehicle.slowest, 0):.3g} to "
        f"{vehicle.fastest:.3g} m/s over the last window and the coming horizon; it is "
        f"{speed + 0.0:.3g} now"
    )


def _too_fast(speed: float, past_end: float) -> str:
    return (
        f"braking from {speed + 0.0:.3g} m/s, the vehicle will stop {past_end:.3g} m past the end "
        "of the path: send paths that reach further ahead, or raise path.acceleration"
    )


def _too_tight(bend: tuple[float, float], s: float, tightest: float) -> str:
    return (
        f"a bend of {bend[1]:.3g} m radius lies {bend[0] - s:.3g} m ahead, and the steering makes "
        f"{tightest:.3g} m: stopping before it"
    )

"""The inner controller of a path problem: its samples are poses, and it gives the speed too."""

import math
from collections import deque
from functools import partial
from time import perf_counter
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.real_time import RealTime
from delay_mpc_ros.estimation.ring_buffer import UNMODELLED
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.route import Route, checked_points, wrapped
from delay_mpc_ros.path.speed import InFlight, Preview
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.path.throttle import Throttle
from delay_mpc_ros.path.vehicle_limits import VehicleLimits, require_path, vehicle_limits
from delay_mpc_ros.problem.problem import Problem

_FAR = 4  # half-widths of the corridor
Notice = tuple[str, str]


def sample_names(problem: Problem) -> tuple[str, ...]:
    return ("x", "y", "yaw", "speed", *(problem.outputs or problem.states)[2:])


class Driver(Core):
    """A sample is x, y, yaw, the speed, and the outputs after the first two.

    It keeps the samples of its buffer, and measures them again from each new path.
    """

    step_type = PathStep

    def __init__(
        self,
        problem: Problem,
        deadline: float,
        solver: str,
        exact: bool,
        offset_gain: float | None,
        single: Mask | None = None,
    ):
        require_path(problem)
        self._route: Route | None = None
        self._blocked: str | None = None
        self._samples: deque[Array] = deque()
        super().__init__(problem, deadline, solver, exact, offset_gain, single)
        horizon = self.chain.form.horizon
        self.vehicle = vehicle = vehicle_limits(self.chain.form)
        self.tightest_radius = 1 / vehicle.tightest
        self.units = np.r_[
            [vehicle.corridor + vehicle.speed] * 2, 1.0, vehicle.speed, self.units[2:]
        ]
        self._samples = deque(maxlen=self.buffer.length)
        self._preview = Preview(vehicle, problem.dt, horizon.L)
        self._throttle = Throttle(vehicle, problem.dt)
        self._in_flight = InFlight(vehicle, problem.dt)
        self._depth = self.sensor.depth
        self._preview_error = 0.0  # each tick's own signal is exact

    def prepare(self, points: ArrayLike) -> Route | None:
        """All the work that grows with a path. It changes nothing, so any thread may call it."""
        rows, known = checked_points(points), self._route
        if known is not None and np.array_equal(rows, known.points):
            return known
        return Route(rows, self.vehicle) if len(rows) else None

    def set_route(self, route: Route | None) -> None:
        self._route = route

    def block(self, cause: str | None) -> None:
        """Stop the vehicle for this cause, until it is None."""
        self._blocked = cause

    def reset(
        self, states: Array | None, inputs: Array | None, signals: Array | None = None
    ) -> None:
        super().reset(states, inputs, signals)
        self._last: tuple[Frame, Place] | None = None  # where the vehicle was last followed
        self._forget()

    def restart(self, last_input: Array | None = None) -> None:
        super().restart(last_input)
        self._forget()

    def _forget(self) -> None:
        self._samples.clear()
        self._frame: Frame | None = None  # that the buffer is measured in
        self._driving = False

    def step(self, sample: Array, started: float, elapsed: float, trusted: bool = True) -> PathStep:
        with RealTime():
            return self._drive(self._take(sample), started, elapsed, trusted, False)

    def coast(self) -> tuple[Array, PathStep]:
        started = perf_counter()
        self.promise.on_missed_tick()
        with RealTime():
            step = self._drive(self._take(None), started, 0.0, True, True)
        return self._samples[-1], step

    def observe(self, sample: Array | None) -> None:
        if sample is None and not self._samples:  # there is no pose to go on from
            super().observe(None)
            return
        with RealTime():
            self._take(sample)
            self.sensor.read()
        self.promise.on_missed_tick()
        if sample is None:
            self._in_flight.hold()
        else:
            self._driving = False
            self._in_flight.clear()

    def expected(self) -> Array:
        """The next sample, if the vehicle goes on as it has."""
        if not self._samples:
            return np.zeros(len(self.units))
        sample, before = self._samples[-1].copy(), self._samples[-min(len(self._samples), 2)]
        turn = wrapped(sample[2] - before[2])
        heading, distance = sample[2] + turn / 2, sample[3] * self.problem.dt
        sample[:3] += distance * math.cos(heading), distance * math.sin(heading), turn
        return sample

    def motion(self) -> tuple[Array, Array]:
        (moved, error), vehicle, dt = super().motion(), self.vehicle, self.problem.dt
        last = self._samples[-1] if self._samples else np.zeros(len(self.units))
        far, turn = (
            max(abs(last[3]), vehicle.fastest) * dt,
            abs(wrapped(self.expected()[2] - last[2])),
        )
        return (
            np.r_[far, far, turn + moved[1], vehicle.acceleration * dt, moved[2:]],
            np.r_[error[0], error[0], error[1], vehicle.fastest / 2, error[2:]],
        )

    def shift(self, offset: Array) -> None:
        """A whole turn of the yaw changes no error."""

    def _take(self, sample: Array | None) -> Notice | None:
        """Open the next slot. The result says why there is no path to follow."""
        predicted = sample is None
        if not self._samples:
            self._in_flight.clear()
        sample = self.expected() if sample is None else sample
        notice = self._find(sample)
        self._samples.append(sample)
        if notice is not None or self._last is None:
            self._frame, outputs = None, np.r_[0.0, 0.0, sample[4:]]
            self._signals, modelled = np.zeros((1, 1)), False
        else:
            frame, place = self._last
            outputs = np.concatenate([(place.offset, place.heading), sample[4:]])
            route, halting = frame.route, self._driving and self._throttle.standing
            self._speeds = self._preview(route.s, route.speeds, place.s, place.speed, halting)
            self._signals, self._places = frame.signals(place, self._speeds * self.problem.dt)
            modelled = frame.is_modelled(place)
        if predicted:
            outputs = self.sensor.push_lost(self._signals[0])
        else:
            self._push(outputs)
        if not modelled:
            self.buffer.mark_unmodelled()
        if predicted and self._frame is not None and self._last is not None:
            frame, place = self._last
            self._samples[-1] = np.r_[frame.pose(place.s, *outputs[:2]), sample[3], outputs[2:]]
        return notice

    def _find(self, sample: Array) -> Notice | None:
        """Set `_last` to the vehicle's place; on a new path, measure the buffer from it too."""
        route, frame, vehicle = self._route, self._frame, self.vehicle
        if self._blocked is not None:
            return "blocked", self._blocked
        if route is None:
            return "no path", "there is no path to follow"
        place = None
        if frame is not None and frame.route is route and self._last is not None:
            last = self._last[1]
            place = frame.place(sample, last.s + last.advance, last.heading)
            # The other way round may have become shorter, or the pose may have jumped.
            if abs(place.heading) > math.pi + 0.3 or abs(place.ahead) > vehicle.corridor:
                place = None
        fresh = place is None
        if frame is None or place is None:
            frame, remaining = Frame(route, vehicle, self.problem.dt), None
            if self._last is not None:
                old, last = self._last[0].route, self._last[1]
                if math.dist(old.points[-1], route.points[-1]) < vehicle.corridor:
                    remaining = old.length - last.s
            place = frame.locate(sample, remaining)
        if (distance := frame.distance(sample, place.s)) > _FAR * vehicle.corridor:
            return "far", (
                f"the path is {distance:.3g} m away, and is followed within "
                f"{_FAR * vehicle.corridor:.3g} m: send one that starts nearer"
            )
        if fresh:
            self._measure_again(frame, place)
        self._frame, self._last = frame, (frame, place)
        return None

    def _measure_again(self, frame: Frame, place: Place) -> None:
        """Each sample of the buffer, from the newest back."""
        places, outputs = [], []
        for sample in reversed(self._samples):
            place = frame.before(sample, place)
            if place.s < frame.route.s[0]:
                break
            places.append(place)
            outputs.append((place.offset, place.heading, *sample[4:]))
        self.buffer.rewrite(
            np.reshape(outputs, (len(places), self.problem.n_y)),
            frame.past_signals(places),
            [*map(frame.is_modelled, places)],
        )

    def _drive(
        self, notice: Notice | None, started: float, elapsed: float, trusted: bool, predicted: bool
    ) -> PathStep:
        if notice is not None or self._last is None:
            self._driving = False
            self._in_flight.add(0.0)
            return self._stand(notice, started)
        (frame, place), vehicle, throttle = self._last, self.vehicle, self._throttle
        route = frame.route
        if not self._driving:
            throttle.start(place.speed)
        self._driving = True
        filling = self.buffer.count < self.sensor.span - 1
        speed = throttle.command(route, place, filling, self.buffer.input(1))
        self._in_flight.add(speed)
        done = throttle.at_rest and route.bend is None
        if throttle.parked:
            step = self._stand(None, started)
        else:
            coming = self._speeds[: self.problem.horizon]
            in_range = vehicle.is_modelled(coming.min()) and vehicle.is_modelled(coming.max())
            self.modelled_ahead = in_range = in_range and self._in_flight.are_modelled()
            self.margin = frame.margin(
                place, self._in_flight.distance(place.speed, vehicle.horizon)
            )
            past_end = place.s + self._in_flight.distance(place.speed) - route.length
            step = cast(PathStep, self._tick(started, elapsed, predicted, trusted))
            step._predicted = partial(frame.predicted, step, self._places)
            if throttle.turning:
                notice = "turning", "turning on the spot, to face along the path"
            elif past_end > vehicle.corridor:
                notice = "missed", _too_fast(place.speed, past_end)
            elif self.buffer.marked(UNMODELLED, self._depth) or not in_range:
                notice = "speed", _too_slow(vehicle, place.speed)
        if route.bend is not None:
            notice = "bend", _too_tight(route.bend, place.s, self.tightest_radius)
        step.speed, step.done = vehicle.sign * speed, done
        step.offset, step.remaining = place.offset, max(route.length - place.s, 0.0)
        step.notice_kind, step.notice = notice or (None, None)
        return step

    def _stand(self, notice: Notice | None, started: float) -> PathStep:
        """A turn rate goes to zero within its rate limit; a steering angle stays."""
        last = self.buffer.input(1)
        u = self.limited(0 * last if self.vehicle.by_rate else last, last)
        self.buffer.send(u)
        self.promise.on_missed_tick()
        self.checked = False
        step = PathStep(u, "safe_input", "none", solve_time=perf_counter() - started)
        step.estimate = self._system.newest(self.sensor.states())
        step.estimate_error = np.full(self.problem.n_x, np.inf)
        step.notice_kind, step.notice = notice or (None, None)
        return step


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

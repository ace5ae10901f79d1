"""From the speed that a path asks for to the commands that go out, and what holds them back."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.estimation.ring_buffer import UNMODELLED
from delay_mpc_ros.path import notices
from delay_mpc_ros.path.avoidance import Avoidance
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.slowdown import Slowdown
from delay_mpc_ros.path.speed import InFlight
from delay_mpc_ros.path.step import Notice, PathStep, on_a_path
from delay_mpc_ros.path.stop_filter import StopFilter
from delay_mpc_ros.path.stops import Scene
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.problem.problem import wants_stop


class Tick(NamedTuple):
    """What `Core.command` is told of it."""

    started: float
    elapsed: float
    trusted: bool


class Outlook(NamedTuple):
    """Where the vehicle is; and its expected speed and s at each step of the look-ahead."""

    frame: Frame
    place: Place
    speeds: Array
    places: Array


class Governor:
    """The speed that goes out with each step is along the leg, and the newest of `in_flight`."""

    def __init__(self, core: Core, ways: Sequence[VehicleLimits], avoidance: Avoidance):
        self._core, self._avoidance, vehicle, dt = core, avoidance, ways[0], core.problem.dt
        self.in_flight, self._by_rate = InFlight(vehicle, dt), vehicle.by_rate
        self.filter = StopFilter(core, ways) if wants_stop(core.problem) else None
        self._slowdown = Slowdown(vehicle.braking if self.filter else vehicle.deceleration, dt)

    def hand_over(self) -> None:
        """Something else has commanded, or nothing has."""
        self.in_flight.clear()
        self._slowdown.start()
        if self.filter is not None:
            self._core.promise.on_no_stop()

    def stand(self, speed: float, started: float) -> PathStep:
        """With no plan. A turn rate goes to zero within its rate limit; a steering angle stays."""
        self.in_flight.add(speed)
        last = self._core.buffer.input(1)
        step = on_a_path(self._core.hold(0 * last if self._by_rate else last.copy(), started))
        self._slowdown.watch(step)
        return step

    def drive(self, outlook: Outlook, last: float, wanted: float | None, tick: Tick) -> PathStep:
        """After the `last` speed, as fast as `wanted` if it may; with None, by the stored stop."""
        (frame, place, _, places), in_flight = outlook, self.in_flight
        speed = min(wanted or 0.0, self._slowdown.most(last, frame.route.vehicle))
        in_flight.add(speed, last)
        with_stop = cause = None
        if self.filter is not None:
            scene = Scene(frame.route, place, self._avoidance.room)
            asked = None if wanted is None else speed
            with_stop = partial(self.filter.follow, scene, in_flight.before(), asked)
        in_range = self._is_in_range(outlook)
        margin = frame.margin(place, in_flight.distance(place.speed, frame.route.vehicle.horizon))
        step = on_a_path(self._core.command(*tick, in_range, margin, with_stop))
        step.target, step.target_adjusted, step.target_limit = None, False, None  # a swerve's
        step._predicted = partial(frame.predicted, step, places)
        if self.filter is not None:
            speed, cause = self.filter.speed, self.filter.hindrance
        if speed > 0 and not (step.certified or self._avoidance.is_clear(place, speed)):
            speed, cause = 0.0, notices.TOUCH
            self._core.promise.on_no_stop()
        notice = None if step.safe_steps == math.inf else self._trouble(outlook, step, in_range)
        is_held = speed < (wanted or 0.0) and (notice is None or notice[0] != "missed")
        if is_held or (cause and speed and not (step.certified or notice)):
            notice = notices.held_back(speed, cause or notices.NO_CERTIFICATE)
        step.notice_kind, step.notice = notice or (None, None)
        in_flight.amend(speed)
        self._slowdown.watch(step)
        return step

    def brake_blind(self, vehicle: VehicleLimits) -> Array | None:
        """With no sample: the stored stop's next input, while that lasts."""
        promise = self._core.promise
        if self.filter is None or promise.stop is None or promise.stop.has_ended:
            return None
        promise.on_missed_tick()
        promise.stop.advance(None)
        self.in_flight.add(self.filter.braked(self.in_flight.speeds[-1], vehicle))
        return self._core.actuator.nearest(promise.stop.u)

    def _is_in_range(self, outlook: Outlook) -> bool:
        """Whether the model is for all the speeds of the coming horizon."""
        coming, vehicle = outlook.speeds[: self._core.problem.horizon], outlook.frame.route.vehicle
        return all(map(vehicle.is_modelled, (coming.min(), coming.max(), *self.in_flight.speeds)))

    def _trouble(self, outlook: Outlook, step: PathStep, in_range: bool) -> Notice | None:
        """What is wrong with the speed, for a step that has no proved stop."""
        route, place, core = outlook.frame.route, outlook.place, self._core
        past_end = place.s + self.in_flight.distance(place.speed) - route.length
        if past_end > route.vehicle.corridor:
            return notices.too_fast(place.speed, past_end)
        own = (step.notice_kind, step.notice) if step.notice_kind and step.notice else None
        if own and route.vehicle.is_modelled(place.speed):  # on a measured parameter
            return own
        if core.buffer.marked(UNMODELLED, core.sensor.depth) or not in_range:
            return notices.too_slow(route.vehicle, place.speed)
        return own

"""The inner side of a path follower: it turns poses into the outputs of a controller that it has,
and gives the speed too."""

import math
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.real_time import RealTime
from delay_mpc_ros.control.sample_format import SampleFormat
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.estimation.ring_buffer import UNMODELLED
from delay_mpc_ros.path import notices
from delay_mpc_ros.path.avoidance import Avoidance
from delay_mpc_ros.path.departure import Departure
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.goal_checker import GoalChecker
from delay_mpc_ros.path.legs import Legs
from delay_mpc_ros.path.localiser import Localiser
from delay_mpc_ros.path.obstacles import Obstacles, checked_obstacles
from delay_mpc_ros.path.progress_checker import ProgressChecker
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.slowdown import Slowdown
from delay_mpc_ros.path.speed import InFlight, Preview
from delay_mpc_ros.path.steering import tangent_share, wheelbase_of
from delay_mpc_ros.path.step import Notice, PathStep, on_a_path
from delay_mpc_ros.path.stop_filter import StopFilter
from delay_mpc_ros.path.stops import Scene
from delay_mpc_ros.path.throttle import Throttle
from delay_mpc_ros.path.vehicle_limits import VehicleLimits, require_path, ways_of
from delay_mpc_ros.path.waypoints import Waypoints, checked_speed_limit
from delay_mpc_ros.problem.bands import commanded_speed
from delay_mpc_ros.problem.problem import Problem, wants_stop


class Tick(NamedTuple):
    """What `Core.command` is told of it."""

    started: float
    elapsed: float
    trusted: bool


def sample_names(problem: Problem) -> tuple[str, ...]:
    return ("x", "y", "yaw", "speed", *(problem.outputs or problem.states)[2:])


class Driver:
    """A `Feedback` whose samples are x, y, yaw, the speed, and the outputs after the first two."""

    idle_speed: float | None = 0.0

    def __init__(self, core: Core):
        self.core, self.problem = core, core.problem
        require_path(core.problem)
        self._ways = ways_of(core)
        self.vehicle = vehicle = self._ways[0]
        self._way = vehicle  # that of the leg which the vehicle is on, or was last
        self._speed_is = commanded_speed(core.problem)
        self._wheelbase = 0.0 if self._speed_is is None else wheelbase_of(core.problem)
        self.tightest_radius = 1 / vehicle.tightest
        self.samples = _of_poses(core.samples, vehicle)
        dt = self.problem.dt
        self._localiser = Localiser(core.buffer, vehicle, dt)
        self._preview = Preview(vehicle, dt, core.chain.form.horizon.L)
        self._throttle, self._in_flight = Throttle(vehicle, dt), InFlight(vehicle, dt)
        self._departure = Departure(vehicle, dt, core.sensor.span - 1)
        self._goal, self._progress = GoalChecker(vehicle, dt), ProgressChecker(vehicle, dt)
        self.filter = StopFilter(core, self._ways) if wants_stop(core.problem) else None
        self._slowdown = Slowdown(vehicle.braking if self.filter else vehicle.deceleration, dt)
        self._avoidance, self._swerves = Avoidance(), False
        self._driving = False

    def prepare(
        self,
        points: ArrayLike,
        yaws: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ) -> Legs | None:
        """All the work that grows with a path. It changes nothing, so any thread may call it."""
        given, known = Waypoints(points, yaws, speeds, widths), self._localiser.legs
        if known is not None and given == known.waypoints:
            return known
        if given.widths is not None and math.inf in self.vehicle.sides:
            raise InputError(
                "widths: they narrow the corridor, and the problem has none: give its first output "
                "a lower and an upper limit"
            )
        return Legs(given, self._ways) if len(given) else None

    def prepare_obstacles(self, points: ArrayLike | None, radius: float = 0.0) -> Obstacles | None:
        """Of discs around these points. It changes nothing, so any thread may call it."""
        return checked_obstacles(points, radius, np.array(self.vehicle.body))

    def set_obstacles(self, obstacles: Obstacles | None) -> None:
        """What `prepare_obstacles` has made."""
        self._avoidance.obstacles = obstacles

    def set_speed_limit(self, limit: float | None) -> None:
        """In m/s, either way. None lifts it."""
        self._throttle.limit = checked_speed_limit(limit)

    def set_route(self, route: Legs | None) -> None:
        """What `prepare` has made."""
        self._localiser.set_legs(route)
        if route is not None:
            self._progress.aim(route.goal)

    def try_again(self) -> None:
        """Free a vehicle that is stuck, also for the goal that it has not reached."""
        self._progress.reset()

    def block(self, cause: str | None) -> None:
        """Stop the vehicle for this cause, until it is None."""
        self._localiser.blocked = cause

    def reset(self, states: Array | None, inputs: Array | None) -> None:
        self.core.reset(states, inputs)
        self._localiser.reset()
        self._progress.reset()
        self._hand_over()

    def restart(self, last_input: Array | None = None) -> None:
        self.core.restart(last_input)
        self._localiser.restart()
        self._hand_over()

    def step(self, sample: Array, started: float, elapsed: float, trusted: bool = True) -> PathStep:
        with RealTime():
            self._push(sample)
            return self._drive(Tick(started, elapsed, trusted))

    def coast(self) -> tuple[Array, PathStep]:
        started = perf_counter()
        with RealTime():
            self._push(None)
            return self._localiser.samples[-1], self._drive(Tick(started, 0.0, True))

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

    def brake_blind(self) -> tuple[Array, float] | None:
        promise = self.core.promise
        if self.filter is None or promise.stop is None or promise.stop.has_ended:
            return None
        promise.on_missed_tick()
        promise.stop.advance(None)
        self._in_flight.add(speed := self.filter.braked(self._in_flight.speeds[-1], self._way))
        return self.core.actuator.nearest(promise.stop.u), self._way.sign * speed + 0.0

    def motion(self) -> tuple[Array, Array]:
        (moved, error), vehicle, dt = self.core.motion(), self.vehicle, self.problem.dt
        speed = turn = 0.0
        if samples := self._localiser.samples:
            speed, turn = samples[-1][3], wrapped(self._localiser.expected()[2] - samples[-1][2])
        far = max(abs(speed), self._way.fastest) * dt
        return (
            np.r_[far, far, abs(turn) + moved[1], vehicle.acceleration * dt, moved[2:]],
            np.r_[error[0], error[0], error[1], vehicle.fastest / 2, error[2:]],
        )

    def _hand_over(self) -> None:
        """The next command takes over a vehicle that something else has driven."""
        self._driving = False
        self._in_flight.clear()
        self._progress.pause()
        self._slowdown.start()
        if self.filter is not None:
            self.core.promise.on_no_stop()

    def _push(self, measured: Array | None) -> None:
        """Open the next slot, with the errors from the route and the route's signals."""
        core, localiser = self.core, self._localiser
        sample = localiser.expected() if measured is None else measured
        localiser.add(sample, (stop := core.promise.stop) is not None and not stop.has_ended)
        self._progress.watch(measured)
        if localiser.fix is not None and localiser.fix[0].route.vehicle is not self._way:
            self._turn_back(localiser.fix[0].route.vehicle)
        if self._speed_is is not None:
            self._schedule_speed(self._speed_is, None if measured is None else float(sample[3]))
        if localiser.fix is None:
            core.set_signals(np.zeros((1, 1)))
            core.push(None if measured is None else np.r_[0.0, 0.0, sample[4:]])
            core.buffer.mark_unmodelled()
            return
        frame, place = localiser.fix
        route, halting = frame.route, self._driving and self._throttle.standing
        self._avoidance.look(route, place)
        most = 0.0 if halting else min(self._throttle.limit, self._avoidance.most(place))
        self._speeds = self._preview(route.s, route.speeds, place.s, place.speed, most)
        signals, self._places = frame.signals(place, self._speeds * self.problem.dt)
        core.set_signals(signals, error=0.0)  # each tick's own is exact
        self._aim(self._avoidance.offsets(place, self._preview.times))
        core.signal_share = tangent_share(self._wheelbase, route.curvature(place.s))
        if measured is None:
            outputs = core.push(None)
            localiser.samples[-1] = np.r_[frame.pose(place.s, *outputs[:2]), sample[3], outputs[2:]]
        else:
            core.push(np.concatenate([(place.offset, place.heading), sample[4:]]))
        if not frame.is_modelled(place):
            core.buffer.mark_unmodelled()

    def _aim(self, offsets: Array | None) -> None:
        """At a swerve, or else at the path."""
        if offsets is not None:
            self.core.set_reference(np.outer(offsets, np.eye(self.problem.n_y)[0]))
        elif self._swerves:
            self.core.set_reference(None)
        self._swerves = offsets is not None

    def _turn_back(self, way: VehicleLimits) -> None:
        self._way = way
        self._throttle.turn_back()
        self._in_flight.turn_back()
        self._departure.start()

    def _schedule_speed(self, place: int, speed: float | None) -> None:
        """The speed is a measured parameter. It may also become what has been commanded."""
        schedule, vehicle, fix = self.core.schedule, self._way, self._localiser.fix
        assert schedule is not None
        names, lower, upper, *_ = schedule.measured
        schedule.face(vehicle.sign)
        if speed is not None:
            if vehicle.is_modelled(vehicle.sign * speed):  # up to its noise
                speed = vehicle.sign * max(vehicle.sign * speed, 0.0)
                speed = min(max(speed, lower[place]), upper[place])
            schedule.give(np.where(np.arange(len(names)) == place, speed, np.nan))
        coming = [*self._in_flight.speeds, *([fix[1].sideways_speed] if fix else [])]
        if coming and min(coming) - vehicle.deceleration * vehicle.horizon < vehicle.least_speed:
            coming += [0.0, vehicle.least_speed] if vehicle.least_speed else []  # one step apart
        for each in (min(coming), max(coming)) if coming else ():
            schedule.allow(place, vehicle.sign * each)

    def _drive(self, tick: Tick) -> PathStep:
        """Propose a speed, settle the commands, and tell each part what went out."""
        fix, goal, in_flight = self._localiser.fix, self._goal, self._in_flight
        halt = self._localiser.notice or self._progress.notice
        if halt is not None:
            self._driving = False
        proposed = 0.0 if fix is None or halt is not None else self._propose(*fix)
        allowed = min(proposed, self._slowdown.most(self._throttle.speed, self._way))
        in_flight.add(allowed)
        step, speed = self._settle(allowed, tick)
        cause = None if self.filter is None else self.filter.hindrance
        if (
            fix is not None
            and speed > 0
            and not (step.certified or self._avoidance.is_clear(fix[1], speed))
        ):
            speed, cause = 0.0, notices.TOUCH
            self.core.promise.on_no_stop()
        is_unexplained = cause and speed and not (step.certified or step.notice)
        if is_unexplained or (speed < proposed and step.notice_kind != "missed"):
            step.notice_kind, step.notice = notices.held_back(
                speed, cause or notices.NO_CERTIFICATE
            )
        self._slowdown.watch(step)
        in_flight.amend(speed)
        self._throttle.sent(speed)
        step.speed, notice = self._way.sign * speed if speed else 0.0, halt
        turns = halt is None and (self._departure.turning or goal.facing)
        acting = self._way.sign * in_flight.speeds[0]
        self._progress.drive(speed, acting, step.u.item(0) if turns else 0.0)
        if fix is not None:
            route, place = fix[0].route, fix[1]
            step.offset, step.remaining = place.offset, max(route.remaining(place.s), route.beyond)
            notice = halt or self._go_on(route, place, step)
        step.notice_kind, step.notice = notice or (step.notice_kind, step.notice)
        return step

    def _propose(self, frame: Frame, place: Place) -> float:
        """The speed along the leg that the path asks for."""
        core, throttle, goal, departure = self.core, self._throttle, self._goal, self._departure
        if not self._driving:
            throttle.start(place.speed)
            goal.start()
            departure.start()
        self._driving = True
        route, filling = frame.route, core.buffer.count < core.sensor.span - 1
        goal.approach(route, place)
        departure.judge(route, place, goal.arrived, filling, throttle.speed, core.buffer.input(1))
        halt = goal.arrived or departure.waiting or departure.turning or departure.faces_away
        speed = throttle.propose(
            route, place, 0.0 if halt else min(departure.most, self._avoidance.most(place))
        )
        goal.rest(place, speed, self._localiser.samples[-1])
        return speed

    def _settle(self, allowed: float, tick: Tick) -> tuple[PathStep, float]:
        """The tick's input, and its speed along the leg. A halt follows the stored stop."""
        fix, promise = self._localiser.fix, self.core.promise
        halts = self._localiser.notice or self._goal.parked or self._departure.faces_away
        if fix is None or self._progress.notice or (halts and not promise.has_stop):
            return self._stand(tick.started), allowed
        step = self._steer(*fix, None if halts else allowed, tick)
        return step, allowed if self.filter is None else self.filter.speed

    def _go_on(self, route: Route, place: Place, step: PathStep) -> Notice | None:
        """From the end of a leg to the next, or to the goal; or what keeps the vehicle from it."""
        vehicle, goal, localiser = self._way, self._goal, self._localiser
        if self._departure.faces_away:
            return notices.faces_away(vehicle, place.heading)
        if not goal.arrived and self._avoidance.most(place) < route.speed_at(place.s):
            return notices.held_back(abs(step.speed), notices.NO_WAY)
        if route.bend is not None:
            return notices.too_tight(route.bend, place.s, self.tightest_radius)
        if route.next is not None and not (vehicle.two_way or vehicle.turns_on_the_spot):
            return notices.cusp(route.length - place.s)
        if self._throttle.is_barred and not goal.arrived:
            return notices.barred(self._throttle.limit, vehicle)
        if route.next is not None:
            if goal.is_still(place):
                localiser.go_on()
                goal.start()
                self._departure.start()
            return None
        assert localiser.legs is not None
        pose, end = localiser.samples[-1], localiser.legs.goal
        if (spot := goal.turn(pose, end, route is localiser.spot)) is not None:
            localiser.turn_at(spot)
        notice = goal.judge(pose, end, step.u)
        step.done = goal.done and not step.speed
        return notice

    def _steer(self, frame: Frame, place: Place, speed: float | None, tick: Tick) -> PathStep:
        """Beside this speed; or, with None, along the stored stop."""
        core, vehicle, in_flight = self.core, self._way, self._in_flight
        coming = self._speeds[: self.problem.horizon]
        in_range = vehicle.is_modelled(coming.min()) and vehicle.is_modelled(coming.max())
        in_range = in_range and in_flight.are_modelled()
        margin = frame.margin(place, in_flight.distance(place.speed, vehicle.horizon))
        with_stop = None
        if self.filter is not None:
            scene = Scene(frame.route, place, self._avoidance.room)
            with_stop = partial(self.filter.follow, scene, in_flight.before(), speed)
        step = on_a_path(core.command(*tick, in_range, margin, with_stop))
        step.target, step.target_adjusted, step.target_limit = None, False, None  # a swerve's
        step._predicted = partial(frame.predicted, step, self._places)
        past_end = place.s + in_flight.distance(place.speed) - frame.route.length
        if self._departure.turning:
            step.notice_kind, step.notice = notices.TURNING
        elif step.safe_steps == math.inf:
            pass
        elif past_end > vehicle.corridor:
            step.notice_kind, step.notice = notices.too_fast(place.speed, past_end)
        elif step.notice is not None and vehicle.is_modelled(place.speed):
            pass  # the controller has its own, on a measured parameter
        elif core.buffer.marked(UNMODELLED, core.sensor.depth) or not in_range:
            step.notice_kind, step.notice = notices.too_slow(vehicle, place.speed)
        return step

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

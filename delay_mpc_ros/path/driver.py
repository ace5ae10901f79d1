"""The inner side of a path follower: it turns poses into the outputs of a controller that it has,
and gives the speed too."""

import math
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.real_time import RealTime
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.path import notices
from delay_mpc_ros.path.avoidance import Avoidance
from delay_mpc_ros.path.departure import Departure
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.goal_checker import GoalChecker
from delay_mpc_ros.path.governor import Governor, Outlook, Tick
from delay_mpc_ros.path.legs import Legs
from delay_mpc_ros.path.localiser import Localiser
from delay_mpc_ros.path.obstacles import Obstacles, checked_obstacles
from delay_mpc_ros.path.progress_checker import ProgressChecker
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.samples import of_poses
from delay_mpc_ros.path.speed import Preview
from delay_mpc_ros.path.steering import tangent_share, wheelbase_of
from delay_mpc_ros.path.step import Notice, PathStep
from delay_mpc_ros.path.throttle import Throttle
from delay_mpc_ros.path.vehicle_limits import VehicleLimits, require_path, ways_of
from delay_mpc_ros.path.waypoints import Waypoints, checked_speed_limit
from delay_mpc_ros.problem.bands import commanded_speed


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
        self.samples = of_poses(core.samples, vehicle)
        dt = self.problem.dt
        self._localiser = Localiser(core.buffer, vehicle, dt)
        self._preview = Preview(vehicle, dt, core.chain.form.horizon.L)
        self._throttle = Throttle(vehicle, dt)
        self._departure = Departure(vehicle, dt, core.sensor.span - 1)
        self._goal, self._progress = GoalChecker(vehicle, dt), ProgressChecker(vehicle, dt)
        self._avoidance, self._swerves = Avoidance(), False
        self.governor = Governor(core, self._ways, self._avoidance)
        self._in_flight = self.governor.in_flight
        self._outlook: Outlook | None = None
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

    def set_route(self, route: Legs | None, is_moved: bool = False) -> None:
        """What `prepare` has made. If it is the last one, moved, the vehicle keeps its progress."""
        if is_moved and route is not None and self._localiser.legs is not None:
            route.identity = self._localiser.legs.identity
        self._localiser.set_legs(route)
        if route is not None:
            self._progress.aim(route.goal, is_moved)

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
        u = self.governor.brake_blind(self._way)
        return None if u is None else (u, self._way.sign * self._in_flight.speeds[-1] + 0.0)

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
        self._progress.pause()
        self.governor.hand_over()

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
            self._outlook = None
            core.set_signals(np.zeros((1, 1)))
            core.push(None if measured is None else np.r_[0.0, 0.0, sample[4:]])
            core.buffer.mark_unmodelled()
            return
        frame, place = localiser.fix
        route, halting = frame.route, self._driving and self._throttle.standing
        self._avoidance.look(route, place)
        most = 0.0 if halting else min(self._throttle.limit, self._avoidance.most(place))
        speeds = self._preview(route.s, route.speeds, place.s, place.speed, most)
        signals, places = frame.signals(place, speeds * self.problem.dt)
        self._outlook = Outlook(frame, place, speeds, places)
        core.set_signals(signals, error=0.0)  # each tick's own is exact
        self._aim(self._avoidance.offsets(place, self._preview.times))
        core.known.signal_share = tangent_share(self._wheelbase, route.curvature(place.s))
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
        outlook, goal, departure, governor = (
            self._outlook,
            self._goal,
            self._departure,
            self.governor,
        )
        halt = self._localiser.notice or self._progress.notice
        if halt is not None:
            self._driving = False
        wanted = 0.0 if outlook is None or halt else self._propose(outlook.frame, outlook.place)
        if outlook is not None and not halt and self._avoidance.bars_turning(outlook.place):
            halt, wanted = notices.NO_TURN, 0.0
        halts = halt or goal.parked or departure.faces_away
        if outlook is None or self._progress.notice or (halts and not self.core.promise.has_stop):
            step = governor.stand(wanted, tick.started)
        else:
            step = governor.drive(outlook, self._throttle.speed, None if halts else wanted, tick)
        acting, speed = self._in_flight.speeds[0], self._in_flight.speeds[-1]
        self._throttle.sent(speed)
        step.speed, notice = self._way.sign * speed + 0.0, halt
        turns = halt is None and (departure.turning or goal.facing)
        self._progress.drive(speed, self._way.sign * acting, step.u.item(0) if turns else 0.0)
        if outlook is not None:
            route, place = outlook.frame.route, outlook.place
            step.offset, step.remaining = place.offset, max(route.remaining(place.s), route.beyond)
            notice = halt or self._go_on(route, place, step)
            notice = notice or (notices.TURNING if departure.turning else None)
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
        most = 0.0 if halt else min(departure.most, self._avoidance.most(place))
        speed = throttle.propose(route, place, most)
        goal.rest(place, speed, self._localiser.samples[-1])
        return speed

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

"""Where a vehicle is on its path, from one pose to the next."""

import math
from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.ring_buffer import RingBuffer
from delay_mpc_ros.path import notices
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.legs import Legs, Progress
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.step import Notice
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.path.waypoints import Waypoints

_FAR = 4  # half-widths of the corridor
_OFF_THE_SPOT = 0.3  # likewise: from where it began, a turn at the goal is given up


class Localiser:
    """It keeps the samples behind the `buffer`, and measures that again from each new route.

    `fix` is the newest sample's frame and place, or None with a `notice` that says why. Its
    route is one of the `legs`, or the `spot` at their end on which the vehicle turns.
    """

    def __init__(self, buffer: RingBuffer, vehicle: VehicleLimits, dt: float):
        self._buffer, self._vehicle, self._dt = buffer, vehicle, dt
        self.samples: deque[Array] = deque(maxlen=buffer.length)
        self.legs: Legs | None = None
        self.blocked: str | None = None
        self.notice: Notice | None = None
        self.reset()

    def reset(self) -> None:
        self._progress: Progress | None = None  # where the vehicle was last followed
        self.spot: Route | None = None
        self.restart()

    def set_legs(self, legs: Legs | None) -> None:
        """A path that is taken away at its end is over: sent again, it is driven again."""
        last, near = self._progress, self._vehicle.corridor
        if legs is None and last is not None and last.leg.remaining(last.s) < near:
            self._progress = self.spot = None
        self.legs = legs

    def go_on(self) -> None:
        """To the next leg, from the next sample on."""
        assert self._progress is not None and self._progress.leg.next is not None
        self._progress = self._progress._replace(leg=self._progress.leg.next, s=0.0)

    def turn_at(self, position: Array) -> None:
        """From the next sample on, the errors are from a line through here at the goal's yaw."""
        assert self._progress is not None
        goal, vehicle = self._progress.legs.goal, self._progress.leg.vehicle
        travel, astray = goal[2] + vehicle.about, math.dist(position, goal[:2])
        widths = self._progress.legs.waypoints.widths
        here = Waypoints([position], widths=None if widths is None else widths[-1].min())
        self.spot = Route(here, vehicle, travel=travel, astray=astray)

    def restart(self) -> None:
        """Forget the samples, and keep the progress along the route."""
        self.samples.clear()
        self.fix: tuple[Frame, Place] | None = None

    def expected(self) -> Array:
        """The next sample, if the vehicle goes on as it has. There must be one to go on from."""
        sample, before = self.samples[-1].copy(), self.samples[-min(len(self.samples), 2)]
        turn = wrapped(sample[2] - before[2])
        heading, distance = sample[2] + turn / 2, sample[3] * self._dt
        sample[:3] += distance * math.cos(heading), distance * math.sin(heading), turn
        return sample

    def add(self, sample: Array, is_stopping: bool) -> None:
        """Before the buffer opens this sample's slot. While a stop along the last route goes on,
        the fix on that is kept in spite of a notice."""
        fix = self.notice = None
        if self.blocked is not None:
            self.notice = "blocked", self.blocked
        elif self.legs is None:
            self.notice = "no path", "there is no path to follow"
        else:
            fix = self._find(sample, self.legs)
        if fix is None and is_stopping and self.fix is not None:
            fix = self._follow(sample, self.fix[0].route)
        self.fix = fix
        self.samples.append(sample)

    def _find(self, sample: Array, legs: Legs) -> tuple[Frame, Place] | None:
        last, spot = self._progress, self.spot
        if last is None or spot is None or not self._stays_on(spot, sample, last.legs, legs):
            spot = None
        known = spot or (last.leg if last is not None and last.legs is legs else None)
        followed = self._follow(sample, known)
        frame, place = followed or self._locate(sample, legs, spot)
        if (distance := frame.distance(sample, place.s)) > (far := _FAR * self._vehicle.corridor):
            self.notice = notices.too_far(distance, far)
            return None
        if followed is None:
            self._measure_again(frame, place)
        self.spot = spot
        if spot is None:
            self._progress = Progress(legs, frame.route, place.s)
        elif last is not None and last.legs is not legs:
            self._progress = Progress(legs, *legs.locate(sample[:3], last))
        return frame, place

    def _stays_on(self, spot: Route, sample: Array, before: Legs, legs: Legs) -> bool:
        """Unless it has been moved, or a new path leads elsewhere."""
        near = _OFF_THE_SPOT * self._vehicle.corridor + 2 * self._vehicle.noise[0]
        if math.dist(sample[:2], spot.at(0.0)[:2]) > near:
            return False
        if legs is before:
            return True
        leg, s = legs.locate(sample[:3], self._progress)
        return legs.shares_goal(before) and leg.remaining(s) < self._vehicle.position_tolerance

    def _follow(self, sample: Array, route: Route | None) -> tuple[Frame, Place] | None:
        """From the last place, unless the pose has jumped or the other way round is now shorter."""
        if self.fix is None or self.fix[0].route is not route:
            return None
        frame, last = self.fix
        place = frame.place(sample, last.s + last.advance, last.heading)
        jumped = abs(place.heading) > math.pi + 0.3 or frame.has_jumped(place)
        return None if jumped else (frame, place)

    def _locate(self, sample: Array, legs: Legs, spot: Route | None) -> tuple[Frame, Place]:
        route, s = legs.locate(sample[:3], self._progress) if spot is None else (spot, 0.0)
        frame = Frame(route, self._dt)
        return frame, frame.near(sample, s)

    def _measure_again(self, frame: Frame, place: Place) -> None:
        """Each sample of the buffer, from the newest back."""
        places, outputs = [], []
        for sample in reversed(self.samples):
            place = frame.before(sample, place)
            if place.s < frame.route.s[0]:
                break
            places.append(place)
            outputs.append((place.offset, place.heading, *sample[4:]))
        self._buffer.rewrite(
            np.reshape(outputs, (len(places), len(self._buffer.sample()))),
            frame.past_signals(places),
            [*map(frame.is_modelled, places)],
        )

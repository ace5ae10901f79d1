"""Where a vehicle is on its route, from one pose to the next."""

import math
from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.ring_buffer import RingBuffer
from delay_mpc_ros.path.frame import Frame, Place
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_FAR = 4  # half-widths of the corridor

Notice = tuple[str, str]  # its kind, and its text


class Localiser:
    """It keeps the samples behind the `buffer`, and measures that again from each new route.

    `fix` is the newest sample's frame and place, or None with a `notice` that says why.
    """

    def __init__(self, buffer: RingBuffer, vehicle: VehicleLimits, dt: float):
        self._buffer, self._vehicle, self._dt = buffer, vehicle, dt
        self.samples: deque[Array] = deque(maxlen=buffer.length)
        self.route: Route | None = None
        self.blocked: str | None = None
        self.notice: Notice | None = None
        self.reset()

    def reset(self) -> None:
        self._last: tuple[Frame, Place] | None = None  # where the vehicle was last followed
        self.restart()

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

    def add(self, sample: Array) -> None:
        """Before the buffer opens this sample's slot."""
        if self.blocked is not None:
            self.notice = "blocked", self.blocked
        elif self.route is None:
            self.notice = "no path", "there is no path to follow"
        else:
            self.notice = self._find(sample, self.route)
        self.fix = None if self.notice else self._last
        self.samples.append(sample)

    def _find(self, sample: Array, route: Route) -> Notice | None:
        corridor, followed = self._vehicle.corridor, self._follow(sample, route)
        frame, place = followed or self._locate(sample, route)
        if (distance := frame.distance(sample, place.s)) > _FAR * corridor:
            return "far", (
                f"the path is {distance:.3g} m away, and is followed within "
                f"{_FAR * corridor:.3g} m: send one that starts nearer"
            )
        if followed is None:
            self._measure_again(frame, place)
        self._last = frame, place
        return None

    def _follow(self, sample: Array, route: Route) -> tuple[Frame, Place] | None:
        """From the last place, unless the pose has jumped or the other way round is now shorter."""
        if self.fix is None or self.fix[0].route is not route:
            return None
        frame, last = self.fix
        place = frame.place(sample, last.s + last.advance, last.heading)
        jumped = abs(place.heading) > math.pi + 0.3 or abs(place.ahead) > self._vehicle.corridor
        return None if jumped else (frame, place)

    def _locate(self, sample: Array, route: Route) -> tuple[Frame, Place]:
        """Toward the same goal as before, the vehicle keeps its progress."""
        frame, remaining = Frame(route, self._vehicle, self._dt), None
        if self._last is not None:
            old, last = self._last[0].route, self._last[1]
            if math.dist(old.points[-1], route.points[-1]) < self._vehicle.corridor:
                remaining = old.length - last.s
        return frame, frame.locate(sample, remaining)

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

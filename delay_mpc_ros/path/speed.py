"""The speed along a path: slower in bends, and to rest at the end."""

import math
from collections import deque

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_BRAKING = 0.85  # of the acceleration that is planned with; the rest makes up for noise and lag
_CREEP = 0.04  # of the top speed: the least in any bend
_CRAWL = 0.05  # m/s: a point's speed that is lower is a recorded halt, and not to be kept to
_LAG = 0.1  # seconds
_SETTLE = 0.25  # seconds, plus the delay: the time constant with which the last stretch is closed


def speeds_at(speeds: Array, along: Array, at: Array) -> Array:
    """Those of a path's points, for the evenly spaced `at`: a steady acceleration leads from one
    to the next."""
    speeds = speeds.clip(min(_CRAWL, _CREEP * speeds.max()))
    found = np.sqrt(np.interp(at, along, speeds**2))
    np.minimum.at(found, np.searchsorted(at, along).clip(max=len(at) - 1), speeds)
    return np.asarray(found)


def profile(
    s: Array, curvature: Array, end: float, vehicle: VehicleLimits, given: Array | None = None
) -> Array:
    """The highest speed at each of the evenly spaced s, and at most the `given` one."""
    step, braking = s[1] - s[0], _BRAKING * vehicle.deceleration
    # The speed arrives late, so a bend counts from a little before it to a little after.
    around = 2 * math.ceil(vehicle.speed * vehicle.delay / step / 2) + 1
    bend = maximum_filter1d(abs(curvature), around) + 1e-12
    change = maximum_filter1d(abs(np.gradient(curvature, step)), around) + 1e-12
    limit = np.minimum.reduce(
        [
            np.sqrt(vehicle.lateral_acceleration / bend),
            vehicle.turn_rate / bend,
            np.sqrt(vehicle.turn_acceleration / change),
            vehicle.curvature_rate / change,
        ]
    ).clip(_CREEP * vehicle.speed, vehicle.speed)
    if given is not None:
        limit = np.minimum(limit, minimum_filter1d(given, around + 2))
    limit[s > end] = vehicle.speed
    squares = np.minimum.accumulate((limit**2 + 2 * braking * s)[::-1])[::-1] - 2 * braking * s
    ahead = np.minimum(np.sqrt(squares.clip(0)), limit)
    return np.asarray(np.minimum(ahead, to_rest(end - s, vehicle)))


def to_rest(distance: Array | float, vehicle: VehicleLimits) -> Array:
    """The speed from which a vehicle eases off within this distance."""
    braking = _BRAKING * vehicle.deceleration
    easing = braking * (_SETTLE + vehicle.delay / 2)
    return np.asarray(np.sqrt(easing**2 + 2 * braking * np.maximum(distance, 0)) - easing)


class Preview:
    """The speed at each step of the look-ahead: from the measured one toward the profile."""

    def __init__(self, vehicle: VehicleLimits, dt: float, steps: int):
        self.times: Array = dt * np.arange(steps, dtype=float)
        self._up, self._down = np.outer([vehicle.acceleration, vehicle.deceleration], self.times)

    def __call__(self, along: Array, limits: Array, s: float, speed: float, most: float) -> Array:
        """`most` is a speed limit, which is zero for a halt."""
        speed = max(speed, 0.0)
        allowed = np.minimum(np.interp(s + speed * self.times, along, limits), most)
        return np.asarray(np.maximum(np.minimum(speed + self._up, allowed), speed - self._down))


def acting_ticks(vehicle: VehicleLimits, dt: float) -> int:
    """For how long a commanded speed can still act: the delay, and a drive's lag."""
    return round(vehicle.delay / dt) + max(round(_LAG / dt), 2)


class InFlight:
    """The speeds that were commanded and have yet to act, along the leg and oldest first.

    The vehicle is assumed to follow them, as late as the model's delay. Where it is faster than the
    oldest, it is taken to be later still, by the time in which it could shed that excess.
    """

    def __init__(self, vehicle: VehicleLimits, dt: float):
        self._vehicle = vehicle
        self._sent: deque[float] = deque(maxlen=acting_ticks(vehicle, dt) + 2)
        self._count = round(vehicle.delay / dt) + 1
        self._found = 0.0  # the speed at which the vehicle was taken over

    @property
    def speeds(self) -> list[float]:
        return list(self._sent)[-self._count :]

    def before(self) -> Array:
        """Those before the newest that can still act. For others', the speed that they left."""
        sent = list(self._sent)
        return np.array([self._found] * ((self._sent.maxlen or 0) - len(sent)) + sent[:-1])

    def clear(self) -> None:
        """Something else has commanded, or nothing has."""
        self._sent.clear()

    def add(self, speed: float, last: float = 0.0) -> None:
        """`last` is the speed that it goes on from."""
        if not self._sent:
            self._found = last
        self._sent.append(speed)

    def amend(self, speed: float) -> None:
        """This went out, in place of the newest."""
        self._sent[-1] = speed

    def turn_back(self) -> None:
        """The next leg runs the other way."""
        self._sent = deque((0.0 - speed for speed in self._sent), self._sent.maxlen)
        self._found = 0.0 - self._found

    def hold(self) -> None:
        """A tick had no command, and the last one stands."""
        self._sent.extend(self.speeds[-1:])

    def distance(self, measured: float, seconds: float = math.inf) -> float:
        """The furthest that the vehicle gets in this time, if it brakes from now on."""
        braking, speed = self._vehicle.deceleration, max(measured, *self.speeds, 0.0)
        late = self._vehicle.delay + max(measured - self.speeds[0], 0.0) / braking
        slowing = min(max(seconds - late, 0.0), speed / braking)
        return speed * (min(seconds, late) + slowing) - braking * slowing**2 / 2

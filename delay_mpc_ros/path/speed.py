"""The speed along a path: slower in bends, and to rest at the end."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.abilities import Abilities

_BRAKING = 0.85  # of the acceleration that is planned with; the rest makes up for noise and lag
_CREEP = 0.04  # of the top speed: the least in any bend
_SETTLE = 0.25  # seconds, plus the delay: the time constant with which the last stretch is closed


def profile(s: Array, curvature: Array, end: float, vehicle: Abilities) -> Array:
    """The highest speed at each of the evenly spaced s."""
    step, braking = s[1] - s[0], _BRAKING * vehicle.acceleration
    # The speed arrives late, so a bend counts from a little before it to a little after.
    around = 2 * math.ceil(vehicle.speed * vehicle.delay / step / 2) + 1
    bend = maximum_filter1d(abs(curvature), around) + 1e-12
    change = maximum_filter1d(abs(np.gradient(curvature, step)), around) + 1e-12
    limit = np.minimum.reduce(
        [
            np.sqrt(vehicle.lateral_acceleration / bend),
            vehicle.turn_rate / bend,
            np.sqrt(vehicle.turn_acceleration / change),
        ]
    ).clip(_CREEP * vehicle.speed, vehicle.speed)
    limit[s > end] = vehicle.speed
    squares = np.minimum.accumulate((limit**2 + 2 * braking * s)[::-1])[::-1] - 2 * braking * s
    easing = braking * (_SETTLE + vehicle.delay / 2)
    to_rest = np.sqrt(easing**2 + 2 * braking * (end - s).clip(0)) - easing
    return np.asarray(np.minimum(np.minimum(np.sqrt(squares.clip(0)), limit), to_rest))


class Preview:
    """The speed at each step of the look-ahead: from the measured one toward the profile."""

    def __init__(self, vehicle: Abilities, dt: float, steps: int):
        self._times = dt * np.arange(steps)
        self._change = vehicle.acceleration * self._times

    def __call__(self, along: Array, limits: Array, s: float, speed: float, halting: bool) -> Array:
        speed = max(speed, 0.0)
        allowed = 0.0 if halting else np.interp(s + speed * self._times, along, limits)
        return np.maximum(np.minimum(speed + self._change, allowed), speed - self._change)

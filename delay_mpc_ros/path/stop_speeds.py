"""What a stop assumes of the speed. Speeds here are sizes, along the way of travel.

    least recent command - error <= speed <= greatest recent command + error

The recent commands are those of the model's delay, and of a little more for a drive that lags. The
error is `path.speed_error` of the command, with a little slack. Once those commands are all zero,
the vehicle stands.
"""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.speed import acting_ticks
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_SLACK, _NOISE = 0.03, 0.01  # of the top speed: the least error, and what noise adds to any
_FASTEST = 1.1  # times the top speed: from up to this, as when taking over, a stop can be proved


class StopSpeeds:
    """The longest stop, with `n_resting` steps at rest after it. Every other stop joins it.

    `expected` and `possible` are (2, steps): the least and the greatest speed of each step, for a
    vehicle that has been braking all along, and for any. A command sheds `step` in a tick, and
    `memory` commands before a tick's own can still act in it.
    """

    def __init__(self, vehicle: VehicleLimits, dt: float, n_resting: int):
        self._vehicle, self._slack = vehicle, _SLACK * vehicle.speed
        self.step = vehicle.braking * dt
        self.memory = memory = acting_ticks(vehicle, dt)
        self._count = math.ceil(_FASTEST * vehicle.speed / self.step)
        self._shed = self.step * np.arange(self._count + memory + n_resting)
        self._since = self.step * np.arange(memory, -1, -1)
        self._acting = np.arange(memory + 1)[:, None] + np.arange(len(self._shed))
        newest = self._count * self.step - self._shed
        oldest = np.minimum(newest + memory * self.step, newest[0])
        gained = vehicle.acceleration * dt * memory + vehicle.least_speed
        self.expected = self._widened(newest - self.step, oldest)
        self.possible = self._widened(newest - 2 * self.step - gained, oldest + self.step)

    def breach(self, speed: float, recent: Array) -> float:
        """How much faster a measured speed is than these commands allow; below zero if slower."""
        lowest, highest = self._widened(recent.min(), recent.max())
        return float(speed - min(max(speed, lowest or -self._slack), highest or self._slack))

    def after(self, recent: Array) -> tuple[int, Array] | None:
        """Where a stop after these commands joins, and its (2, steps) speeds. None if too fast."""
        first = self._count - math.ceil((recent - self._since).max() / self.step)
        if first < 0:
            return None
        coming = (recent[-1] - self._shed[1 : len(self._shed) - first]).clip(0)
        acting = np.concatenate([recent, coming]).take(self._acting[:, : len(coming) + 1])
        return first, self._widened(acting.min(axis=0), acting.max(axis=0))

    def _widened(self, least: Array, greatest: Array) -> Array:
        vehicle, commands = self._vehicle, np.array([least, greatest])
        errors = (vehicle.speed_error * commands + _NOISE * vehicle.speed).clip(self._slack)
        lowest = (least - errors[0]) * (least >= vehicle.least_speed)
        highest = (greatest + errors[1]) * (greatest > 1e-9 * self.step)
        return np.maximum([lowest, highest], 0.0)

"""What a vehicle does before it sets off: fill its buffer, turn on the spot, or set its wheels."""

import math
from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_BACKWARD = 2.0  # radians
_CRAWL = 0.05  # of the corridor's half-width, per second
_STEADY = 0.05  # of the steering's limit: within a buffer's length, a set wheel moves by less


class Departure:
    """`waiting`: it is not to set off yet. `turning`: it turns on the spot meanwhile.

    `faces_away`: it would have to turn, and cannot. `most` is a speed limit, for a drive that
    centres its wheels at a speed of zero: that sets them at a crawl.
    """

    def __init__(self, vehicle: VehicleLimits, dt: float, window: int):
        self._vehicle, self._dt = vehicle, dt
        self._inputs: deque[Array] = deque(maxlen=window + 1)
        self.start()

    def start(self) -> None:
        self.waiting = self.turning = self.faces_away = False
        self._turned, self.most = 0.0, math.inf
        self._begin()

    def _begin(self) -> None:
        self._stood = 0.0
        self._inputs.clear()

    def judge(
        self, route: Route, place: Place, arrived: bool, filling: bool, speed: float, u: Array
    ) -> None:
        """`speed` and `u` are the last commands. A vehicle that can be certified at rest waits
        there while the buffer is `filling`."""
        vehicle, resting = route.vehicle, route.vehicle.is_resting(place.speed)
        if vehicle.turns_on_the_spot:
            self._judge_heading(place, arrived, resting, u)
        self.faces_away = not (vehicle.by_rate or arrived) and abs(place.heading) > math.pi / 2
        self.waiting = filling and vehicle.slowest <= 0 and vehicle.is_resting(speed)
        if arrived or (self.most == math.inf and (speed or not resting)):
            self._begin()
        else:
            self._stood += self._dt
            self._inputs.append(u.copy())
        if self.most < math.inf:
            self.most = math.inf if self._is_ready(route) else self.most
        elif (vehicle.two_way or route.manoeuvre) and speed <= 0 and (resting or place.speed < 0):
            self.waiting |= not self._is_ready(route)
            if route.manoeuvre and not (self.waiting or u.any()):
                self.most = _CRAWL * vehicle.corridor
                self._begin()

    def _is_ready(self, route: Route) -> bool:
        """The buffer knows only of the new direction, and the steering has come round."""
        vehicle = self._vehicle
        if len(self._inputs) != self._inputs.maxlen:
            return False
        if not route.manoeuvre or self._stood > vehicle.lock_to_lock + vehicle.memory:
            return True
        return magnitude(np.ptp(self._inputs, axis=0)) < _STEADY * vehicle.lock

    def _judge_heading(self, place: Place, arrived: bool, resting: bool, u: Array) -> None:
        error, limit = abs(place.heading), self._vehicle.heading_limit
        if arrived:
            self.turning = False
        elif not self.turning:
            # A vehicle that has just turned sets off at the angle that its offset calls for.
            self.turning = error > limit * (0.6 if resting and not self._turned else 1.2)
            if self._turned and abs(place.offset) > self._vehicle.corridor / 2:
                self.turning = error > _BACKWARD
            elif not resting and error < limit:
                self._turned = 0.0
            self._turned *= not self.turning
        else:
            self._turned += self._dt
            settled = self._vehicle.is_calm(u) and self._turned > 2 * self._vehicle.delay + 0.5
            self.turning = not (error < 0.3 * limit or settled)

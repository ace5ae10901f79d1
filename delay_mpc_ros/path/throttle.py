"""The speed to command: the route's profile within the acceleration, or a halt."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_REST = 0.03  # of the top speed: slower than this counts as standing
_ARRIVED = 0.03  # of the corridor's half-width: this near to the end, the vehicle stops
_LEFT = 0.3  # likewise: a new end that is further ahead than this is driven to
_PARK = 1.0  # seconds at rest at the end, after which the steering rests too
_BACKWARD = 2.0  # radians
_TURNED = 0.15  # of the turn rate that bends may take: below this, a turn on the spot has ended


class Throttle:
    """`standing`: the command is going to zero. `turning`: on the spot. `at_rest`: at the end."""

    def __init__(self, vehicle: VehicleLimits, dt: float):
        self._vehicle, self._dt = vehicle, dt
        self.limit = math.inf
        self.start(0.0)

    def start(self, speed: float) -> None:
        """Take over a vehicle at this speed."""
        self._speed = max(speed, 0.0)
        self.standing = self.turning = self.at_rest = self.parked = self._arrived = False
        self._rested = self._turned = 0.0

    def command(self, route: Route, place: Place, filling: bool, last_input: Array) -> float:
        """While the buffer is `filling`, a vehicle that can be certified at rest waits there."""
        vehicle, dt = self._vehicle, self._dt
        resting = abs(place.speed) < _REST * vehicle.speed
        s = place.s + max(place.speed, 0.0) * vehicle.delay  # by the time that the command acts
        self._arrived = route.end - s < vehicle.corridor * (_LEFT if self._arrived else _ARRIVED)
        if vehicle.turns_on_the_spot:
            self._judge_heading(place, resting, last_input)
        waiting = filling and vehicle.slowest <= 0 and self._speed < _REST * vehicle.speed
        self.standing = self._arrived or self.turning or waiting
        wanted = 0.0 if self.standing else float(np.interp(s, route.s, route.speeds))
        wanted = min(wanted, self.limit)
        most = vehicle.acceleration * dt
        self._speed = min(max(wanted, self._speed - most), self._speed + most)
        self.at_rest = self._arrived and self._speed == 0 and (resting or self.at_rest)
        self._rested = self._rested + dt if self.at_rest else 0.0
        self.parked = self._rested > _PARK
        return self._speed

    def _judge_heading(self, place: Place, resting: bool, last_input: Array) -> None:
        error, limit = abs(place.heading), self._vehicle.heading_limit
        if self._arrived:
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
            calm = magnitude(last_input) < _TURNED * min(self._vehicle.turn_rate, math.pi)
            settled = calm and self._turned > 2 * self._vehicle.delay + 0.5
            self.turning = not (error < 0.3 * limit or settled)

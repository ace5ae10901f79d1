"""The speed to command: the route's profile within the acceleration, or a halt."""

import math

from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.vehicle_limits import VehicleLimits


class Throttle:
    """It proposes a speed, and is then told the `speed` that went out.

    Both are along the leg, so below zero only while the vehicle brakes to turn back. `limit` is
    the speed limit. `standing` says that the last proposal was on its way to zero.
    """

    def __init__(self, vehicle: VehicleLimits, dt: float):
        self._vehicle = vehicle
        self._up, self._down = vehicle.acceleration * dt, vehicle.deceleration * dt
        self.limit = math.inf
        self.start(0.0)

    @property
    def is_barred(self) -> bool:
        """Whether the limit leaves no speed that moves the vehicle."""
        return self.limit == 0 or self.limit < self._vehicle.least_speed

    def start(self, speed: float) -> None:
        """Take over a vehicle at this speed."""
        vehicle = self._vehicle
        self.speed = speed if vehicle.two_way and not vehicle.is_resting(speed) else max(speed, 0.0)
        self.standing = False

    def propose(self, route: Route, place: Place, most: float) -> float:
        """At `most` this speed, once braked; zero is a halt.

        Between zero and the least speed there is none, so that step is taken at once.
        """
        least, last = self._vehicle.least_speed, self.speed
        self.standing = not most or self.is_barred or last < 0
        wanted = 0.0
        if not self.standing:
            allowed = route.speed_at(place.reached(self._vehicle.delay))
            wanted = max(min(allowed, self.limit, most), least)
        speed = min(max(wanted, last - self._down), last + (self._down if last < 0 else self._up))
        return speed if abs(speed) >= least else least * (wanted > 0)

    def sent(self, speed: float) -> None:
        self.speed = speed

    def turn_back(self) -> None:
        """The next leg runs the other way."""
        self.speed = 0.0 - self.speed

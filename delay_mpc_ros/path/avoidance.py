"""What the obstacles in force mean for a tick: an offset to aim for, a speed, and the room."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.free_room import FreeRoom
from delay_mpc_ros.path.obstacles import Obstacles
from delay_mpc_ros.path.route import Route
from delay_mpc_ros.path.speed import to_rest
from delay_mpc_ros.path.swerve import clearances

_AHEAD = 3.0  # seconds of travel that are looked at, beyond the way to rest
_USED = 0.25  # of that length, after which the room is worked out again
_CATCH_UP = 2.0  # times its lag, at rest
_PROBES = 12  # poses that are tried ahead of a vehicle without a certificate


class Avoidance:
    """`room` is None while there are no obstacles."""

    def __init__(self) -> None:
        self.obstacles: Obstacles | None = None
        self.room: FreeRoom | None = None

    def look(self, route: Route, place: Place) -> None:
        vehicle, room = route.vehicle, self.room
        length = vehicle.speed * (vehicle.speed / vehicle.deceleration + vehicle.delay + _AHEAD)
        if self.obstacles is None:
            self.room = None
        elif not (
            room is not None
            and (room.route, room.obstacles) == (route, self.obstacles)
            and -vehicle.corridor < place.s - room.swerve.s[0] < _USED * length
        ):
            self.room = FreeRoom(route, self.obstacles, place, length)

    def offsets(self, place: Place, times: Array) -> Array | None:
        """To aim for at these times from now; None where that is the path itself.

        They go by the present speed: a plan that counted on more would turn back too soon. A
        vehicle that is held back aims beyond the swerve, to make up its lag in less way.
        """
        if self.room is None or not self.room.swerve.offsets.any():
            return None
        vehicle = self.room.route.vehicle
        offsets = np.interp(
            place.s + max(place.speed, vehicle.crawl) * times, *self.room.swerve[:2]
        )
        beyond = _CATCH_UP * max(1 - place.speed / vehicle.speed, 0) * (offsets[0] - place.offset)
        return np.asarray((offsets + beyond).clip(-vehicle.corridor, vehicle.corridor))

    def blocked_in(self, place: Place) -> float:
        """Metres to where the vehicle is to wait, from where it is when a command acts."""
        if self.room is None or not self.room.swerve.is_blocked:
            return math.inf
        return float(self.room.swerve.s[-1] - place.reached(self.room.route.vehicle.delay))

    def most(self, place: Place) -> float:
        """The highest speed from which it can ease off before that."""
        if self.room is None or (distance := self.blocked_in(place)) == math.inf:
            return math.inf
        vehicle = self.room.route.vehicle
        return float(to_rest(distance, vehicle)) if distance > clearances(vehicle)[0] else 0.0

    def is_clear(self, place: Place, speed: float) -> bool:
        """With no proof: whether a stop from this speed and heading has room, or gains some."""
        if self.room is None:
            return True
        route, vehicle = self.room.route, self.room.route.vehicle
        least, speed = clearances(vehicle)[0], max(speed, place.speed)
        way = np.linspace(0, least + speed * (2 * vehicle.delay + speed / vehicle.braking), _PROBES)
        aside = place.offset + vehicle.sign * way * math.sin(place.heading)
        positions, yaws = route.poses(place.s + place.ahead + way * math.cos(place.heading), aside)
        clear = self.room.obstacles.clearance(positions, yaws + place.heading, least)
        return bool(clear.min() >= clear[0] - 0.01 * least)

    def bars_turning(self, place: Place) -> bool:
        """Whether a turn on the spot, further than any stop is proved for, would touch."""
        if self.room is None or not (vehicle := self.room.route.vehicle).turns_on_the_spot:
            return False
        if abs(place.heading) < vehicle.heading_limit or not vehicle.is_resting(place.speed):
            return False
        position, yaw = self.room.route.poses(np.array(place.s + place.ahead), place.offset)
        yaws, least = yaw + np.linspace(place.heading, 0, 3 * _PROBES), 2 * vehicle.noise[0] + 1e-3
        clear = self.room.obstacles.clearance(position, yaws, least)
        return bool(clear.min() < clear[0] - 0.01 * least)

"""Whether a vehicle has come to the end of its leg, and whether that is its goal."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.frame import Place
from delay_mpc_ros.path.route import Route, wrapped
from delay_mpc_ros.path.step import Notice
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_ARRIVED = 0.03  # of the corridor's half-width: this near to the end, the vehicle stops
_LEFT = 0.3  # likewise: a new end that is further ahead than this is driven to
_PARK = 1.0  # seconds at rest at the end, after which the steering rests too
_SETTLE = 0.5  # seconds, plus the delay, for which the last motion is waited out
_FACING = 0.05  # radians from the goal's yaw at which a turn may end, if the tolerance allows
_TRIES = 3  # turns toward the goal's yaw


class GoalChecker:
    """`arrived`: the command is to go to zero. `at_rest`: it has, and the vehicle stands.

    `facing`: it turns on the spot to the goal's yaw. `parked`: the steering rests too.
    """

    def __init__(self, vehicle: VehicleLimits, dt: float):
        self._vehicle, self._dt = vehicle, dt
        self.start()

    def start(self) -> None:
        self.arrived = self.at_rest = self.facing = self.done = False
        self._rested = self._calm = 0.0
        self._tries, self._seen = 0, 0
        self._position = np.zeros(2)

    @property
    def parked(self) -> bool:
        return self._rested > _PARK

    def approach(self, route: Route, place: Place) -> None:
        """Before the speed is chosen."""
        vehicle = self._vehicle
        near = min(_ARRIVED * vehicle.corridor, 0.3 * vehicle.position_tolerance)
        near += vehicle.least_speed * self._dt / 2
        if self.arrived:
            near = max(near, min(_LEFT * vehicle.corridor, 0.7 * vehicle.position_tolerance))
        self.arrived = route.end - place.reached(vehicle.delay) < near

    def rest(self, place: Place, speed: float, pose: Array) -> None:
        """After it is chosen."""
        resting = self._vehicle.is_resting(place.speed) or self.at_rest
        self.at_rest = self.arrived and speed == 0 and resting
        self._rested = self._rested + self._dt if self.at_rest and not self.facing else 0.0
        if not self.at_rest:
            self.done = self.facing = False
            self._tries = self._seen = 0
        else:  # a running mean, which forgets within the time to settle
            self._seen = min(self._seen + 1, math.ceil(_SETTLE / self._dt))
            self._position += (pose[:2] - self._position) / self._seen

    def is_still(self, place: Place) -> bool:
        """At rest, and no command to move is on its way."""
        waited = self._rested - self._vehicle.delay
        return waited > (0 if abs(place.speed) < self._vehicle.speed_noise else _SETTLE)

    def turn(self, pose: Array, goal: Array, is_aimed: bool) -> Array | None:
        """Where to turn on the spot, if a turn to the goal's yaw is to begin now.

        `is_aimed` says whether the route is that of such a turn already.
        """
        if not (self.at_rest and self._vehicle.turns_on_the_spot) or math.isnan(goal[2]):
            return None
        is_there, is_facing = self._is_within(pose, goal)
        again = not (is_facing or self.facing) and self._tries < _TRIES
        if not is_there or (is_aimed and not again):
            return None
        self.facing, self.done = True, False
        self._calm, self._rested, self._tries = 0.0, 0.0, self._tries + 1
        return self._position.copy()

    def judge(self, pose: Array, goal: Array, last_input: Array) -> Notice | None:
        """At the end of the last leg. It sets `done`, or says why not."""
        vehicle = self._vehicle
        if not self.at_rest:
            return None
        distance, angle = _errors(pose, goal)
        if self.facing:
            self._calm = self._calm + self._dt if vehicle.is_calm(last_input) else 0.0
            is_near = angle < min(_FACING, vehicle.yaw_tolerance / 2)
            self.facing = self._calm < 2 * vehicle.delay + (0 if is_near else 3 * _SETTLE)
        if self.facing:
            return "turning", "turning on the spot, to the goal's yaw"
        is_there, is_facing = self._is_within(pose, goal)
        self.done = is_there and is_facing
        if self.done:
            self._tries = 0
            return None
        off = np.array([distance - vehicle.position_tolerance, angle - vehicle.yaw_tolerance])
        if not self.parked and (off < 2 * np.array(vehicle.noise)).all():
            return None  # the next sample may yet show it inside
        if not is_there:
            return "missed", (
                f"the vehicle stands {distance:.3g} m from the goal, and path.tolerance allows "
                f"{vehicle.position_tolerance:.3g} m, noise included: send a path from where it is"
            )
        return "missed", (
            f"the vehicle stands {angle:.3g} rad from the goal's yaw, and path.tolerance allows "
            f"{vehicle.yaw_tolerance:.3g} rad, noise included: send a path that ends along that yaw"
        )

    def _is_within(self, pose: Array, goal: Array) -> list[bool]:
        """Of the position and the yaw. To become done, it must be inside by its noise too."""
        vehicle = self._vehicle
        limits = vehicle.position_tolerance, vehicle.yaw_tolerance
        return [
            error <= limit - (0 if self.done else min(noise, limit / 2))
            for error, limit, noise in zip(_errors(pose, goal), limits, vehicle.noise, strict=True)
        ]


def _errors(pose: Array, goal: Array) -> tuple[float, float]:
    angle = 0.0 if math.isnan(goal[2]) else abs(wrapped(pose.item(2) - goal.item(2)))
    return math.dist(pose[:2], goal[:2]), angle

"""Whether a vehicle that is driven gets anywhere.

It keeps an anchor: the pose at which the vehicle was last seen to move by more than its noise. The
vehicle is stuck once it should have gone several times as far from there, by its commands or by
the speed that it reports. So a crawl takes longer to judge, and is never mistaken for a halt.
"""

import math

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.route import wrapped
from delay_mpc_ros.path.step import Notice
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_PATIENCE = 1.4  # seconds of commands with no progress; longer only for a long delay
_RESPONSE = 0.7  # seconds after the delay, within which any drive has begun to move
_NOISES = 3.0  # times the bound on the noise: two samples of one pose are nearer than this
_DUE = 2.7  # times that, which a vehicle must have been driven before it is judged
_SLIP = 0.1  # of the way that was driven: less than this is no progress
_LEAST = 0.01, 0.05  # metres and radians that count as motion, where there is no noise
_FAR = 4  # half-widths of the corridor: driven this far, it gets no more patience
_OTHER_YAW = 0.1  # radians by which a goal must differ to be another


class ProgressChecker:
    """`notice` is None unless the vehicle is stuck."""

    def __init__(self, vehicle: VehicleLimits, dt: float):
        self._vehicle, self._dt = vehicle, dt
        self._radius = max(_NOISES * vehicle.noise[0], min(_LEAST[0], 0.05 * vehicle.corridor))
        self._angle = max(_NOISES * vehicle.noise[1], _LEAST[1])
        self._response = vehicle.delay + _RESPONSE
        self._goal: Array | None = None
        self.reset()

    def reset(self) -> None:
        self.notice: Notice | None = None
        self._anchor_at(None)

    def pause(self) -> None:
        """Something else is in control, or nothing is. A vehicle that is stuck stays so."""
        if self.notice is None:
            self.reset()

    def aim(self, goal: Array) -> None:
        """A path to another goal frees a vehicle that is stuck."""
        if self.notice is not None and self._goal is not None:
            moved = math.dist(goal[:2], self._goal[:2]) > 2 * self._radius
            if not (moved or abs(wrapped(goal[2] - self._goal[2])) > _OTHER_YAW):
                return
            self.reset()
        self._goal = goal

    def drive(self, sent: float, acting: float, turn_rate: float) -> None:
        """A period's commands: the speed just sent, the one that acts, and a turn on the spot."""
        self._commanded = bool(sent or turn_rate)
        self._acting, self._turn_rate = abs(acting), turn_rate

    def watch(self, sample: Array | None) -> None:
        """The sample after that period; None if it is lost."""
        if self.notice is not None:
            self._look_for_motion(sample)
            return
        self._count(0.0 if sample is None else sample.item(3))
        if sample is None:
            return
        if self._anchor is None or self._seconds <= 0 or self._has_progressed(sample, self._anchor):
            self._anchor_at(sample)
        elif (cause := self._cause()) is not None:
            self.notice = "stuck", f"{cause}. It stays until it is moved, or is given another goal"
            self._anchor_at(sample)

    def _anchor_at(self, sample: Array | None) -> None:
        self._anchor = None if sample is None else sample[:3].copy()
        self._seconds = self._driven = self._turned = 0.0
        if sample is None:
            self.drive(0.0, 0.0, 0.0)

    def _count(self, reported: float) -> None:
        speed = max(self._acting, 0.0 if self._vehicle.is_resting(reported) else abs(reported))
        self._seconds += self._dt if self._commanded or speed else -self._dt
        self._driven += speed * self._dt
        self._turned += self._turn_rate * self._dt

    def _has_progressed(self, sample: Array, anchor: Array) -> bool:
        moved, turned = math.dist(sample[:2], anchor[:2]), abs(wrapped(sample[2] - anchor[2]))
        return moved > max(self._radius, _SLIP * self._driven) or (
            self._turn_rate != 0 and turned > max(self._angle, _SLIP * abs(self._turned))
        )

    def _cause(self) -> str | None:
        is_far = self._driven > _FAR * self._vehicle.corridor
        if self._seconds < (self._response if is_far else max(self._response, _PATIENCE)):
            return None
        if self._driven > _DUE * self._radius:
            way = f"driven {self._driven:.2g} m"
        elif abs(self._turned) > 2 * _DUE * self._angle:
            way = f"turned by {abs(self._turned):.2g} rad"
        else:
            return None
        return (
            f"the vehicle was {way} in {self._seconds:.2g} s, and its pose has not followed: it is "
            "blocked, its odometry is frozen, or its drive needs a higher path.least_speed"
        )

    def _look_for_motion(self, sample: Array | None) -> None:
        """What the last commands do to it does not count."""
        self._seconds += self._dt
        if sample is None or self._anchor is None:
            return
        moved = math.dist(sample[:2], self._anchor[:2])
        turned = abs(wrapped(sample[2] - self._anchor[2]))
        if self._seconds < self._response and moved < 4 * self._radius:
            self._anchor = sample[:3].copy()
        elif moved > 1.5 * self._radius or turned > 3 * self._angle:
            self.reset()

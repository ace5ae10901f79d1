"""Whether a vehicle that is driven gets anywhere.

It looks back over a second, or over as long as it takes to drive several times the noise on the
pose. So a crawl takes longer to judge, and is not mistaken for a halt. The vehicle is stuck if its
pose has not followed the way that it was driven, by its commands or by the speed that it reports.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.route import wrapped
from delay_mpc_ros.path.step import Notice
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_WINDOW = 1.0, 30.0  # seconds that it looks back, at least and at most
_RESPONSE = 0.6  # seconds after the delay, within which a drive has begun to obey
_LASTING = 0.4  # seconds for which a halt must show; twice that if the speed shows a slow start
_IDLE = 0.3  # seconds without a command, after which the past is forgotten
_NOISES = 3.0  # times the bound on the noise: two samples of one pose are nearer than this
_DUE = 2.7  # times that, which a vehicle must have been driven before it is judged
_SLIP = 0.1  # of the way that was driven: less than this is no progress
_LEAST = 0.01, 0.1  # metres and radians that count as motion, where there is no noise
_OTHER_YAW = 0.1  # radians by which a goal must differ to be another


class _Way(NamedTuple):
    """Running sums, of which only differences count. Those in the plane are complex numbers."""

    seconds: float = 0.0
    moved: complex = 0j  # by the pose
    driven: complex = 0j  # by the commands, or the reported speed where that is more
    reported: complex = 0j
    turned: float = 0.0  # by the pose
    steered: float = 0.0  # by the commands to turn on the spot

    def since(self, other: "_Way") -> "_Way":
        return _Way._make(a - b for a, b in zip(self, other, strict=True))


class ProgressChecker:
    """`notice` is None unless the vehicle is stuck. Speeds are negative in reverse."""

    def __init__(self, vehicle: VehicleLimits, dt: float):
        self._vehicle, self._dt = vehicle, dt
        self._radius = max(_NOISES * vehicle.noise[0], min(_LEAST[0], 0.05 * vehicle.corridor))
        self._angle = max(_NOISES * vehicle.noise[1], _LEAST[1])
        self._response = vehicle.delay + _RESPONSE
        self._past: deque[_Way] = deque(maxlen=math.ceil(_WINDOW[1] / dt))
        self._goal: Array | None = None
        self.reset()

    def reset(self) -> None:
        self.notice: Notice | None = None
        self._past.clear()
        self._now, self._idle, self._halted = _Way(), 0.0, 0.0
        self.drive(0.0, 0.0, 0.0)

    def pause(self) -> None:
        """Something else is in control, or nothing is. A vehicle that is stuck stays so."""
        if self.notice is None:
            self.reset()

    def aim(self, goal: Array, is_same: bool = False) -> None:
        """A path to another goal frees a vehicle that is stuck."""
        if self.notice is not None and self._goal is not None and not is_same:
            moved = math.dist(goal[:2], self._goal[:2]) > 2 * self._radius
            if not (moved or abs(wrapped(goal[2] - self._goal[2])) > _OTHER_YAW):
                return
            self.reset()
        self._goal = goal

    def drive(self, sent: float, acting: float, turn_rate: float) -> None:
        """A period's commands: the speed just sent, the one that acts, and a turn on the spot."""
        self._commanded, self._acting, self._turn_rate = bool(sent or turn_rate), acting, turn_rate

    def watch(self, sample: Array | None) -> None:
        """The sample after that period; None if it is lost."""
        self._count(sample)
        if sample is None:
            return
        now, past = self._now, self._past
        if self.notice is not None:
            self._look_for_motion(now.since(past[0]))
            return
        if self._idle > _IDLE or (self._idle and len(past) < 2):
            past.clear()
        past.append(now)
        while len(past) > 1 and self._is_due(now.since(past[1])):
            past.popleft()
        way = now.since(past[0])
        if not self._is_due(way) or (driven := self._unfollowed(way)) is None:
            self._halted = now.seconds
        elif now.seconds - self._halted > _LASTING * (1 + self._starts_slowly(way)) - self._dt / 2:
            self.notice = "stuck", _stuck(driven, way.seconds)
            self._halted, past[0] = now.seconds, now

    def _count(self, sample: Array | None) -> None:
        now, dt = self._now, self._dt
        x, y, yaw, speed = (
            (now.moved.real, now.moved.imag, now.turned, 0.0) if sample is None else sample[:4]
        )
        driven = max(self._acting, 0.0 if self._vehicle.is_resting(speed) else speed, key=abs)
        self._idle = 0.0 if self._commanded or driven else self._idle + dt
        ahead = cmath.rect(dt, yaw)
        self._now = _Way(
            now.seconds + dt,
            complex(x, y),
            now.driven + driven * ahead,
            now.reported + speed * ahead,
            now.turned + wrapped(yaw - now.turned),
            now.steered + self._turn_rate * dt,
        )

    def _is_due(self, way: _Way) -> bool:
        far = abs(way.driven) > _DUE * self._radius or abs(way.steered) > _DUE * self._angle
        return far and way.seconds > max(_WINDOW[0], self._response) - self._dt / 2

    def _unfollowed(self, way: _Way) -> str | None:
        """The commands, in words, if the pose shows nothing of them."""
        driven, steered = abs(way.driven), abs(way.steered)
        if abs(way.moved) > max(self._radius, _SLIP * driven):
            return None
        if driven > _DUE * self._radius:
            return f"driven {driven:.2g} m"
        turns = abs(way.turned) > max(self._angle, _SLIP * steered)
        return None if turns else f"turned {steered:.2g} rad"

    def _starts_slowly(self, way: _Way) -> bool:
        return self._radius / 4 < abs(way.reported) < _DUE * self._radius

    def _look_for_motion(self, way: _Way) -> None:
        """The little that the last commands still do to it does not count."""
        if self._now.seconds - self._halted < self._response and abs(way.moved) < 4 * self._radius:
            self._past[0] = self._now
        elif abs(way.moved) > 1.5 * self._radius or abs(way.turned) > 1.5 * self._angle:
            self.reset()


def _stuck(driven: str, seconds: float) -> str:
    return (
        f"the vehicle was {driven} in {seconds:.2g} s, and its pose has not followed: it is "
        "blocked, its odometry is frozen, or its drive needs a higher path.least_speed. It stays "
        "until it is moved, or is given another goal"
    )

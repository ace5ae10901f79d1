"""Where the frame of a path or a costmap lies in that of the pose, as far as a vehicle can tell."""

from typing import NamedTuple

from delay_mpc_ros.messages.frames import Frames
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.messages.transforms import NoTransform
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_SLACK = 0.05  # of the corridor's half-width or the goal's tolerance: a smaller move is ignored
_AHEAD = 2.0  # seconds of travel over which a turn of the frame counts as a move
_PAUSE = 200_000_000  # nanoseconds between two moves, since each costs a new route


class Halt(NamedTuple):
    """Why a vehicle is stopped. `kind` is "transform" or "costmap"; None if it is for a moment."""

    kind: str | None
    cause: str


class Placement:
    """`motion` takes points from `frame` into the frame `target`, to within `slack` metres near the
    vehicle. While `halt` says that the transform is missing, both stay as they were.

    What is given in a frame that rides on the vehicle is `fixed` where it was at its `stamp`.
    """

    def __init__(self, what: str, frame: str, stamp: int, frames: Frames, vehicle: VehicleLimits):
        self._what, self._stamp, self._frames = what, stamp, frames
        self.frame, self.motion, self.fixed = frame, Rigid(), False
        self.target: str | None = None
        self.halt: Halt | None = None
        self.slack = _SLACK * min(vehicle.corridor, vehicle.position_tolerance)
        self._reach, self._moved = _AHEAD * vehicle.speed, 0
        self.update()

    def serves(self, frame: str) -> bool:
        """Whether a further message in this frame lies where the last one did."""
        return frame == self.frame and not self.fixed

    def update(self) -> None:
        frames, is_known = self._frames, self.target == self._frames.own
        if self.fixed and is_known:
            self.halt = None
            return
        self.fixed = frames.differs(self.frame) and frames.rides_along(self.frame)
        try:
            motion = frames.find_level(self.frame, self._stamp if self.fixed else 0)
        except NoTransform as error:
            where = (
                f"the {self._what} is in the frame {self.frame!r} and the pose in {frames.own!r}"
            )
            self.halt, self.target = Halt("transform", f"{where}, and {error}"), None
            return
        self.halt = None
        if not is_known or self._has_moved(motion):
            self.motion, self.target, self._moved = motion, frames.own, frames.time

    def _has_moved(self, motion: Rigid) -> bool:
        if motion == self.motion or abs(self._frames.time - self._moved) < _PAUSE:
            return False
        x, y = self._frames.position
        return self.motion.gap(motion, (x, y, 0.0), self._reach) > self.slack

"""What the action's goals do to the follower. The node and replay share this.

A bag holds no action. So the node tells each change as a nav_msgs/Path on `~/goal_path`: the path
of a goal that it takes, or an empty one when a goal ends. The stamp is that of the last state
before the change, which gives the message its exact place among the states.
"""

import struct
from typing import Any

from delay_mpc_ros.messages.path_message import LEAST_POSE
from delay_mpc_ros.messages.paths import Paths
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.stream.tick import SECOND, Tick
from delay_mpc_ros.stream.ticker import Ticker

GOAL_PATH = "goal_path"
NO_PATH = b"\0\1\0\0" + struct.pack("<iII4xI", 0, 0, 1, 0)  # no stamp, frame or poses, in CDR
_STAMP = slice(4, 12)  # of the bytes


def _stamp_format(path: bytes) -> str:
    return ">iI" if path[:2] == b"\0\0" else "<iI"


def with_stamp(path: bytes, stamp: int) -> bytes:
    packed = struct.pack(_stamp_format(path), *divmod(stamp, SECOND))
    return path[: _STAMP.start] + packed + path[_STAMP.stop :]


def stamp_of(path: bytes) -> int:
    """Zero if the message is too short to have one."""
    if len(path) < _STAMP.stop:
        return 0
    seconds, nanoseconds = struct.unpack(_stamp_format(path), path[_STAMP])
    return int(seconds * SECOND + nanoseconds)


class GoalPaths:
    """When a goal ends, the vehicle is `stopping`. Once its commands have come to rest there are no
    more, so that something else may drive it, until the next goal or a message on `path`.

    `in_charge` says that the last path came from the action. `refusal` is why it was rejected.
    """

    def __init__(self, paths: Paths, driver: Driver, ticker: Ticker):
        self._paths, self._driver, self._interlock = paths, driver, ticker.interlock
        self.in_charge = self.stopping = self._is_done = False
        self.refusal: str | None = None

    def take(self, path: bytes) -> None:
        """A message of `~/goal_path`."""
        interlock, ends = self._interlock, len(path) < len(NO_PATH) + LEAST_POSE
        self.in_charge, self.refusal = True, None
        self._paths.take(path)
        if ends:
            interlock.idle |= interlock.last_command is None or not interlock.active
        elif interlock.idle and self.refusal is None:
            self._driver.try_again()
            interlock.idle = False
        self.stopping = ends and not interlock.idle
        if self.stopping and self._is_done:  # so that the result is out before the next plan comes
            self._driver.core.promise.on_no_stop()

    def take_from_topic(self, path: Any) -> None:
        """A message of `path`. A usable one takes the vehicle from the action."""
        before, self.refusal = self.refusal, None
        self._paths.take(path)
        if self.refusal is None:
            self.in_charge = self.stopping = self._interlock.idle = False
        self.refusal = before

    def on_tick(self, tick: Tick) -> None:
        """Its command has gone out. A steering angle may stay, and a turn rate may not."""
        self._is_done = tick.step is not None and tick.step._done
        turns = tick.step is not None and self._driver.vehicle.by_rate and tick.u.any()
        if self.stopping and not (tick.speed or turns):
            self.stopping, self._interlock.idle = False, True

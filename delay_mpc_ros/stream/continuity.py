"""Whether a sample's stamp continues the grid. Times are whole nanoseconds."""

import math
from typing import Literal

from delay_mpc_ros.stream.grid import Grid
from delay_mpc_ros.stream.tick import SECOND

_LONGEST_GAP = 10  # periods that are bridged by prediction, unless the time-out is longer
_STRAGGLER = 10 * SECOND  # how late a message can be


class Continuity:
    """Tells a late or repeated message from a jump of the sender's clock."""

    def __init__(self, period: int, timeout: int):
        self.longest_gap = min(max(_LONGEST_GAP, math.ceil(timeout / period)), 1000)  # in slots
        self._jump = max(SECOND, _LONGEST_GAP * period)
        self.forget()

    def forget(self) -> None:
        self.stamps_follow_clock = self._straggled = False

    def on_usable(self, stamp: int, now: int) -> None:
        self.stamps_follow_clock, self._straggled = abs(stamp - now) < SECOND, False

    def judge(
        self, stamp: int, grid: Grid, newest: int, timed_out: bool
    ) -> Literal["continues", "late", "restarts"]:
        """`newest` is the newest slot in the buffer. No stamp continues it after a time-out."""
        behind = grid.newest - stamp
        if behind < 0:
            bridged = not timed_out and grid.slot_of(stamp) - newest <= self.longest_gap
            return "continues" if bridged else "restarts"
        jumped = behind > self._jump
        if jumped and self.stamps_follow_clock and behind < _STRAGGLER:
            # The clock has not jumped, so it takes two in a row to prove that the sender has.
            jumped, self._straggled = self._straggled, True
        return "restarts" if jumped or (timed_out and behind) else "late"

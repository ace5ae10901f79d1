"""From messages of rows, one period apart, to the rows of each tick.

Times are whole nanoseconds. A tick's `time` is on the clock of the states' stamps, and `now` on the
node's.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.stream.faults import OTHER_EPOCH
from delay_mpc_ros.stream.grid import EARLY

_KEPT = 100  # messages
_FARTHEST = 1000  # ticks ahead, from where a message that has yet to begin is joined on


class _Message(NamedTuple):
    rows: Array
    start: int
    arrival: int


class Preview:
    """Each message replaces the earlier ones from its first row on, and its last row holds.

    That first row is for the time of its stamp; without one, for the next tick. Only a message
    that has waited for that tick longer than `patience` has moved on meanwhile.
    """

    def __init__(self, period: int, patience: float = math.inf):
        self._period, self._patience = period, patience
        self._new: deque[_Message] = deque(maxlen=_KEPT)
        self._placed: list[_Message] = []
        self._starts: deque[int] = deque(maxlen=_KEPT)

    def begin_with(self, row: Array) -> None:
        """This holds until the first message begins."""
        self._placed = [_Message(row, -(2**80), 0)]

    def add(self, rows: Array, stamp: int, now: int) -> None:
        self._new.append(_Message(rows, stamp, now))

    def clear(self) -> None:
        self._new.clear()
        self.forget_placed()

    def forget_placed(self) -> None:
        self._placed.clear()
        self._starts.clear()

    def move(self, by: int) -> None:
        """The clock of the stamps has jumped by so much."""
        self._placed = [m._replace(start=m.start + by) for m in self._placed]

    def place(self, time: int, now: int, skipped: int) -> None:
        """Give the new messages their times, at a tick that follows `skipped` lost ones."""
        while self._new:
            message = self._new.popleft()
            if not _is_stamped(message, time):
                waited = max(now - message.arrival, 0)
                ticks = waited // self._period
                ticks = ticks if waited > self._patience else min(ticks, skipped)
                message = message._replace(start=time - ticks * self._period)
            earlier = [m for m in self._placed[-_KEPT:] if m.start < message.start]
            self._placed = [*earlier, message]
            self._starts.append(message.start)

    def rows(self, time: int) -> tuple[Array, float] | None:
        """The rows from this tick on, and for how many ticks the first has only been held.

        That is infinite where no message has begun.
        """
        placed = self._placed
        if not placed:
            return None
        while len(placed) > 1 and self._ahead(placed[1].start, time) <= 0:
            del placed[0]
        passed, rows = -self._ahead(placed[0].start, time), placed[0].rows
        held = max(passed - len(rows) + 1, 0) if passed >= 0 else math.inf
        rows = rows[min(passed, len(rows) - 1) :] if passed >= 0 else rows[:1]
        for message in placed[passed >= 0 :]:
            if (ahead := self._ahead(message.start, time)) <= _FARTHEST:
                rows = np.vstack([rows.take(range(ahead), axis=0, mode="clip"), message.rows])
        return rows, held

    def is_due(self, time: int, ticks_before: int) -> bool:
        """Whether each of the last ticks, two at most, had its own message, and this has none."""
        if not all(_is_stamped(message, time) for message in self._new):
            return False
        starts = [*self._starts, *(message.start for message in self._new)]
        near = EARLY * self._period
        return max(starts, default=-math.inf) < time - near and all(
            any(abs(time - age * self._period - start) <= near for start in reversed(starts))
            for age in range(1, min(ticks_before, 2) + 1)
        )

    def _ahead(self, start: int, time: int) -> int:
        return math.floor((start - time) / self._period + EARLY)


def _is_stamped(message: _Message, time: int) -> bool:
    return message.start != 0 and abs(message.start - time) < OTHER_EPOCH

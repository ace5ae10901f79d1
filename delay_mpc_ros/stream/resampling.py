"""Bring samples that fall anywhere to the times of the grid. Times are whole nanoseconds.

A command must leave at its slot's time, when the sample after that time has yet to come. So the
samples are interpolated a little earlier, by the `lag` in which one is sure to come, and the model
carries the result on to the slot. What is interpolated is their departure from the model's path,
which has no kink where the input changes.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.stream.grid import Grid
from delay_mpc_ros.stream.tick import Sample

_REACH = 0.8  # periods from the nearest sample, beyond which a slot's own is lost
_LONGEST_LAG = 2 * _REACH
_LOSS = 1.7  # times the usual gap, from where a sample is missing in it
_GAPS = 100  # that the lag is taken from
_SHRINK = 0.01  # periods by which the lag may fall in a slot


class _Bracket(NamedTuple):
    """The samples on both sides of `point`, where a slot is interpolated."""

    point: int
    before: Sample
    after: Sample


class Resampler:
    """It goes on from `sample`, which has been taken for `slot` at that slot's very time.

    Stamps alone decide each slot's sample; the node's clock only decides when it is due.
    """

    def __init__(self, grid: Grid, period: int, slot: int, sample: Sample, waits: deque[int]):
        self._grid, self._period, self._waits = grid, period, waits
        self._last, self._placed, self._point = sample, slot, sample.stamp
        self._brackets: dict[int, _Bracket] = {}
        self._transits = deque([sample.arrival - sample.known], maxlen=_GAPS)
        self._taken, self._x = slot, sample.x
        self._moves: deque[Array] = deque(maxlen=4)  # the model's, in the last periods
        self.lag = self._needed_lag()

    def add(self, sample: Sample) -> None:
        """One that is newer than all before it."""
        self._transits.append(sample.arrival - sample.known)
        while (point := self._next_point()) <= sample.stamp:
            self._placed, self._point = self._placed + 1, point
            if min(point - self._last.stamp, sample.stamp - point) <= _REACH * self._period:
                self._brackets[self._placed] = _Bracket(point, self._last, sample)
            self.lag = max(self._needed_lag(), self.lag - round(_SHRINK * self._period))
        self._last = sample

    def next_event(self) -> int | None:
        """When the next slot that has its samples is due, by the node's clock."""
        if not self._brackets:
            return None
        return self._grid.time_of(min(self._brackets)) + min(self._transits)

    def due(self, now: int) -> int | None:
        """The next slot whose time has come. One whose samples came a period late is skipped."""
        time, time_of = now - min(self._transits), self._grid.time_of
        due = [slot for slot in self._brackets if time_of(slot) <= time]
        timely = (k for k in due if self._brackets[k].after.known < time_of(k + 1))
        return next(timely, max(due, default=None))

    def has(self, slot: int) -> bool:
        return slot in self._brackets

    def take(self, slot: int, expected: Array | None) -> Sample | None:
        """Each slot's sample in turn, or None where it is lost.

        `expected` is the model's prediction of it. Without one, the result is `lag` old.
        """
        self._moves.append(np.zeros(len(self._x)) if expected is None else expected - self._x)
        self._taken = slot
        if slot not in self._brackets:
            self._x = self._x + self._moves[-1]
            return None
        point, before, after = self._brackets.pop(slot)
        share = (point - before.stamp) / (after.stamp - before.stamp)
        self._x = (1 - share) * self._carried(before) + share * self._carried(after)
        time = self._grid.time_of(slot)
        return Sample(self._x, time, after.arrival, time)

    def shift(self, offset: Array) -> None:
        """The samples are measured from another origin from now on."""
        self._x, self._last = self._x + offset, self._last.shifted(offset)
        self._brackets = {
            slot: _Bracket(point, before.shifted(offset), after.shifted(offset))
            for slot, (point, before, after) in self._brackets.items()
        }

    def _carried(self, sample: Sample) -> Array:
        """Along the model's path, to the time of the slot that is being taken."""
        periods, x = (self._grid.time_of(self._taken) - sample.stamp) / self._period, sample.x
        for move in list(self._moves)[:0:-1]:
            part = min(periods, 1.0)
            x, periods = x + part * move, periods - part
        return np.asarray(x + periods * self._moves[0])

    def _next_point(self) -> int:
        return max(self._grid.time_of(self._placed + 1) - self.lag, self._point)

    def _needed_lag(self) -> int:
        waits = sorted(self._waits) or [0]
        usual = waits[len(waits) // 2]
        if len(waits) > 10 and waits[-len(waits) // 10] > _LOSS * usual:  # bursts, and no losses
            usual = waits[-len(waits) // 10]
        longest = max(wait for wait in waits if wait <= _LOSS * usual)
        return min(longest, round(_LONGEST_LAG * self._period))

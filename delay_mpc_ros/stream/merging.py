"""Make whole samples from parts that come apart, each at its own rate. Times are nanoseconds."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.stream.tick import SECOND

_TOGETHER = 0.02  # periods within which two stamps count as one time
_SLOWER = 1.2  # times the leader's gap, from where another entry takes the lead
_KEPT = 2000  # values of an entry


class Merged(NamedTuple):
    """`known` is the newest stamp that went into it."""

    x: Array
    stamp: int
    known: int


class _Series:
    def __init__(self, is_angle: bool):
        self._is_angle = is_angle
        self.stamps: list[int] = []
        self._values: list[float] = []
        self.gap = 0.0

    def add(self, stamp: int, value: float) -> None:
        self.stamps.append(stamp)
        self._values.append(value)
        if len(self.stamps) > _KEPT:
            del self.stamps[: _KEPT // 2], self._values[: _KEPT // 2]
        gaps = sorted(b - a for a, b in zip(self.stamps[-6:], self.stamps[-6:][1:], strict=False))
        self.gap = gaps[(len(gaps) - 1) // 2] if gaps else 0.0

    def at(self, time: int, near: int, longest: int) -> tuple[float, int] | None:
        """The value, and the newest stamp that it needs. No gap above `longest` is bridged."""
        index = bisect_left(self.stamps, time - near)
        if time in self.stamps[index : index + 4]:
            index = self.stamps.index(time, index)
        after, value = self.stamps[index], self._values[index]
        if after <= time + near:
            return value, time
        if index == 0 or (gap := after - self.stamps[index - 1]) > longest:
            return None
        change = value - self._values[index - 1]
        change = math.remainder(change, math.tau) if self._is_angle else change
        return value - change * (after - time) / gap, after


class Merger:
    """A whole sample is made for each stamp of the slowest entry, once the others have reached it.

    They are interpolated there, across gaps up to `longest`, and never held.
    """

    def __init__(self, width: int, angles: Mask | None, period: int, longest: int):
        self._angles = [False] * width if angles is None else angles.tolist()
        self._near, self._longest = round(_TOGETHER * period), longest
        self._jump = max(SECOND, 10 * period)
        self._series = [_Series(is_angle) for is_angle in self._angles]
        self._leader, self._made = 0, -math.inf

    def add(self, part: Array, stamp: int) -> Merged | None:
        """`part` is NaN in the entries that it does not give."""
        for entry in np.flatnonzero(~np.isnan(part)).tolist():
            stamps = self._series[entry].stamps
            if stamps and stamp < stamps[-1] - self._jump:
                self._series[entry] = _Series(self._angles[entry])
                self._made = -math.inf if self._made > stamp + self._jump else self._made
            elif stamps and stamp <= stamps[-1]:
                continue
            self._series[entry].add(stamp, float(part[entry]))
        return self._newest() if all(series.stamps for series in self._series) else None

    def behind(self) -> list[int]:
        """The entries that the next sample waits for."""
        ends = [series.stamps[-1] if series.stamps else -math.inf for series in self._series]
        return [
            i for i, end in enumerate(ends) if end == -math.inf or end < max(ends) - self._longest
        ]

    def _newest(self) -> Merged | None:
        series = self._series
        slowest = max(range(len(series)), key=lambda entry: series[entry].gap)
        if series[slowest].gap > _SLOWER * series[self._leader].gap > 0:
            self._leader = slowest
        reached = min(each.stamps[-1] for each in series) + self._near
        stamps = series[self._leader].stamps
        index = bisect_left(stamps, reached + 1) - 1
        if index < 0 or (time := stamps[index]) <= self._made + self._near:
            return None
        found = [value for each in series if (value := each.at(time, self._near, self._longest))]
        if len(found) < len(series):
            return None
        self._made = time
        return Merged(np.array([value for value, _ in found]), time, max(at for _, at in found))

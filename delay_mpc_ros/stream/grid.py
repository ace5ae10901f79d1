"""From sample stamps to slots, one period apart. Times are whole nanoseconds."""

import math

EARLY = 0.25  # a sample may come this part of a period before its slot
_DRIFT_GAIN = 0.1
_DRIFT_LIMIT = 0.02  # periods per sample
_OVERSAMPLED = 0.85  # a source whose samples are closer than this, in periods, has its own rate


class Grid:
    """Anchored at the first stamp.

    It `follows` the slow drift of a source that samples once a period.
    """

    def __init__(self, period: int, stamp: int, slot: int, follows: bool = True):
        self._period, self._follows = period, follows
        self._time = stamp  # of `slot`
        self.slot = slot
        self.newest = stamp
        self._spacing: float | None = None

    @property
    def oversampled(self) -> bool:
        return self._spacing is not None and self._spacing < _OVERSAMPLED

    def slot_of(self, stamp: int) -> int:
        return self.slot + math.floor((stamp - self._time) / self._period + EARLY)

    def time_of(self, slot: int) -> int:
        return self._time + (slot - self.slot) * self._period

    def take(self, stamp: int) -> int:
        """The slot of a sample that is newer than all before it."""
        spacing = min((stamp - self.newest) / self._period, 1.5)
        self._spacing = spacing if self._spacing is None else 0.9 * self._spacing + 0.1 * spacing
        self.newest = stamp
        slot = self.slot_of(stamp)
        if slot > self.slot:
            self._time, self.slot = self.time_of(slot), slot
            if self._follows and not self.oversampled:
                limit = _DRIFT_LIMIT * self._period
                self._time += round(max(-limit, min(limit, _DRIFT_GAIN * (stamp - self._time))))
        return slot

"""Whether a stream fits the grid, from its stamps. Times are whole nanoseconds."""

from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.stream.tick import Sample

_JITTER = 0.21  # periods by which the step between two ticks' samples may be off
_NOTICEABLE = 0.04  # periods, from where that can show in the plant's motion
_SIGNS, _WITHIN = 3, 60  # so many signs within so many ticks show that a stream does not fit
_KEPT = 100
_SLOW = 1.025  # periods between samples, from where the grid cannot follow them


class JitterMonitor:
    """`waits` holds the times from a sample's stamp until the next sample was complete.

    `input_lag` is the model's longest delay of an input, in periods.
    """

    def __init__(self, period: int, input_lag: int):
        self._offs: deque[float] = deque(maxlen=input_lag + 1)  # of the last steps, in periods
        self._period = period
        self._gaps: deque[float] = deque(maxlen=_KEPT)
        self.waits: deque[int] = deque(maxlen=_KEPT)
        self._signs: deque[int] = deque(maxlen=_SIGNS)
        self._ticks = self._fitting = 0
        self.interrupt()

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        self._newest: int | None = None
        self._ticked: Sample | None = None
        self._before: Sample | None = None
        self._offs.clear()

    @property
    def misfits(self) -> bool:
        """Resampling is no cure for a stream that is slower than the grid."""
        if len(self._signs) < _SIGNS or self._ticks - self._signs[0] > _WITHIN:
            return False
        gaps = [gap for gap in self._gaps if gap < 1.7]
        doubt = 2 * _JITTER / max(len(gaps), 1)  # what jitter adds to their mean
        return 2 * len(gaps) > len(self._gaps) and sum(gaps) / len(gaps) < _SLOW + doubt

    @property
    def fits_again(self) -> bool:
        return self._fitting >= _KEPT

    @property
    def is_uneven(self) -> bool:
        """Whether the last sample, or a command that acts on it, was off its time."""
        return max(self._offs, default=0.0) > _NOTICEABLE

    def on_sample(self, sample: Sample) -> None:
        if self._newest is not None:
            gap = (sample.stamp - self._newest) / self._period
            self._gaps.append(gap)
            self.waits.append(sample.known - self._newest)
            off = abs(gap - max(round(gap), 1)) + (sample.known - sample.stamp) / self._period
            self._fitting = (self._fitting + 1) * (off < _NOTICEABLE / 2)
        if self.fits_again:
            self._signs.clear()
        self._newest = sample.stamp

    def on_tick(self, sample: Sample) -> None:
        """A sample is about to be taken as it is."""
        self._before, self._ticked = self._ticked, sample
        self._ticks += 1
        if self._before is None:
            return
        step = (sample.stamp - self._before.stamp) / self._period
        off = abs(step - max(round(step), 1))
        self._offs.append(abs(step - 1) if step < 1.7 else 0.0)  # else one was lost
        late = sample.known - sample.stamp > _JITTER * self._period
        if late or off > _JITTER or (off > _NOTICEABLE and self._has_own_rate()):
            self._signs.append(self._ticks)

    def explains(self, expected: Array, error: Array) -> bool:
        """Whether that sample, which has left the model, is inside it by its own time.

        `error` bounds its distance from the `expected` one. Where the last step's length alone
        explains it, that weighs as two signs.
        """
        before, sample = self._before, self._ticked
        if before is None or sample is None:
            return False
        excess, motion = abs(sample.x - expected) - error, abs(expected - before.x) + error
        # Each command has left with its sample, so the delayed inputs were as unevenly timed.
        if not (np.any(excess > 0) and np.all(excess <= sum(self._offs) * motion)):
            return False
        if self._offs[-1] > _NOTICEABLE and np.all(excess <= self._offs[-1] * motion):
            self._signs.extend([self._ticks] * 2)
        return True

    def _has_own_rate(self) -> bool:
        """Whether samples come evenly, and faster than the grid."""
        gaps = list(self._gaps)[-8:]
        return len(gaps) == 8 and max(gaps) < min(1.25 * min(gaps), 0.97)

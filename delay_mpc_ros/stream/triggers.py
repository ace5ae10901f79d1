"""Which slot is due, and when: at each state, by a timer, or by resampling.

Times are whole nanoseconds. `newest` is the newest slot in the controller's buffer.
"""

from typing import Protocol

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.stream.grid import EARLY, Grid
from delay_mpc_ros.stream.resampling import Resampler
from delay_mpc_ros.stream.tick import Sample
from delay_mpc_ros.stream.timer import Timer


class Waiting:
    """Samples that go into their slots as they are. A `Resampler` offers the same."""

    lag = None

    def __init__(self) -> None:
        self.by_slot: dict[int, Sample] = {}

    def has(self, slot: int) -> bool:
        return slot in self.by_slot

    def take(self, slot: int, expected: Array | None) -> Sample | None:
        return self.by_slot.pop(slot, None)

    def shift(self, offset: Array) -> None:
        self.by_slot = {slot: sample.shifted(offset) for slot, sample in self.by_slot.items()}


Samples = Waiting | Resampler


class Trigger(Protocol):
    """Samples and the time go in. Out comes the slot to answer, whose sample is in `samples`."""

    @property
    def samples(self) -> Samples: ...

    def on_sample(self, slot: int, sample: Sample, newest: int) -> int | None: ...

    def on_time(self, now: int, newest: int) -> int | None: ...

    def next_event(self) -> int | None:
        """When `on_time` will next have a slot."""


class StateTrigger:
    """The first sample of each slot is answered at once."""

    def __init__(self) -> None:
        self.samples = Waiting()

    def on_sample(self, slot: int, sample: Sample, newest: int) -> int | None:
        if slot <= newest:
            return None
        self.samples.by_slot[slot] = sample
        return slot

    def on_time(self, now: int, newest: int) -> int | None:
        return None

    def next_event(self) -> int | None:
        return None


class TimerTrigger:
    """One slot a period, with or without its sample. The timer keeps just behind the samples."""

    def __init__(self, grid: Grid, period: int):
        self._grid, self._period, self._timer = grid, period, Timer(period)
        self.samples = Waiting()

    def on_sample(self, slot: int, sample: Sample, newest: int) -> int | None:
        timer, period = self._timer, self._period
        behind = sample.arrival + round(EARLY * period)
        if timer.due is None:
            timer.due = behind
        elif not self._grid.oversampled:
            error = behind + (newest + 1 - slot) * period - timer.due
            limit = period // 2 if slot <= newest else period // 50
            timer.due += max(-limit, min(limit, error))
        if slot > newest:
            self.samples.by_slot[slot] = sample
        return None

    def on_time(self, now: int, newest: int) -> int | None:
        return max(self.samples.by_slot, default=newest + 1) if self._timer.fires(now) else None

    def next_event(self) -> int | None:
        return self._timer.due


class ResamplingTrigger:
    """A slot is due at its own time, once there are samples to interpolate for it."""

    def __init__(self, resampler: Resampler):
        self.samples = resampler

    def on_sample(self, slot: int, sample: Sample, newest: int) -> int | None:
        self.samples.add(sample)
        return self.samples.due(sample.arrival)

    def on_time(self, now: int, newest: int) -> int | None:
        return self.samples.due(now)

    def next_event(self) -> int | None:
        return self.samples.next_event()

"""The ring buffer of past samples, inputs and signals: the one owner of what a claim rests on.

Some of its entries are derived from earlier ones: an input that was held, or a lost sample's
prediction, or an estimate that is kept as a prior. So is the stored plan. Every change to a slot
ends in `_changed`, which voids all that was derived from it, in whatever order the news comes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, equal

Ages = tuple[int, int]  # from the oldest down to the newest, in ticks before the newest slot
NONE: Ages = (-1, 0)

# What a slot can be marked with. A claim rests on no entry that has one of the first four.
(
    ASSUMED_SAMPLE,
    ASSUMED_INPUT,
    ASSUMED_SIGNAL,
    UNMODELLED,  # the model is known not to hold here, as at a speed outside its range
    LOST,  # its sample is a prediction
    STALE,  # that prediction has yet to be made, or made again
    HELD,  # it had no command, and its input is the one before
    EITHER,  # the plant took its input or the one before
    UNWATCHED,  # something else may have commanded, so a held input is only assumed
    ALARM,  # its sample did not fit the model
    DRIFT,  # it did, and a longer window up to it did not
    SPOILT,  # it has one of those two marks, or was predicted from a slot that is spoilt
    GUESSED_SIGNAL,  # no signal had come for it; unlike an assumed one, the model check takes it
    KEPT,  # its estimate is up to date
) = _MARKS = range(14)


class View(NamedTuple):
    """Some entries of the buffer: where they are for each position of its head, and the slots
    that must be free of each of the first four marks."""

    indices: list[np.ndarray]
    masks: list[int]
    oldest: int


class RingBuffer:
    """Slots of (sample, input, signal, estimate), one per tick, with a bound on each entry's error.

    `noise` is that bound for a measured sample, and a prediction reads the `reach` slots before it.
    `count` is the number of slots since the first sample. `on_change` gets the age of the newest
    slot that a change has reached, and whether only the newest input was corrected.
    """

    def __init__(self, noise: Array, n_u: int, n_s: int, length: int, reach: int, n_kept: int = 0):
        n_y, end = len(noise), len(noise) + n_u + n_s
        self._y, self._u, self._d = slice(n_y), slice(n_y, n_y + n_u), slice(n_y + n_u, end)
        self._kept, self._keeps, self._outside = slice(end, None), n_kept > 0, 0
        self.length, self._reach, self._has_signals = length, reach, n_s > 0
        self._flat = np.ones(length * (end + n_kept) + 1)  # it ends with the offset's 1
        self._flat_bounds = np.zeros(len(self._flat))
        self._slots = self._flat[:-1].reshape(length, -1)
        self._bounds = self._flat_bounds[:-1].reshape(length, -1)
        self._usual_bounds = np.concatenate([noise, np.zeros(n_u + n_s + n_kept)])
        self._every = (1 << length) - 1
        self._marks = [0] * len(_MARKS)  # in each, bit j stands for the slot of age j
        self.on_change: Callable[[int, bool], None] = lambda *_: None
        self.fill(None, None)

    # Reading. With an `age`, the buffer is read as it stood that many ticks ago.

    def view(
        self,
        samples: Ages,
        inputs: Ages,
        signals: Ages = NONE,
        one: bool = False,
        steps: int = -1,
        kept: int = 0,
    ) -> View:
        """The model must hold at those samples, and over the last `steps`.

        It ends with the estimates of the `kept` slots before the newest.
        """
        index = np.arange(self._slots.size).reshape(self._slots.shape)
        ages = [np.arange(oldest, newest - 1, -1) for oldest, newest in (samples, inputs, signals)]
        heads = np.arange(self.length)[:, None]
        found = [
            index[:, part][(heads - age) % self.length].reshape(self.length, -1)
            for age, part in zip(ages, (self._y, self._u, self._d), strict=True)
        ]
        priors = index[:, self._kept][(heads - np.arange(kept, 0, -1)) % self.length]
        ones = np.full((self.length, int(one)), index.size)
        rows = np.hstack([*found, ones, priors.reshape(self.length, -1)])
        masks = [sum(1 << age for age in each.tolist()) for each in ages]
        return View(
            list(rows),
            [*masks, (1 << steps + 1) - 1 | masks[0]],
            max(samples[0], inputs[0], signals[0]),
        )

    def take(self, view: View, age: int = 0) -> Array:
        return self._flat.take(view.indices[self._head - age])

    def bounds(self, view: View, age: int = 0) -> Array:
        """How far each of those entries may be from the truth."""
        return self._flat_bounds.take(view.indices[self._head - age])

    def holds(self, age: int) -> bool:
        return 0 <= age < self.length

    def is_real(self, view: View, age: int = 0) -> bool:
        """Whether a claim may rest on these entries."""
        marks, (samples, inputs, signals, steps) = self._marks, view.masks
        return view.oldest + age < self.length and not (
            marks[ASSUMED_SAMPLE] >> age & samples
            or marks[ASSUMED_INPUT] >> age & inputs
            or marks[ASSUMED_SIGNAL] >> age & signals
            or (marks[UNMODELLED] | self._outside) >> age & steps
        )

    def is_outside(self, age: int) -> bool:
        """Of the band in use."""
        return bool(self._outside >> age & 1)

    def marked(self, mark: int, count: int = 1, age: int = 0) -> int:
        """A bit for each of `count` slots from that age back, with the newest lowest."""
        return self._marks[mark] >> age & (1 << count) - 1

    def sample(self, age: int = 0) -> Array:
        return self._slots[self._head - age, self._y]

    def input(self, age: int = 0) -> Array:
        return self._slots[self._head - age, self._u]

    # Starting, and going on.

    def fill(
        self, samples: Array | None, inputs: Array | None, signals: Array | None = None
    ) -> None:
        """Start again from the entries before the coming sample, where they are known.

        Otherwise the first sample and signal stand in for all earlier ones, and zero for inputs.
        """
        self._slots[:], self._bounds[:] = 0, self._usual_bounds
        self._head = self.count = 0
        self.mark_assumed()
        self._lacks_samples, self.lacks_inputs, self._lacks_signals = (
            rows is None or not len(rows) for rows in (samples, inputs, signals)
        )
        for rows, part, mark in (
            (samples, self._y, ASSUMED_SAMPLE),
            (inputs, self._u, ASSUMED_INPUT),
            (signals, self._d, ASSUMED_SIGNAL),
        ):
            if rows is not None and len(rows):
                self._slots[:, part] = rows[0]
                self._slots[np.arange(1 - len(rows), 1), part] = rows
                self._marks[mark] &= ~((1 << len(rows)) - 1)

    def assume_inputs(self, value: Array) -> None:
        """Before the first sample: this stands in for each input of which nothing was told."""
        self.lacks_inputs = False
        for age in reversed(range(self.length)):
            if self.marked(HELD, age=age) and self.holds(age + 1):
                self.input(age)[:] = self.input(age + 1)
            elif self.marked(ASSUMED_INPUT, age=age):
                self.input(age)[:] = value

    def expect(self, outside: int) -> None:
        """Before each push: a bit for each slot, the coming one lowest, at which the measured
        parameters may have been outside the band that is in use from now on."""
        self._outside = outside

    def push(self, sample: Array, signal: Array) -> None:
        """Open the next slot. Its input is assumed to be the last one, until `send`."""
        if self._lacks_samples:
            self._slots[:, self._y] = sample
        self._lacks_samples = self.lacks_inputs = False
        self._open(sample, signal)
        self._marks[UNWATCHED] |= 1
        self._marks[ASSUMED_INPUT] |= 1

    def push_lost(self, signal: Array, holds_input: bool) -> None:
        """Open a slot that waits for its prediction. Before the first sample there is none."""
        self._open(self.sample(), signal)
        self._marks[ASSUMED_SAMPLE] |= 1
        self.mark(UNWATCHED, not holds_input)
        self.mark(LOST, not self._lacks_samples)
        self.mark(STALE, not self._lacks_samples)
        self._derive_input(0)

    def _open(self, sample: Array, signal: Array) -> None:
        if self._lacks_signals:
            self._slots[:, self._d] = signal
            self._lacks_signals = False
        last, every = self.input(), self._every
        self._head = head = (self._head + 1) % self.length
        self.count += not self._lacks_samples
        slot = self._slots[head]
        slot[self._y], slot[self._u], slot[self._d] = sample, last, signal
        self._bounds[head] = self._usual_bounds
        self._marks = [mask << 1 & every for mask in self._marks]
        self._marks[HELD] |= 1

    def send(self, u: Array) -> None:
        """The newest slot's command. Nothing has been derived from its input yet."""
        self._set_input(u, 0)

    def predict(self, age: int, sample: Array, bound: Array | None) -> None:
        """A lost sample's prediction, with its proved error bar if it has one."""
        self.sample(age)[:] = sample
        if bound is not None:
            self._bounds[self._head - age, self._y] = bound
        self.mark(ASSUMED_SAMPLE, bound is None, age)
        self.mark(STALE, False, age)

    def keep(self, age: int, estimate: Array, bar: Array) -> None:
        """Of the states that have a prior."""
        self._slots[self._head - age, self._kept] = estimate
        self._bounds[self._head - age, self._kept] = bar
        self.mark(KEPT, True, age)

    def mark(self, mark: int, applies: bool = True, age: int = 0) -> None:
        """What is found out about a slot as it is filled or checked."""
        self._marks[mark] = self._marks[mark] & ~(1 << age) | applies << age

    # Changing the past.

    def correct_input(self, value: Array, age: int) -> None:
        """What the plant took. One that is too old to compare counts as a change."""
        if not self.holds(age):
            self._changed(self.length)
            return
        was_assumed, same = self.marked(ASSUMED_INPUT, age=age), equal(value, self.input(age))
        self._set_input(value, age)
        if was_assumed or not same:
            self._changed(age, proved=not was_assumed, last_input=age == 0)
        else:
            self._derive_inputs(age)  # a doubt has ended; what was proved with it still holds

    def doubt_input(self, either: bool) -> None:
        """The plant may not have taken the newest input; if `either`, it kept the one before."""
        if either and not self.marked(ASSUMED_INPUT):
            self.mark(EITHER, not self.marked(HELD))
            self._derive_input(0)
        else:
            self.mark(UNWATCHED)
            self.mark(ASSUMED_INPUT)
        self._changed(0)

    def mark_unmodelled(self) -> None:
        """The model is known not to hold at the newest slot."""
        self.mark(UNMODELLED)
        self.mark(KEPT, False)
        self._changed(0)

    def rewrite(self, samples: Array, signals: Array, modelled: list[bool]) -> None:
        """The newest slots, measured from something else, with the newest first."""
        slots = self._head - np.arange(len(samples))
        self._slots[slots, self._y], self._slots[slots, self._d] = samples, signals
        self._marks[UNMODELLED] = sum((not holds) << age for age, holds in enumerate(modelled))
        self._marks[ASSUMED_SAMPLE] |= self._every >> len(samples) << len(samples)
        for age in reversed(range(len(samples))):
            self._void_prediction(age)
        self._marks[KEPT] = 0
        self._changed(0)

    def shift(self, offset: Array) -> None:
        """All samples, and so their predictions, are measured from another origin."""
        self._slots[:, self._y] += offset
        self._marks[KEPT] = 0
        self._changed(0)

    def mark_assumed(self) -> None:
        """Keep every entry, as an assumed one."""
        self._marks = [0] * len(_MARKS)
        self._marks[ASSUMED_SAMPLE] = self._marks[ASSUMED_INPUT] = self._every
        self._marks[ASSUMED_SIGNAL] = self._every * self._has_signals
        self._changed(0)

    def _changed(self, age: int, proved: bool = True, last_input: bool = False) -> None:
        """Derive again what came from this slot. Nothing was `proved` from an assumed entry."""
        if self._keeps and age:  # each later estimate rests on this slot, through its prior
            self._marks[KEPT] &= ~((1 << age) - 1)
            for later in range(min(age, self.length)):
                self._void_prediction(later)
            self.on_change(0, False)
        for later in reversed(range(age)):
            copied = later + 1 == age and self._derive_input(later)
            if (later + self._reach >= age and self._void_prediction(later)) or copied:
                age = later
        if proved:
            self.on_change(age, last_input)

    def _void_prediction(self, age: int) -> bool:
        if lost := bool(self.marked(LOST, age=age)):
            self.mark(STALE, True, age)
            self.mark(ASSUMED_SAMPLE, True, age)
        return lost

    def _derive_inputs(self, age: int) -> None:
        while age and self._derive_input(age - 1):
            age -= 1

    def _derive_input(self, age: int) -> bool:
        """Whether this slot's input depends on the one before; it is then worked out from that."""
        if not (self.marked(HELD, age=age) or self.marked(EITHER, age=age)):
            return False
        if not self.holds(age + 1):
            self.mark(ASSUMED_INPUT, True, age)
            return True
        before, bounds, slot = self.input(age + 1), self._bounds[:, self._u], self._head - age
        if self.marked(HELD, age=age):
            self.input(age)[:] = before
        bounds[slot] = abs(self.input(age) - before) + bounds[slot - 1]
        assumed = self.marked(UNWATCHED, age=age) or self.marked(ASSUMED_INPUT, age=age + 1)
        self.mark(ASSUMED_INPUT, bool(assumed), age)
        return True

    def _set_input(self, value: Array, age: int) -> None:
        self._slots[self._head - age, self._u] = value
        self._bounds[self._head - age, self._u] = 0
        marks, others = self._marks, ~(1 << age)
        for mark in (ASSUMED_INPUT, HELD, EITHER, UNWATCHED):
            marks[mark] &= others

"""The ring buffer of past samples, inputs and signals, and what is known about each of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array

Ages = tuple[int, int]  # from the oldest down to the newest, in ticks before the newest slot
NONE: Ages = (-1, 0)


class View(NamedTuple):
    """Some entries of the buffer: where they are for each position of its head, and their masks."""

    indices: list[np.ndarray]
    masks: list[int]


class History:
    """Slots of (sample, input, signal), one per tick.

    An entry is *assumed* where it was filled in or predicted. Bit j of a mask stands for the slot j
    ticks before the newest. `count` is the number of samples since the start.
    """

    def __init__(self, n_y: int, n_u: int, n_s: int, length: int):
        self._y, self._u, self._d = slice(n_y), slice(n_y, n_y + n_u), slice(n_y + n_u, None)
        self.length, self._has_signals = length, n_s > 0
        self._flat = np.ones(length * (n_y + n_u + n_s) + 1)  # it ends with the offset's 1
        self._slots = self._flat[:-1].reshape(length, -1)
        self._every = (1 << length) - 1
        self.clear()

    def view(self, samples: Ages, inputs: Ages, signals: Ages = NONE, one: bool = False) -> View:
        index = np.arange(self._slots.size).reshape(self._slots.shape)
        ages = [np.arange(oldest, newest - 1, -1) for oldest, newest in (samples, inputs, signals)]

        def at(head: int) -> np.ndarray:
            parts = zip(ages, (self._y, self._u, self._d), strict=True)
            found = [index[(head - age) % self.length, part].ravel() for age, part in parts]
            return np.concatenate([*found, np.full(int(one), index.size)])

        masks = [sum(1 << age for age in each.tolist()) for each in ages]
        return View([at(head) for head in range(self.length)], masks)

    def take(self, view: View) -> Array:
        return self._flat.take(view.indices[self._head])

    def is_real(self, view: View) -> bool:
        samples, inputs, signals = view.masks
        return not (
            self._assumed_samples & samples
            or self._assumed_inputs & inputs
            or self._assumed_signals & signals
        )

    def clear(self) -> None:
        """Start again: the next sample will stand in for all earlier ones, and zero for inputs."""
        self._slots[:] = 0
        self._head = self.count = 0
        self.mark_assumed()
        self._lacks_samples = self.lacks_inputs = self._lacks_signals = True

    def mark_assumed(self) -> None:
        """Keep every entry, as an assumed one."""
        self._assumed_samples = self._assumed_inputs = self._every
        self._assumed_signals = self._every if self._has_signals else 0

    def fill(
        self, samples: Array | None, inputs: Array | None, signals: Array | None = None
    ) -> None:
        """Start again from the entries before the coming sample, where they are known."""
        self.clear()
        if samples is not None and len(samples):
            self._slots[np.arange(1 - len(samples), 1), self._y] = samples
            self._assumed_samples &= ~((1 << len(samples)) - 1)
            self._lacks_samples = False
        if inputs is not None and len(inputs):
            self.assume_inputs(inputs[0])
            self._slots[np.arange(1 - len(inputs), 1), self._u] = inputs
            self._assumed_inputs &= ~((1 << len(inputs)) - 1)
        if signals is not None and len(signals):
            self._slots[:, self._d] = signals[0]
            self._slots[np.arange(1 - len(signals), 1), self._d] = signals
            self._assumed_signals &= ~((1 << len(signals)) - 1)
            self._lacks_signals = False

    def assume_inputs(self, value: Array) -> None:
        self._slots[:, self._u] = value
        self.lacks_inputs = False

    def shift(self, offset: Array) -> None:
        self._slots[:, self._y] += offset

    def push(self, sample: Array, signal: Array, assumed: bool = False) -> None:
        """Open the next slot. Its input is assumed to be the last one, until `set_input`."""
        if self._lacks_samples:
            self._slots[:, self._y] = sample
        if self._lacks_signals:
            self._slots[:, self._d] = signal
        self._lacks_samples = self.lacks_inputs = self._lacks_signals = False
        last = self._slots[self._head]
        self._head = (self._head + 1) % self.length
        self.count += 1
        slot = self._slots[self._head]
        slot[self._y], slot[self._u], slot[self._d] = sample, last[self._u], signal
        self._assumed_samples = (self._assumed_samples << 1 | assumed) & self._every
        self._assumed_inputs = (self._assumed_inputs << 1 | 1) & self._every
        self._assumed_signals = self._assumed_signals << 1 & self._every

    def holds(self, age: int) -> bool:
        return 0 <= age < self.length

    def sample(self, age: int = 0) -> Array:
        return self._slots[(self._head - age) % self.length, self._y]

    def input(self, age: int = 0) -> Array:
        return self._slots[(self._head - age) % self.length, self._u]

    def input_is_real(self, age: int = 0) -> bool:
        return not self._assumed_inputs >> age & 1

    def rewrite(self, age: int, sample: ArrayLike, signal: ArrayLike) -> None:
        """The same slot, measured from something else."""
        slot = self._slots[(self._head - age) % self.length]
        slot[self._y], slot[self._d] = sample, signal

    def mark_sample_assumed(self, age: int) -> None:
        self._assumed_samples |= 1 << age

    def set_input(self, value: Array, age: int = 0, assumed: bool = False) -> None:
        self._slots[(self._head - age) % self.length, self._u] = value
        self._assumed_inputs = self._assumed_inputs & ~(1 << age) | assumed << age

"""The ring buffer of past states and inputs, and what is known about each of them."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.system import System


class History:
    """Slots of (state, input, signal), one per tick, with one more to check the last step.

    A sample is *assumed* where it was filled in or predicted. Bit j of a mask stands for the slot j
    ticks before the newest.
    """

    def __init__(self, system: System):
        self._system = system
        n_x, n_a, n_b = system.n_x, system.n_a, system.n_b
        n_d, self._u = system.n_d, slice(n_x, n_x + system.n_u)
        self._d = slice(self._u.stop, None)
        self._length = length = max(n_a, n_b, n_d) + 2
        self._flat = np.ones(
            length * (self._u.stop + system.n_s) + 1
        )  # it ends with the offset's 1
        self._slots = self._flat[:-1].reshape(length, -1)
        index = np.arange(self._slots.size).reshape(self._slots.shape)

        def gather(head: int, *spans: tuple[int, int], one: bool = system.has_offset) -> np.ndarray:
            """States, inputs and signals, each from one age down to another."""
            parts = [
                index[(head - np.arange(oldest, newest - 1, -1)) % length, part].ravel()
                for (oldest, newest), part in zip(
                    spans, (slice(n_x), self._u, self._d), strict=False
                )
            ]
            return np.concatenate([*parts, np.full(int(one), index.size)])

        heads = range(length)
        self._history = [gather(h, (n_a, 0), (n_b, 1), one=False) for h in heads]
        self._last_step = [gather(h, (n_a + 1, 0), (n_b + 1, 1), (n_d + 1, 1)) for h in heads]
        self._whole = [gather(h, (n_a, 0), (n_b, 0), (n_d, 0)) for h in heads]
        self._signals = [gather(h, (-1, 0), (-1, 0), (n_d, 1), one=False) for h in heads]
        self._every = (1 << length) - 1
        self._plan_masks = (1 << n_a + 1) - 1, ((1 << n_b) - 1) << 1, ((1 << n_d) - 1) << 1
        self._step_masks = (1 << n_a + 2) - 1, ((1 << n_b + 1) - 1) << 1, ((1 << n_d + 1) - 1) << 1
        self.clear()

    def clear(self) -> None:
        """Start again: the next state will stand in for all earlier ones, and zero for inputs."""
        self._slots[:] = 0
        self._head = 0
        self.mark_assumed()
        self.empty = self.lacks_inputs = self._lacks_signals = True

    def mark_assumed(self) -> None:
        """Keep every sample, as an assumed one."""
        self._assumed_states = self._assumed_inputs = self._every
        self._assumed_signals = self._every if self._system.n_s else 0

    def fill(
        self, states: Array | None, inputs: Array | None, signals: Array | None = None
    ) -> None:
        """Start again from the states, inputs and signals before the coming state, where known."""
        self.clear()
        n_x = self._system.n_x
        if states is not None:
            self._slots[np.arange(1 - len(states), 1), :n_x] = states
            self._assumed_states &= ~((1 << len(states)) - 1)
            self.empty = not len(states)
        if inputs is not None:
            self._slots[np.arange(1 - len(inputs), 1), self._u] = inputs
            self._assumed_inputs &= ~((1 << len(inputs)) - 1)
            self.lacks_inputs = not len(inputs)
        if signals is not None:
            self._slots[np.arange(1 - len(signals), 1), self._d] = signals
            self._assumed_signals &= ~((1 << len(signals)) - 1)
            self._lacks_signals = not len(signals)

    def assume_inputs(self, value: Array) -> None:
        self._slots[:, self._u] = value

    def shift(self, offset: Array) -> None:
        self._slots[:, : self._system.n_x] += offset

    def push(self, state: Array, signal: Array, assumed: bool = False) -> None:
        """Open the next slot.

        Its input is assumed to be the last one until `set_input` is called.
        """
        n_x = self._system.n_x
        if self.empty:
            self._slots[:, :n_x] = state
            self.empty = False
        if self._lacks_signals:
            self._slots[:, self._d] = signal
        self.lacks_inputs = self._lacks_signals = False
        last = self._slots[self._head]
        self._head = (self._head + 1) % self._length
        slot = self._slots[self._head]
        slot[:n_x], slot[self._u], slot[self._d] = state, last[self._u], signal
        self._assumed_signals = self._assumed_signals << 1 & self._every
        self._assumed_states = (self._assumed_states << 1 | assumed) & self._every
        self._assumed_inputs = (self._assumed_inputs << 1 | 1) & self._every

    def holds(self, age: int) -> bool:
        return 0 <= age < self._length

    def state(self, age: int = 0) -> Array:
        return self._slots[(self._head - age) % self._length, : self._system.n_x]

    def input(self, age: int = 0) -> Array:
        return self._slots[(self._head - age) % self._length, self._u]

    def set_input(self, value: Array, age: int = 0, assumed: bool = False) -> None:
        self._slots[(self._head - age) % self._length, self._u] = value
        self._assumed_inputs = self._assumed_inputs & ~(1 << age) | assumed << age

    def vector(self) -> Array:
        """The history that a plan starts from."""
        return self._flat.take(self._history[self._head])

    def past_signals(self) -> Array:
        """The n_d rows before the newest."""
        return self._flat.take(self._signals[self._head]).reshape(-1, self._system.n_s)

    def whole(self) -> Array:
        """That history with the newest input and the feed."""
        return self._flat.take(self._whole[self._head])

    def predict(self) -> Array:
        """The nominal next state."""
        return self._system.whole @ self.whole()

    @property
    def complete(self) -> bool:
        """Whether a plan's history is all real samples."""
        return self._real(self._plan_masks)

    def last_step(self) -> Array | None:
        """The last step's n_a + 2 states, n_b + 1 inputs and feed, if all are real samples."""
        return (
            self._flat.take(self._last_step[self._head]) if self._real(self._step_masks) else None
        )

    def _real(self, masks: tuple[int, int, int]) -> bool:
        return not (
            self._assumed_states & masks[0]
            or self._assumed_inputs & masks[1]
            or self._assumed_signals & masks[2]
        )

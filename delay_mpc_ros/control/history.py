"""The ring buffer of past states and inputs, and what is known about each of them."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.system import System


class History:
    """Slots of (state, input), one per tick; one more than a plan needs, to check the last step.

    A sample is *assumed* where it was filled in or predicted. Bit j of a mask stands for the slot j
    ticks before the newest.
    """

    def __init__(self, system: System):
        self._system = system
        n_x, n_a, n_b = system.n_x, system.n_a, system.n_b
        self._length = length = max(n_a, n_b) + 2
        self._slots = np.zeros((length, n_x + system.n_u))
        self._flat = self._slots.reshape(-1)
        index = np.arange(self._slots.size).reshape(self._slots.shape)

        def gather(head: int, ages_of_states: range, ages_of_inputs: range) -> np.ndarray:
            states = index[[(head - age) % length for age in ages_of_states], :n_x]
            inputs = index[[(head - age) % length for age in ages_of_inputs], n_x:]
            return np.concatenate([states.ravel(), inputs.ravel()])

        heads = range(length)
        self._history = [gather(h, range(n_a, -1, -1), range(n_b, 0, -1)) for h in heads]
        self._last_step = [gather(h, range(n_a + 1, -1, -1), range(n_b + 1, 0, -1)) for h in heads]
        self._window = [gather(h, range(n_a, -1, -1), range(n_b, -1, -1)) for h in heads]
        self._every = (1 << length) - 1
        self._plan_masks = (1 << n_a + 1) - 1, ((1 << n_b) - 1) << 1
        self._step_masks = (1 << n_a + 2) - 1, ((1 << n_b + 1) - 1) << 1
        self.clear()

    def clear(self) -> None:
        """Start again: the next state will stand in for all earlier ones, and zero for inputs."""
        self._slots[:] = 0
        self._head = 0
        self.mark_assumed()
        self.empty = self.lacks_inputs = True

    def mark_assumed(self) -> None:
        """Keep every sample, as an assumed one."""
        self._assumed_states = self._assumed_inputs = self._every

    def fill(self, states: Array | None, inputs: Array | None) -> None:
        """Start again from the n_a states and n_b inputs before the coming state, where known."""
        self.clear()
        n_x = self._system.n_x
        if states is not None:
            self._slots[np.arange(1 - len(states), 1), :n_x] = states
            self._assumed_states &= ~((1 << len(states)) - 1)
            self.empty = not len(states)
        if inputs is not None:
            self._slots[np.arange(1 - len(inputs), 1), n_x:] = inputs
            self._assumed_inputs &= ~((1 << len(inputs)) - 1)
            self.lacks_inputs = not len(inputs)

    def assume_inputs(self, value: Array) -> None:
        self._slots[:, self._system.n_x :] = value

    def shift(self, offset: Array) -> None:
        self._slots[:, : self._system.n_x] += offset

    def push(self, state: Array, assumed: bool = False) -> None:
        """Open the next slot.

        Its input is assumed to be the last one until `set_input` is called.
        """
        n_x = self._system.n_x
        if self.empty:
            self._slots[:, :n_x] = state
            self.empty = False
        self.lacks_inputs = False
        last = self._slots[self._head]
        self._head = (self._head + 1) % self._length
        slot = self._slots[self._head]
        slot[:n_x], slot[n_x:] = state, last[n_x:]
        self._assumed_states = (self._assumed_states << 1 | assumed) & self._every
        self._assumed_inputs = (self._assumed_inputs << 1 | 1) & self._every

    def holds(self, age: int) -> bool:
        return 0 <= age < self._length

    def state(self, age: int = 0) -> Array:
        return self._slots[(self._head - age) % self._length, : self._system.n_x]

    def input(self, age: int = 0) -> Array:
        return self._slots[(self._head - age) % self._length, self._system.n_x :]

    def set_input(self, value: Array, age: int = 0, assumed: bool = False) -> None:
        self._slots[(self._head - age) % self._length, self._system.n_x :] = value
        self._assumed_inputs = self._assumed_inputs & ~(1 << age) | assumed << age

    def vector(self) -> Array:
        """The history that a plan starts from."""
        return self._flat.take(self._history[self._head])

    def window(self) -> Array:
        """That history with the newest input."""
        return self._flat.take(self._window[self._head])

    def predict(self) -> Array:
        """The nominal next state."""
        return self._system.nominal @ self.window()

    @property
    def complete(self) -> bool:
        """Whether a plan's history is all real samples."""
        return self._real(self._plan_masks)

    def last_step(self) -> Array | None:
        """The n_a + 2 states and n_b + 1 inputs of the last step, if all are real samples."""
        return (
            self._flat.take(self._last_step[self._head]) if self._real(self._step_masks) else None
        )

    def _real(self, masks: tuple[int, int]) -> bool:
        return not (self._assumed_states & masks[0] or self._assumed_inputs & masks[1])

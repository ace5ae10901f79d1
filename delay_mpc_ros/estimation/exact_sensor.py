"""From the buffer to the history that a plan starts from, where the states are measured exactly."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.model_check import ModelCheck
from delay_mpc_ros.estimation.ring_buffer import NONE
from delay_mpc_ros.estimation.sensor import Reading, Sensor, Sharing
from delay_mpc_ros.problem.problem import Problem


class ExactSensor(Sensor):
    """The buffer holds states. `to_state` makes one of a sample."""

    bounds_losses = False

    def __init__(self, problem: Problem, to_state: Array, shared: Sharing):
        super().__init__(problem, np.zeros(problem.n_x), 0, 0, shared)
        system, view = self._system, self.buffer.view
        n_a, n_b, n_d = system.n_a, system.n_b, system.n_d
        self._to_state = None if np.array_equal(to_state, np.eye(system.n_x)) else to_state
        self._rounding = 1e-13 * abs(to_state) @ abs(system.newest(system.C))
        self._rounding *= self._to_state is not None
        self._model, self._no_doubt = ModelCheck(problem), np.zeros(0)
        self._states = view((n_a, 0), NONE)
        self._plan, self._needed = view((n_a, 0), (n_b, 1)), view((n_a, 0), (n_b, 1), (n_d, 1))
        self._step = view((n_a + 1, 0), (n_b + 1, 1), (n_d + 1, 1), system.has_offset)

    def _keep_estimates(self, age: int) -> None:
        """A sample is its own estimate."""

    def _predict(self, age: int) -> None:
        states = self._next_states(self.whole(age + 1))
        self.buffer.predict(age, self._system.newest(states), None)

    def read(self) -> Reading:
        buffer = self.buffer
        past, step = buffer.take(self._plan), buffer.take(self._step)
        checked = buffer.is_real(self._step)
        state = self._system.newest(past).copy()
        exact = checked or buffer.is_real(self._newest)
        return Reading(
            past,
            state,
            self._rounding.dot(abs(state)) if exact else self._unknown.copy(),
            checked or buffer.is_real(self._needed),
            checked,
            checked and self._model.violated(step),
            lambda _: self._model.departure(step),
            self._no_doubt,
        )

    def state_under(self, inputs: Array, signals: Array) -> Array | None:
        system, buffer = self._system, self.buffer
        if system.n_s and buffer.is_real(self._step):
            step, own = buffer.take(self._step), signals[-system.n_d - 1 :].ravel()
            end = len(step) - system.has_offset
            step[end - len(own) : end] = own
            if self._model.violated(step):
                return None
        return buffer.sample().copy()

    def states(self, age: int = 0) -> Array:
        return self.buffer.take(self._states, age)

    def holding_input(self, sample: Array, signal: Array, units: Array) -> Array:
        return self._system.holding_input(self.entry_of(sample), signal, units)

    def sample_of(self, entry: Array) -> Array:
        return entry if self._to_state is None else self._system.newest(self._system.C) @ entry

    def entry_of(self, sample: Array) -> Array:
        return sample if self._to_state is None else self._to_state.dot(sample)

"""How well recorded motion keeps to the stated uncertainty."""

from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.model_check import ModelCheck
from delay_mpc_ros.problem.problem import Problem


class ModelFit:
    """The controller's own check, on each step whose states and inputs are all recorded."""

    def __init__(self, problem: Problem):
        self._problem = problem
        self._check = ModelCheck(problem)
        self._states: deque[Array] = deque(maxlen=problem.n_a + 2)
        self._inputs: deque[Array] = deque(maxlen=problem.n_b + 1)
        self._stamp = 0
        self.steps = self.outside = self._measured = 0
        self.needed = np.zeros(problem.n_x)

    @property
    def excess(self) -> Array:
        """The most by which each state left the model."""
        return np.maximum(self.needed - self._problem.disturbance, 0.0)

    @property
    def unchecked(self) -> int:
        """Measured states that could not be checked, beyond the first, which have no past."""
        first = max(self._problem.n_a, self._problem.n_b) + 1
        return max(self._measured - first - self.steps, 0)

    def add(self, stamp: int, x: Array | None, u: Array | None) -> None:
        """A tick's measured state and the input that followed it; None where unknown."""
        states, inputs = self._states, self._inputs
        if x is None or not 0.5 < (stamp - self._stamp) / (self._problem.dt * 1e9) < 1.5:
            states.clear()
            inputs.clear()
        self._stamp = stamp
        if x is not None:
            states.append(x)
            self._measured += 1
        if len(states) == states.maxlen and len(inputs) == inputs.maxlen:
            unexplained = self._check.unexplained(np.concatenate([*states, *inputs]))
            self.steps += 1
            self.outside += bool((unexplained > self._problem.disturbance).any())
            self.needed = np.maximum(self.needed, unexplained)
        if u is None:
            inputs.clear()
        else:
            inputs.append(u)

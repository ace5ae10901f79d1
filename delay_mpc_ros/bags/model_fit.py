"""How well recorded motion keeps to the stated uncertainty."""

from collections import deque
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.model_check import ModelCheck
from delay_mpc_ros.problem.problem import Problem, sampled


class ModelFit:
    """The controller's own check, on each step whose states, inputs and signals are recorded."""

    def __init__(self, problem: Problem):
        self._problem = problem
        self._check = ModelCheck(problem)
        self._states: deque[Array] = deque(maxlen=problem.n_a + 2)
        self._inputs: deque[Array] = deque(maxlen=problem.n_b + 1)
        inner = sampled(problem)
        system, self._stated = inner.system, inner.disturbance
        self._of_signals = system.disturbance - inner.disturbance  # what `signal_error` covers
        self._signals: deque[Array] = deque(maxlen=(system.n_d + 1) * bool(system.n_s))
        self._one = np.ones(int(system.has_offset))
        self._first = max(system.n_a, system.n_b, system.n_d) + 1
        self._stamp = 0
        self.steps = self.outside = self._measured = 0
        self.needed = np.zeros(problem.n_x)

    def as_dict(self) -> dict[str, Any]:
        excess = np.maximum(self.needed - self._stated, 0.0)
        return {
            "steps": self.steps,
            "unchecked": self.unchecked,
            "outside": self.outside,
            "excess": excess.tolist() if self.steps else None,
            "covering_disturbance": self.needed.tolist() if self.steps else None,
        }

    @property
    def unchecked(self) -> int:
        """Measured states that could not be checked, beyond the first, which have no past."""
        return max(self._measured - self._first - self.steps, 0)

    def add(self, stamp: int, x: Array | None, u: Array | None, d: Array | None = None) -> None:
        """A tick's measured state, the input after it, and its signals; None where unknown."""
        states, inputs, signals = self._states, self._inputs, self._signals
        if x is None or not 0.5 < (stamp - self._stamp) / (self._problem.dt * 1e9) < 1.5:
            states.clear()
            inputs.clear()
            signals.clear()
        self._stamp = stamp
        if x is not None:
            states.append(x)
            self._measured += 1
        if all(len(past) == past.maxlen for past in (states, inputs, signals)):
            step = np.concatenate([*states, *inputs, *signals, self._one])
            unexplained = self._check.unexplained(step) - self._of_signals
            self.steps += 1
            self.outside += bool((unexplained > self._stated).any())
            self.needed = np.maximum(self.needed, unexplained)
        for past, value in ((inputs, u), (signals, d)):
            if value is None:
                past.clear()
            else:
                past.append(value)

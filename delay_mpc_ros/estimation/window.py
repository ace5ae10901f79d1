"""An estimator at work on the ring buffer, with the model check  |residual @ data| <= bars @ doubt.

`residual` is (checks, data) and `bars` (checks, doubt). A plant inside its model always passes.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.estimation.ring_buffer import RingBuffer
from delay_mpc_ros.problem.system import System
from delay_mpc_ros.sparse import for_products


class Fit(NamedTuple):
    """The history's `states`, the `doubt` of them, and whether the data `fit` the model."""

    data: Array
    states: Array
    doubt: Array
    fits: bool


class Window:
    """`depth` is the count of slots whose samples or steps enter an estimate."""

    def __init__(
        self,
        system: System,
        buffer: RingBuffer,
        estimator: Estimator,
        residual: Array,
        bars: Array,
    ):
        self._buffer, self._estimator, self._bars = buffer, estimator, bars
        N, steps = estimator.window, estimator.n_steps
        self.depth = max(N + 1, steps)
        ages = (N, 0), (steps + system.n_b, 1), (steps + system.n_d, 1)
        self.view = buffer.view(*ages, system.has_offset, steps, N if estimator.prior else 0)
        first = (N + 1) * len(system.C)
        self.inputs = slice(first, first + (steps + system.n_b) * system.n_u)  # within the data
        size = estimator.fit.n_data
        self._noisy = np.r_[:first, size - N * estimator.n_kept : size]
        self._of_inputs = estimator.of_unsure_inputs[:, self.inputs]
        errors = estimator.model_errors
        self._groups = len(errors)
        self._rows = for_products(np.vstack([estimator.estimate, residual, *errors]))
        self._splits = system.n_past_states, system.n_past_states + len(residual)

    def fit(self, age: int = 0) -> Fit:
        estimator, (first, second) = self._estimator, self._splits
        data, bounds = self._buffer.take(self.view, age), self._buffer.bounds(self.view, age)
        values = self._rows.dot(data)
        direct = np.maximum.reduce(abs(values[second:]).reshape(self._groups, -1))
        direct += self._of_inputs.dot(bounds[self.inputs])
        size = magnitude(values[first - len(estimator.units) : first] / estimator.units)
        doubt = estimator.doubt(direct, bounds[self._noisy], size)
        fits = least(self._bars.dot(doubt) - abs(values[first:second])) >= 0
        return Fit(data, values[:first], doubt, fits)

"""Compare each measured step of the plant with the stated uncertainty."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.system import System

# Of the terms that a step sums; a hundredth of what the certificate keeps clear for rounding.
_ROUNDING = 1e-11


class ModelCheck:
    """The test is |measured - nominal| <= max over vertices |error| + disturbance, per state.

    That is what a tube covers at its first step, so every stored plan holds while it passes.
    """

    def __init__(self, system: System):
        self._system = system
        n_x, split = system.n_x, system.n_past_states
        rows = np.concatenate([-system.nominal[None], system.errors])
        rows = np.insert(rows, [split] * n_x, 0.0, axis=2)
        rows[0, :, split : split + n_x] = np.eye(n_x)
        self._rows = rows.reshape(-1, rows.shape[2])
        self._terms = np.abs(rows[0]) * _ROUNDING

    def measure(self, step: Array) -> tuple[Array, Array]:
        """For `History.last_step`: the departure from the nominal state, and the part of it that
        the vertices leave unexplained, which the disturbance must cover."""
        values = (self._rows @ step).reshape(-1, self._system.n_x)
        sizes = np.abs(values)
        return values[0], sizes[0] - sizes[1:].max(axis=0) - self._terms @ np.abs(step)

    def violated(self, unexplained: Array) -> bool:
        return not (unexplained <= self._system.disturbance + 1e-300).all()

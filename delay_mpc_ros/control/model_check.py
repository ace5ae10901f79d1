"""Compare each measured step of the plant with the stated uncertainty."""

import numpy as np

from delay_mpc_ros.arrays import Array, least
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
        self._departure, self._errors = rows[0], rows[1:].reshape(-1, rows.shape[2])
        self._terms = np.abs(rows[0]) * _ROUNDING
        self._bound = system.disturbance + 1e-300
        self._first_vertex = rows[:2].reshape(2 * n_x, -1)
        self._first_room = np.hstack([-np.eye(n_x), np.eye(n_x)])

    def departure(self, step: Array) -> Array:
        """Of the measured state from the nominal one, for `History.last_step`."""
        return self._departure.dot(step)

    def unexplained(self, step: Array) -> Array:
        """What the vertices leave of that departure for the disturbance to cover."""
        errors = np.maximum.reduce(abs(self._errors.dot(step)).reshape(-1, self._system.n_x))
        return abs(self._departure.dot(step)) - errors - self._terms.dot(abs(step))

    def violated(self, step: Array) -> bool:
        # Most steps are explained by the first vertex alone, which is quicker to see.
        room = self._first_room.dot(abs(self._first_vertex.dot(step))) + self._bound
        return not least(room) >= 0 and not least(self._bound - self.unexplained(step)) >= 0

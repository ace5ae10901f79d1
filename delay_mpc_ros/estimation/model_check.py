"""Compare each exactly measured step of the plant with the stated uncertainty:

    |x(k+1) - whole @ window| <= max over vertices |error @ window| + disturbance,    row by row

A `step` is the window and the feed, with x(k+1) put in after the past states.
"""

import numpy as np

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.problem.problem import Problem, system_of

# Of the terms that a step sums; a hundredth of what the certificate keeps clear for rounding.
_ROUNDING = 1e-11


class ModelCheck:
    """Each state's departure from the nominal model must lie in the band that every tube covers.

    That band is +- (max over vertices |error| + disturbance). The full filter tells a vertex from
    its opposite, so there it only runs from the least error to the greatest, plus the disturbance.
    Every stored plan holds while the check passes.
    """

    def __init__(self, problem: Problem):
        self._system = system = system_of(problem)
        n_x, split = system.n_x, system.n_past_states
        errors = system.whole_errors
        if problem.filter != "full":
            errors = np.concatenate([errors, -errors])
        rows = np.insert(np.concatenate([-system.whole[None], errors]), [split] * n_x, 0.0, axis=2)
        rows[0, :, split : split + n_x] = np.eye(n_x)
        self._departure = rows[0]
        self._from_vertices = (rows[0] - rows[1:]).reshape(-1, rows.shape[2])
        self._terms = np.abs(rows[0]) * _ROUNDING
        self._bound = system.disturbance + 1e-300

    def departure(self, step: Array) -> Array:
        """Of the measured state from the nominal one, for `RingBuffer.last_step`."""
        return self._departure.dot(step)

    def unexplained(self, step: Array) -> Array:
        """What the vertices leave of that departure for the disturbance to cover."""
        left = self._from_vertices.dot(step).reshape(-1, self._system.n_x)
        outside = np.maximum(np.minimum.reduce(left), -np.maximum.reduce(left))
        return np.asarray(outside - self._terms.dot(abs(step)))

    def violated(self, step: Array) -> bool:
        return not least(self._bound - self.unexplained(step)) >= 0

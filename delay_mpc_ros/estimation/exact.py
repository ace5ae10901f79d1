"""Exact measurement: the estimator whose window is one sample, and whose doubt is empty.

The state is  x = to_state @ sample,  with no error, so every bound of `Estimator` has no columns.
"""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.window_fit import lags_of
from delay_mpc_ros.problem.problem import Problem, sampled, system_of


class ExactEstimator:
    """It has what the certificate and the planners ask of an `Estimator`."""

    is_exact = True
    window = n_steps = n_kept = 0
    prior = None

    def __init__(self, problem: Problem, to_state: Array):
        system = system_of(problem)
        n_x, split = system.n_x, system.n_past_states
        self.to_state = to_state
        self.seen: Array = np.eye(n_x)
        self.of_bias: Array = np.zeros((split, n_x))
        self.at_rest_error: Array = np.zeros(n_x)
        self.live = np.flatnonzero(system.whole_errors.any(axis=(0, 2)) | (system.disturbance > 0))
        self.error, self.rounding, self.noise = np.zeros((split, 0)), np.zeros(split), np.zeros(0)
        self._no_doubt = np.zeros(0)

    def at_rest(self, whole: Array) -> Array:
        return self._no_doubt


def exact_measurement(problem: Problem) -> Array | None:
    """The map from a sample to the state, if one sample gives the whole state exactly."""
    inner = sampled(problem)
    now = inner.system.newest(inner.system.C)
    # A path's errors are measured again from each new path, which takes a window of them.
    if inner.noise.any() or lags_of(inner)[0] or problem.path is not None:
        return None
    sizes = np.linalg.norm(now, axis=0)
    if not sizes.all() or len(now) < problem.n_x or np.linalg.cond(now / sizes) > 100:
        return None
    return np.asarray(
        np.linalg.inv(now)
        if len(now) == problem.n_x
        else np.linalg.pinv(now / sizes) / sizes[:, None]
    )


def needs_estimator(problem: Problem) -> bool:
    return exact_measurement(problem) is None

"""A model check over a long window, for a fault that is small in each step and lasts.

An estimator's short window has no prior on its first state, which can explain away such a fault: a
drive that gives too little steering looks like one that has not got there yet. Over a longer window
it cannot. With `WindowFit`'s  rows @ X = of_data @ data + (delta, -n),  any p with p @ rows = 0 has

    |p @ of_data @ data| <= |p| @ (q, nu)

for a plant inside its model, where (q, nu) is that window's doubt. Each p here is the fit's
weighted sum of what it leaves unexplained of one state, over the window's last steps.
"""

from dataclasses import replace

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.problem.problem import Problem, sampled, with_sampled

_LONGER = 6, 3  # times the estimator's window: the first that has error bounds is taken
LONGEST, _LARGEST = 60, 400  # ticks, and states in them, beyond which it costs too much time
_PARTS = 1, 2, 4  # the sums run over the whole window, its last half and its last quarter
_ARITHMETIC = 1e-11  # of a sum's terms


def long_estimator(problem: Problem, window: int) -> Estimator | None:
    """None where no window is affordable that is at least twice as long."""
    for factor in _LONGER:
        ticks = min(factor * window, LONGEST, _LARGEST // problem.n_x)
        if ticks < 2 * window:
            break
        try:
            return Estimator(with_sampled(problem, replace(sampled(problem), window=ticks)))
        except ProblemError:
            continue
    return None


def parity(estimator: Estimator) -> tuple[Array, Array]:
    """The map from the data to the sums, and that from the doubt to their bounds."""
    fit, n_x = estimator.fit, len(estimator.units)
    steps = np.arange(fit.n_steps * n_x).reshape(-1, n_x)
    left = fit.weights[:, None] ** 2 * (np.eye(len(fit.rows)) - fit.rows @ fit.M)
    p = np.vstack([left[steps[-fit.n_steps // part :]].sum(axis=0) for part in _PARTS])
    rounding = (np.abs(p @ fit.rows) + _ARITHMETIC * np.abs(p) @ np.abs(fit.rows)) @ fit.units
    sources = p[:, steps[:, estimator.live].ravel()], p[:, steps.size :]
    return p @ fit.of_data, np.column_stack([*map(np.abs, sources), rounding])

"""What is known of the states that no output measures, on a tick that proves no estimate:

    |state - centre| <= spread

For a state that decays, that is a box which holds the limits and which no input inside U can lead
out of:  b >= |A| b + |B| |u| + w,  over the extreme models. So it rests on the start alone. Any
other state must be assumed to be inside its limits on such a tick, which a problem must ask for.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import Problem, sampled, system_of
from delay_mpc_ros.problem.sampling import reach


class Prior(NamedTuple):
    """`states` are those that are not measured, and have a bound."""

    states: Indices
    centre: Array
    spread: Array

    def bar(self, estimate: Array) -> Array:
        """How far off any estimate of those states can be."""
        return np.asarray(abs(estimate - self.centre) + self.spread)


def prior_of(problem: Problem) -> Prior | None:
    system = system_of(problem)
    shown = system.C[(system.C != 0).sum(axis=1) == 1].any(axis=0)
    hidden = ~shown.reshape(-1, system.n_x).any(axis=0)
    if not hidden.any():
        return None
    lower, upper = problem.X.bounds
    lower, upper = (
        np.minimum(lower, problem.initial_state),
        np.maximum(upper, problem.initial_state),
    )
    ends = np.array([lower, upper, problem.initial_state])
    kept = _never_left(problem, abs(ends).max(axis=0, where=np.isfinite(ends), initial=0))
    lower, upper = np.where(np.isfinite(kept), [-kept, kept], [lower, upper])
    hidden &= np.isfinite(kept) | bool(sampled(problem).prior)
    states = np.flatnonzero(hidden & np.isfinite(lower) & np.isfinite(upper) & (upper > lower))
    lower, upper = lower[states], upper[states]
    return Prior(states, (lower + upper) / 2, (upper - lower) / 2) if len(states) else None


def _never_left(problem: Problem, start: Array) -> Array:
    """The largest size of each state from that `start`; infinite where nothing bounds it."""
    system = system_of(problem)
    n_x, split, end = system.n_x, system.n_past_states, system.n_window
    models = abs(system.whole + models_of(problem).extremes)
    links = models[..., :split].reshape(len(models), n_x, -1, n_x).sum(axis=2).max(axis=0)
    sizes = np.concatenate(
        [
            np.zeros(split),
            np.tile(abs(np.array(problem.U.bounds)).max(axis=0), system.n_b + 1),
            np.full(models.shape[2] - end - system.has_offset, np.inf),  # the signals
            np.ones(int(system.has_offset)),
        ]
    )
    drive = (models * np.where(models > 0, sizes, 0.0)).sum(axis=2).max(axis=0) + system.disturbance
    drive, found = np.maximum(drive, start - links @ start), np.full(n_x, np.inf)
    for state, sources in enumerate(reach(links)):
        own = links[np.ix_(sources, sources)]
        if np.isfinite(drive[sources]).all() and abs(np.linalg.eigvals(own)).max() < 1 - 1e-9:
            bounds = np.linalg.solve(np.eye(len(own)) - own, drive[sources])
            found[state] = bounds[sources[:state].sum()]
    return found

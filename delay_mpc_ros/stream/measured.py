"""What the entries of a sample on `state` are. Nothing else in the stream knows that."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.estimation.exact import needs_estimator
from delay_mpc_ros.path.driver import sample_names as names_on_path
from delay_mpc_ros.problem.problem import Problem, sampled


class Measured(NamedTuple):
    """Each entry's limits and typical size.

    `in_reference` maps an entry to its place in a reference.
    """

    lower: Array
    upper: Array
    units: Array
    in_reference: dict[int, int]


def sample_names(problem: Problem) -> tuple[str, ...]:
    if problem.path is not None:
        return names_on_path(problem)
    return problem.outputs or problem.states


def reference_names(problem: Problem) -> tuple[str, ...]:
    return problem.outputs or problem.states


def has_exact_states(problem: Problem) -> bool:
    """Whether a sample gives the whole state, with no noise."""
    return not needs_estimator(problem)


def first_sample(problem: Problem) -> Array:
    """The sample, without noise, of a plant that starts where the problem file says."""
    return sampled(problem).system.C @ problem.initial_history()[0].ravel()


def measured(core: Core) -> Measured:
    inner = sampled(core.problem)
    C = inner.system.C
    ends = np.tile(core.problem.X.bounds, inner.system.n_a + 1)[:, None]
    terms = C * np.where(C == 0, 0.0, ends)  # a state that is not shown may have no limit
    lower, upper = terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)
    if core.problem.output_set is not None:
        least, most = inner.output_set.bounds
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    lower, upper = lower - inner.noise, upper + inner.noise
    if core.problem.path is not None:  # the pose and the speed stand for the first two outputs
        free = np.full(4, np.inf)
        return Measured(np.r_[-free, lower[2:]], np.r_[free, upper[2:]], core.units, {})
    same = {entry: entry for entry in range(len(C))}
    return Measured(lower, upper, core.units, same)

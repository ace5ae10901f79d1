"""What the entries of a sample on `state` are. Nothing else in the stream knows that."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.problem.problem import Problem, sampled


class Measured(NamedTuple):
    """Each entry's limits and typical size.

    `in_reference` maps an entry to the output that equals it, where there is one.
    """

    lower: Array
    upper: Array
    units: Array
    in_reference: dict[int, int]


def sample_names(problem: Problem) -> tuple[str, ...]:
    return problem.states


def reference_names(problem: Problem) -> tuple[str, ...]:
    return problem.outputs or problem.states


def has_exact_states(problem: Problem) -> bool:
    """Whether a sample is the whole state, with no noise."""
    return problem.outputs is None and not problem.noise.any()


def first_sample(problem: Problem) -> Array:
    """The sample of a plant that starts where the problem file says."""
    return problem.initial_state


def measured(core: Core) -> Measured:
    inner = sampled(core.problem)
    system = inner.system
    entries = system.newest(np.eye(system.n_past_states)).T
    in_reference = {
        entry: output
        for entry, row in enumerate(entries)
        for output in np.flatnonzero((row == system.C).all(axis=1))[:1].tolist()
    }
    lower, upper = (side.copy() for side in core.problem.X.bounds)
    if core.problem.output_set is not None:
        least, most = inner.output_set.bounds
        for entry, output in in_reference.items():
            lower[entry] = max(lower[entry], least[output])
            upper[entry] = min(upper[entry], most[output])
    return Measured(lower, upper, core.units, in_reference)

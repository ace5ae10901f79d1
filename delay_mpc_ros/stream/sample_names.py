"""What the entries of a sample on `state` are. Nothing else in the stream knows that."""

from collections.abc import Mapping

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.samples import sample_names as names_on_path
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.problem.problem import Problem


def sample_names(problem: Problem) -> tuple[str, ...]:
    if problem.path is not None:
        return names_on_path(problem)
    return problem.outputs or problem.states


def parameter_names(problem: Problem) -> tuple[str, ...]:
    """The measured parameters that need an entry. One with the name of a sample's is that entry."""
    return tuple(name for name in measured_of(problem).names if name not in sample_names(problem))


def entry_names(problem: Problem) -> tuple[str, ...]:
    """All that `state` and its sources carry."""
    return (*sample_names(problem), *parameter_names(problem))


def entries_of(problem: Problem, sample: Array, parameters: Mapping[str, float]) -> Array:
    """A value for each of `entry_names`."""
    return np.append(sample, [parameters[name] for name in parameter_names(problem)])


def reference_names(problem: Problem) -> tuple[str, ...]:
    return problem.outputs or problem.states

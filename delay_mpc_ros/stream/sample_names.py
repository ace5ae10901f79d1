"""What the entries of a sample on `state` are. Nothing else in the stream knows that."""

from delay_mpc_ros.path.driver import sample_names as names_on_path
from delay_mpc_ros.problem.problem import Problem


def sample_names(problem: Problem) -> tuple[str, ...]:
    if problem.path is not None:
        return names_on_path(problem)
    return problem.outputs or problem.states


def reference_names(problem: Problem) -> tuple[str, ...]:
    return problem.outputs or problem.states

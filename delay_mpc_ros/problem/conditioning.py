"""Name the cause when a problem is beyond floating point."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import DelayMpcError, ProblemError
from delay_mpc_ros.problem.problem import Problem, system_of


@contextmanager
def setting_up(problem: Problem) -> Iterator[None]:
    """A numerical failure inside this context becomes a `ProblemError`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except DelayMpcError:
        raise
    except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
        raise _diagnosis(problem, error) from error


def require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise FloatingPointError("overflow")


def _diagnosis(problem: Problem, error: Exception) -> ProblemError:
    system = system_of(problem)
    radius = float(np.abs(np.linalg.eigvals(system.augmented[0])).max())
    failed = f"the problem cannot be set up in double precision ({error})"
    if radius > 1e4 ** (1 / problem.horizon):  # squared in the cost, that takes half the digits
        return ProblemError(
            "model",
            f"{failed}: it grows {radius:.4g}-fold per tick, over an input delay of {system.n_b} "
            f"ticks and a horizon of {problem.horizon}. Shorten the delay or the horizon",
        )
    return ProblemError(
        "cost", f"{failed}: the weights and the model span too many orders of size. Rescale them"
    )

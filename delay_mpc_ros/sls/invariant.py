"""A robust invariant set of the history, with its gain; and the check that it is one.

From any history in the set, u = gain @ history keeps every limit and leads back into the set, for
every model and disturbance. The check uses nothing of how the set was found.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog, nnls

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, system_of

_CLEAR = 1e-8  # of each bound, kept for rounding
_CANCELLED = 1e-13  # of the terms of a sum: what rounding alone leaves of it


@dataclass(frozen=True, eq=False)
class InvariantSet:
    polytope: Polytope
    gain: Array
    offset: Array | float = 0.0
    """In the set, the input is gain @ history + offset."""


def upper_bound(F: Array, b: Array, direction: Array) -> float:
    """Of direction @ y over F y <= b: it is m @ b for any m >= 0 with m @ F = direction.

    What the solver's m misses of that is made up from further rows, or there is no bound.
    """
    size = np.linalg.norm(direction)
    if size == 0:
        return 0.0
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(-direction / size, A_ub=F, b_ub=b, bounds=(None, None), options=tight)
    if result.status != 0:
        return np.inf
    dual = np.maximum(-result.ineqlin.marginals, 0) * size
    rounding = _CANCELLED * (dual @ np.abs(F)).max()
    if (miss := magnitude(direction - dual @ F)) > rounding:
        with suppress(RuntimeError):  # it ran out of iterations
            dual = dual + miss * nnls(F.T, (direction - dual @ F) / miss)[0]
    return float(dual @ b) if magnitude(direction - dual @ F) <= rounding else np.inf


def is_invariant(problem: Problem, found: InvariantSet, units: Array) -> bool:
    """By one linear program per facet. `units` are typical sizes of the history's entries."""
    system, K = system_of(problem), found.gain
    A, B, E = system.augmented
    F, b = found.polytope.F, found.polytope.b
    if (
        K.shape != B.T.shape
        or F.shape[1] != len(A)
        or not np.isfinite(K).all()
        or not (b > 0).all()
    ):
        return False
    scaled = F * units / b[:, None]

    def most(rows: Array) -> Array:
        return np.array([upper_bound(scaled, np.ones(len(b)), row * units) for row in rows])

    errors = system.errors @ np.vstack([np.eye(len(A)), K])
    perturbation = system.disturbance + [
        most(np.unique(np.vstack([rows, -rows]), axis=0)).max() for rows in errors.swapaxes(0, 1)
    ]
    X, U = problem.X, problem.U
    return bool(
        np.isfinite(perturbation).all()
        and (most(X.F @ E.T) <= X.b * (1 - _CLEAR)).all()
        and (most(U.F @ K) <= U.b * (1 - _CLEAR)).all()
        and (most(F @ (A + B @ K)) + np.abs(F @ E) @ perturbation <= b * (1 - _CLEAR)).all()
    )

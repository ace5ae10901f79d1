"""Solve the robust problem once, exactly."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.errors import SolverError
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sls.exact import ExactSolver
from delay_mpc_ros.sls.formulation import Formulation
from delay_mpc_ros.sls.horizon import Horizon
from delay_mpc_ros.sls.plan import Plan


def solve(problem: Problem, states: ArrayLike, inputs: ArrayLike | None = None) -> Plan:
    """The optimal plan after n_a + 1 `states` and n_b `inputs`, oldest first.

    A plan that is not `feasible` has been proved infeasible. Where the solvers find neither the
    optimum nor such a proof, this raises `SolverError`.
    """
    history = problem._system.history(states, inputs)
    solver = _solver(problem, threading.get_ident())
    with np.errstate(all="ignore"):
        if not solver.form.admits(history):
            return Plan(None)
        outcome = solver.solve(history)
    if not outcome.optimal and outcome.proof is None:
        raise SolverError(
            "the solver gave up: it found neither the optimum nor a proof of infeasibility. "
            "The history may lie at the edge of feasibility, or the problem may be badly scaled"
        )
    return Plan(outcome.tube)


@lru_cache(maxsize=4)
def _solver(problem: Problem, thread: int) -> ExactSolver:
    """The assembled QPs of the problems solved last; one per thread, as solvers have state."""
    return ExactSolver(Formulation(Horizon(problem)))

"""Solve the robust problem once, exactly."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.errors import SolverError
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of
from delay_mpc_ros.sls.conditioning import setting_up
from delay_mpc_ros.sls.exact import ExactSolver
from delay_mpc_ros.sls.explain import explain
from delay_mpc_ros.sls.formulation import formulations
from delay_mpc_ros.sls.plan import Plan
from delay_mpc_ros.sls.target import Targets, checked_reference


def solve(
    problem: Problem,
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    reference: ArrayLike | None = None,
) -> Plan:
    """The optimal plan after n_a + 1 `states` and n_b `inputs`, oldest first.

    It steers to the allowed steady state nearest to `reference`, and ends in the invariant set if
    the problem has one, that target lies in it, and a plan can. A plan that is not `feasible` has
    been proved infeasible. Where the solvers find neither the optimum nor such a proof, this raises
    `SolverError`.
    """
    require_problem(problem)
    history, target = system_of(problem).history(states, inputs), None
    with np.errstate(all="ignore"):
        solvers = _solvers(problem, threading.get_ident())
        if reference is not None:
            wanted, targets = checked_reference(reference, problem.n_x), _targets(solvers[-1])
            targets.reset()
            target = targets.find(wanted, np.zeros(problem.n_x))[0]
            if len(solvers) > 1 and not _targets(solvers[0]).allows(target):
                solvers = solvers[-1:]
        infeasible = False
        for solver in solvers:
            if not solver.form.rules_out(history):
                outcome = solver.solve(history, None if target is None else target.goal)
                if outcome.optimal:
                    return Plan(outcome.tube, target)
                infeasible = outcome.proof is not None
            else:
                infeasible = True
    if not infeasible:
        raise SolverError(
            "the solver gave up: it found neither the optimum nor a proof of infeasibility. "
            "The history may lie at the edge of feasibility, or the problem may be badly scaled"
        )
    return Plan(None, target, reason=explain(solvers[-1].form, history))


@lru_cache(maxsize=4)
def _solvers(problem: Problem, thread: int) -> list[ExactSolver]:
    """The assembled QPs of the problems solved last; for each thread, as solvers have state."""
    return [ExactSolver(form) for form in formulations(problem)]


@lru_cache(maxsize=4)
def _targets(solver: ExactSolver) -> Targets:
    with setting_up(solver.form.horizon.problem):
        return Targets(solver)

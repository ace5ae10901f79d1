"""Solve the robust problem once, exactly."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import samples
from delay_mpc_ros.errors import SolverError
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of
from delay_mpc_ros.sls.aiming import Aiming
from delay_mpc_ros.sls.conditioning import setting_up
from delay_mpc_ros.sls.exact import ExactSolver
from delay_mpc_ros.sls.explain import explain
from delay_mpc_ros.sls.formulation import formulations
from delay_mpc_ros.sls.plan import Plan
from delay_mpc_ros.sls.preview import checked_reference, checked_signals, held


def solve(
    problem: Problem,
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    signals: ArrayLike | None = None,
    past_signals: ArrayLike | None = None,
) -> Plan:
    """The optimal plan after n_a + 1 `states` and n_b `inputs`, oldest first.

    It steers to the allowed steady state nearest to `reference`, and ends in the invariant set if
    the problem has one, that target lies in it, and a plan can. A plan that is not `feasible` has
    been proved infeasible. Where the solvers find neither the optimum nor such a proof, this raises
    `SolverError`.

    `reference` and `signals` are one row, or rows from this tick on. Signals that are left out are
    zero, and past ones the first row.
    """
    require_problem(problem)
    system = system_of(problem)
    history, target, goal = system.history(states, inputs), None, None
    wanted = None if reference is None else checked_reference(reference, problem.n_y)
    coming = np.zeros((1, system.n_s)) if signals is None else checked_signals(signals, system.n_s)
    past = held(coming[:1], system.n_d)
    if past_signals is not None:
        past = samples("past_signals", past_signals, system.n_d, system.n_s)
    with np.errstate(all="ignore"):
        solvers = _solvers(problem, threading.get_ident())
        horizon = solvers[-1].form.horizon
        known = np.vstack([past, held(coming, horizon.L)])
        history = horizon.given(history, known)
        if wanted is not None or system.n_feed:
            aiming = _aiming(tuple(solvers))
            aiming.reset()
            goal, target, outside_set, _ = aiming.aim(
                wanted, known if system.n_s else known[:1], np.zeros(problem.n_x)
            )
            solvers = solvers[-1:] if outside_set else solvers
        infeasible = False
        for solver in solvers:
            if not solver.form.rules_out(history):
                outcome = solver.solve(history, goal)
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
    return Plan(None, target, reason=explain(solvers[-1].form, history, goal))


@lru_cache(maxsize=4)
def _solvers(problem: Problem, thread: int) -> list[ExactSolver]:
    """The assembled QPs of the problems solved last; for each thread, as solvers have state."""
    return [ExactSolver(form) for form in formulations(problem)]


@lru_cache(maxsize=4)
def _aiming(solvers: tuple[ExactSolver, ...]) -> Aiming:
    with setting_up(solvers[-1].form.horizon.problem):
        return Aiming(solvers)

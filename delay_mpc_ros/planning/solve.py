"""Solve the robust problem once, exactly."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, samples
from delay_mpc_ros.errors import SolverError
from delay_mpc_ros.planning.explain import explain
from delay_mpc_ros.planning.formulation import formulations
from delay_mpc_ros.planning.plan import Plan
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.setpoints import Setpoints
from delay_mpc_ros.planning.sls_solver import ExactSolver, FullSolver, NoExactSolver
from delay_mpc_ros.planning.target import Target
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.preview import checked_reference, checked_signals, held
from delay_mpc_ros.problem.problem import Problem, require_problem, sampled, system_of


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

    With noise, `states` count as an estimate with the error bar of a plant at rest, and the plan is
    the best that was found.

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
            noisy = sampled(problem).noise.any()
            aiming = _setpoints(
                (_noisy(problem, threading.get_ident()),) if noisy else tuple(solvers)
            )
            aiming.reset()
            goal, target, outside_set, _ = aiming.aim(
                wanted, known if system.n_s else known[:1], np.zeros(problem.n_x)
            )
            solvers = solvers[-1:] if outside_set else solvers
        if sampled(problem).noise.any():
            return _solve_with_noise(
                _noisy(problem, threading.get_ident()), solvers[-1], history, goal, target
            )
        infeasible = False
        for solver in solvers:
            if not solver.form.rules_out(history):
                outcome = solver.unconstrained(history, goal)
                if not outcome.optimal:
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


def _solve_with_noise(
    noisy: NoExactSolver,
    exact: ExactSolver,
    history: Array,
    goal: Goal | None,
    target: Target | None,
) -> Plan:
    """The best plan of the plain policies. Infeasible with exact states is so with noise."""
    form = noisy.form
    start, tubes = form.start(history, goal), []
    if not exact.form.rules_out(history):
        tubes = [form.certificate.tube(start, policy) for policy in form.plain_policies]
        if not any(tube.certified for tube in tubes):
            answers = (
                PolicyQp(form, policy).set_up().solve(start) for policy in form.plain_policies
            )
            tubes = [answer.tube for answer, _ in answers if answer]
    if certified := [tube for tube in tubes if tube.certified]:
        return Plan(min(certified, key=lambda tube: (tube.cost, -tube.slack)), target)
    if exact.form.rules_out(history) or exact.solve(history, goal).proof is not None:
        return Plan(None, target, reason=explain(exact.form, history, goal))
    raise SolverError(
        "no plan was found, and with noise none can be ruled out: " + explain(form, history, goal)
    )


@lru_cache(maxsize=4)
def _noisy(problem: Problem, thread: int) -> NoExactSolver:
    return NoExactSolver(formulations(problem)[-1])


@lru_cache(maxsize=4)
def _solvers(problem: Problem, thread: int) -> list[ExactSolver]:
    """The QPs of the problems solved last; for each thread, as solvers have state."""
    return [ExactSolver(form) for form in formulations(problem, exact_states=True)]


@lru_cache(maxsize=4)
def _setpoints(solvers: tuple[FullSolver, ...]) -> Setpoints:
    with setting_up(solvers[-1].form.horizon.problem):
        return Setpoints(solvers)

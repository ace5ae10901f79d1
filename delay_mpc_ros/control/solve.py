"""Solve the robust problem once, exactly."""

import math
import threading
from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, equal, samples
from delay_mpc_ros.control.actuator import Actuator
from delay_mpc_ros.control.bands import Banding, banding
from delay_mpc_ros.errors import InputError, SolverError
from delay_mpc_ros.estimation.schedule import Schedule
from delay_mpc_ros.planning.backup_search import BackupSearch, Request
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.explain import explain
from delay_mpc_ros.planning.formulation import Formulation, formulate
from delay_mpc_ros.planning.plan import Plan
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.setpoints import Setpoints
from delay_mpc_ros.planning.sls_solver import ExactSolver, FullSolver, NoExactSolver
from delay_mpc_ros.planning.target import Target
from delay_mpc_ros.problem.bands import checked_parameters, measured_of
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.preview import checked_reference, checked_signals, held
from delay_mpc_ros.problem.problem import Problem, require_problem, sampled, system_of, wants_backup


def solve(
    problem: Problem,
    states: ArrayLike,
    inputs: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    signals: ArrayLike | None = None,
    past_signals: ArrayLike | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Plan:
    """The optimal plan after n_a + 1 `states` and n_b `inputs`, oldest first.

    It steers to the allowed steady state nearest to `reference`. If the problem asks for a backup
    and one is found, `safe_steps` is infinite. A plan that is not `feasible` has been proved
    infeasible. Where the solvers find neither the optimum nor such a proof, this raises
    `SolverError`.

    With noise, `states` count as an estimate with the error bar of a plant at rest, and the plan is
    the best that was found. Where the estimator has a prior, that is the bar to which it settles
    after a long rest. A controller that has just started has a wider one, and may certify less.

    The model is that of the band which holds the measured `parameters`; by default the middle of
    each range, or `path.speed`. `safe_steps` ends where they could leave the band at their rates,
    even with a backup. A path's speed is taken to change by `path.acceleration` at most.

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
        band, inside, thread = None, math.inf, threading.get_ident()
        values = parameters_at(problem, parameters)
        if len(values):
            band, inside = band_at(problem, _banding(problem, thread), values)
        exact, noisy = _solvers(problem, thread, band)
        horizon, preview = exact.form.horizon, np.vstack([past, coming])
        known = held(preview, len(horizon.all_d))
        given = horizon.given(history, known)
        if wanted is not None or system.n_feed:
            setpoints = _setpoints(noisy or exact)
            setpoints.reset()
            signals = known if system.n_s else known[:1]
            goal, target, _ = setpoints.aim(wanted, signals, np.zeros(problem.n_x))
        plan = (
            _solve_with_noise(noisy, exact, given, goal, target)
            if noisy
            else _solve(exact, given, goal, target)
        )
        if plan.feasible and wants_backup(problem):
            plan = _with_backup(plan, (noisy or exact).form, history, preview, goal, target)
        return plan if plan.safe_steps <= inside else Plan(plan._tube, target, inside)


def parameters_at(problem: Problem, given: Mapping[str, float] | None = None) -> Array:
    """The measured ones. Those left out are in the middle of their ranges, or at `path.speed`."""
    values = checked_parameters({} if given is None else given, problem)
    for i, (name, low, high) in enumerate(zip(*measured_of(problem)[:3], strict=True)):
        if np.isnan(values[i]):
            usual = problem.path.speed if problem.path and name == "speed" else (low + high) / 2
            values[i] = np.clip(usual, low, high)
        elif not low <= values[i] <= high:
            raise InputError(
                f"parameters: {name} is {values[i]:g}, outside its range of {low:g} to {high:g}"
            )
    return values


def band_at(problem: Problem, found: Banding, values: Array) -> tuple[int, float]:
    """The band that a controller starts in, and the steps for which the values must stay in it."""
    if not found.cuts:
        return 0, math.inf
    sizes = found.past, problem.horizon, found.past + 1
    schedule = Schedule(measured_of(problem), found.cuts, *sizes)
    schedule.give(values)
    schedule.push(lost=False)
    return schedule.band, schedule.steps_inside(schedule.band)


def _solve(solver: ExactSolver, history: Array, goal: Goal | None, target: Target | None) -> Plan:
    infeasible = solver.form.rules_out(history)
    if not infeasible:
        outcome = solver.unconstrained(history, goal)
        if not outcome.optimal:
            outcome = solver.solve(history, goal)
        if outcome.optimal:
            return Plan(outcome.tube, target)
        infeasible = outcome.proof is not None
    if not infeasible:
        raise SolverError(
            "the solver gave up: it found neither the optimum nor a proof of infeasibility. "
            "The history may lie at the edge of feasibility, or the problem may be badly scaled"
        )
    return Plan(None, target, reason=explain(solver.form, history, goal))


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


def _with_backup(
    plan: Plan,
    form: Formulation,
    history: Array,
    signals: Array,
    goal: Goal | None,
    target: Target | None,
) -> Plan:
    """The plan itself if its first input has a backup, or if none has; else the nearest backup."""
    search, horizon = _backup_search(form), form.horizon
    assert plan._tube is not None and plan.u is not None
    doubt = horizon.estimator.at_rest(plan._tube.y[horizon.whole_at(0)])
    sendable = partial(Actuator(horizon.problem, None).nearest, last=history[-len(plan.u) :])
    search.reset()
    start = search.qp.start(search.certificate.anchor(history, doubt), signals)
    backup = search.nearest(start, Request(plan.u, sendable, 0, Budget(0.0, math.inf)))
    if backup is None:
        return plan
    tube = plan._tube if equal(backup.u, plan.u) else search.plan(backup, history, doubt, goal)
    return Plan(tube, target, math.inf)


@lru_cache(maxsize=4)
def _banding(problem: Problem, thread: int) -> Banding:
    return banding(problem)


@lru_cache(maxsize=4)
def _solvers(
    problem: Problem, thread: int, band: int | None
) -> tuple[ExactSolver, NoExactSolver | None]:
    """For exact states, and for noisy ones if there is noise. Each thread has its own."""
    form = None if band is None else _banding(problem, thread).forms[band]
    problem = form.horizon.problem if form else problem
    noisy = NoExactSolver(form or formulate(problem)) if sampled(problem).noise.any() else None
    return ExactSolver(formulate(problem, exact_states=True)), noisy


@lru_cache(maxsize=4)
def _setpoints(solver: FullSolver) -> Setpoints:
    with setting_up(solver.form.horizon.problem):
        return Setpoints(solver)


@lru_cache(maxsize=4)
def _backup_search(form: Formulation) -> BackupSearch:
    with setting_up(form.horizon.problem):
        return BackupSearch(form)

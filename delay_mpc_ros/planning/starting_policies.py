"""The policies that a ladder starts with. They depend on the problem alone, never on timing."""

from collections.abc import Iterator

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.sls_solver import ExactSolver, FullSolver

_EFFORT = 150_000  # entries of the exact QP, times the number of solves at start-up
_CHEAP = 10_000  # entries, beyond which the time of a solve grows about as their cube
_MOST_SOLVES = 16
_GOOD_ENOUGH = 0.005
_DRAWS = 200


def starting_policies(solver: FullSolver) -> list[Policy]:
    """Plain policies. A small problem adds one from a full solve at `initial`, and at sampled
    histories where all before it do badly."""
    form = solver.form
    system, problem = form.horizon.system, form.horizon.problem
    policies = list(form.plain_policies)
    initial = system.history(*problem.initial_history())
    for history in map(form.horizon.given, () if solver.large else (initial, initial / 4)):
        if policy := solver.starting_policy(history):
            policies.append(policy)
            break
    if not form.horizon.widths.size and form.horizon.estimator.is_exact:
        return policies[:1]  # there is no uncertainty to react to
    solves = _affordable_solves(solver)
    qps = [PolicyQp(form, policy).set_up() for policy in policies] if solves else []
    for history in _samples(form):
        if solves <= 0:
            break
        if solver.excludes(history):
            continue
        start = form.start(history)
        if any(form.certificate.tube(start, qp.policy).certified for qp in qps):
            continue
        answers = [answer for qp in qps if (answer := qp.solve(start)[0])]
        if any(answer.gap <= 2 * _GOOD_ENOUGH * answer.cost for answer in answers):
            continue
        solves -= 1
        tube = solver.solve(history, rough=True).tube
        best = min((answer.cost for answer in answers), default=np.inf)
        if tube and best > (1 + _GOOD_ENOUGH) * tube.cost:
            qps.append(PolicyQp(form, tube.policy).set_up())
            policies.append(tube.policy)
    return policies


def _affordable_solves(solver: FullSolver) -> int:
    if solver.large or not isinstance(solver, ExactSolver):
        return 0
    entries: int = solver.qp.A.nnz
    return min(int(_EFFORT / entries / max(entries / _CHEAP, 1.0) ** 2), _MOST_SOLVES)


def _samples(form: Formulation) -> Iterator[Array]:
    """Histories across the state limits, with a past near the present."""
    horizon, random = form.horizon, np.random.default_rng(0)
    system, problem = horizon.system, horizon.problem
    states, inputs = horizon.units[horizon.z[0]], horizon.units[horizon.v[0]]
    for _ in range(_DRAWS):
        size = random.uniform(0.1, 0.8)
        x = problem.X.project(size * states * random.uniform(-1, 1, system.n_x))
        u = problem.U.project(size * inputs * random.uniform(-1, 1, system.n_u))
        history = horizon.given(
            np.concatenate([np.tile(x, system.n_a + 1), np.tile(u, system.n_b)])
        )
        start = form.start(history)
        if form.within_reach(start):
            yield history

"""Whether a history has a plan, by the cheapest means that decides it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Nominal
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.explain import Usage, explain, usage
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.least_excess import with_tube
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.sls_solver import full_solver

_SECONDS = 10.0  # for the exact QP


class Verdict(NamedTuple):
    """`feasible` is True for a certified plan, False for a proof, and None for neither.

    `usage` is of that plan, or else of the one that came nearest.
    """

    feasible: bool | None
    reason: str | None
    usage: list[Usage]


def assess(form: Formulation, history: Array) -> Verdict:
    """With no reference, and signals of zero."""
    history = form.horizon.given(history)
    with np.errstate(all="ignore"):
        start, proved = form.start(history), _is_ruled_out(form, history)
        if not proved:
            if (cheap := _first_certified(form, start)) is not None:
                return Verdict(True, None, cheap)
            solver = full_solver(form)
            outcome = solver.solve(history, None, _SECONDS)
            if outcome.tube is not None:
                return Verdict(True, None, usage(form, outcome.tube))
            proved = outcome.proof is not None
        nearest = with_tube(form, start)
        table = [] if nearest is None else usage(form, nearest.tube)
        return Verdict(False if proved else None, explain(form, history), table)


def cheap_usage(form: Formulation, history: Array) -> list[Usage] | None:
    """That of a certified plan under a plain policy; None if there is none."""
    history = form.horizon.given(history)
    return None if _is_ruled_out(form, history) else _first_certified(form, form.start(history))


def _is_ruled_out(form: Formulation, history: Array) -> bool:
    horizon = form.horizon
    return not (form.admits(history) and horizon.problem.X.contains(horizon.system.newest(history)))


def _first_certified(form: Formulation, start: Nominal) -> list[Usage] | None:
    for tubes in _cheap_plans(form, start):
        if tables := [usage(form, tube) for tube in tubes if tube.certified]:
            return min(tables, key=lambda table: [entry.share for entry in table])
    return None


def _cheap_plans(form: Formulation, start: Nominal) -> Iterator[list[Tube]]:
    """Under the plain policies: the plan that ignores the limits, then those that heed them."""
    yield [form.certificate.tube(start, policy) for policy in form.plain_policies]
    answers = (PolicyQp(form, policy).set_up().solve(start, 1.0) for policy in form.plain_policies)
    yield [answer.tube for answer, _ in answers if answer]

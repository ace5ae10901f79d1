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
        start, proved = (
            form.start(history),
            not form.admits(history)
            or not form.horizon.problem.X.contains(form.horizon.system.newest(history)),
        )
        if not proved:
            for tubes in _cheap_plans(form, start):
                if tables := [usage(form, tube) for tube in tubes if tube.certified]:
                    return Verdict(True, None, min(tables, key=lambda t: [e.share for e in t]))
            solver = full_solver(form)
            outcome = solver.solve(history, None, _SECONDS)
            if outcome.tube is not None:
                return Verdict(True, None, usage(form, outcome.tube))
            proved = outcome.proof is not None
        nearest = with_tube(form, start)
        table = [] if nearest is None else usage(form, nearest.tube)
        return Verdict(False if proved else None, explain(form, history), table)


def _cheap_plans(form: Formulation, start: Nominal) -> Iterator[list[Tube]]:
    """Under the plain policies: the plan that ignores the limits, then those that heed them."""
    yield [form.certificate.tube(start, policy) for policy in form.plain_policies]
    answers = (PolicyQp(form, policy).set_up().solve(start, 1.0) for policy in form.plain_policies)
    yield [answer.tube for answer, _ in answers if answer]

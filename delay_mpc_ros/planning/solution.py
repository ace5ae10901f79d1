"""Certify the solution of a small QP, and bound its distance from the exact optimum."""

import math
from typing import NamedTuple

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Nominal
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.formulation import Formulation


class Solution(NamedTuple):
    """A certified plan. No plan under any policy costs less than `cost - gap`.

    `prices` are the multipliers: their sizes are what drawing each limit in would cost, per unit.
    """

    tube: Tube
    nominal: Nominal
    cost: float
    gap: float
    prices: Array
    rung: str


def checked(
    form: Formulation, policy: Policy, start: Nominal, moves: Array, prices: Array, rung: str
) -> Solution | None:
    """`moves` lead away from the unconstrained trajectory `start`.

    `prices` are multipliers of the limits, positive for an upper one. Whatever they are, the dual
    function of the problem without a tube is a lower bound on the cost that the limits add.
    """
    nominal = form.certificate.nominal(
        start.y + form.basis.forced.dot(moves), start.goal, start.doubt
    )
    tube = form.certificate.tube(nominal, policy)
    if not tube.certified:
        return None
    # The dual function, taken at the plan: what its limits leave unused, and the miss in the
    # optimality condition 2 moves + pull = 0.
    miss = moves + prices.dot(form.limit_moves) / 2
    gap = form.certificate.priced_room(nominal, prices) + float(miss.dot(miss))
    gap = gap if gap <= math.inf else math.inf  # multipliers that are NaN prove nothing
    return Solution(tube, nominal, tube.cost, gap, prices, rung)

"""The plan that comes nearest to keeping its limits. It serves explanations, never commands.

In the moves d, the half-widths w and one excess s, it solves

    least (1 + s)^2    such that    rows @ y +- tube  is within each limit, widened by s * scale

The multipliers say which limits hold s up.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Nominal, tightening
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.policy_rows import reduced_rows
from delay_mpc_ros.planning.solvers import Daqp

_LIGHT = 1e-6  # the weight of moves and widths next to the excess: enough for a definite QP
_SECONDS = 1.0  # for one QP; far above its need, so that the answer does not depend on load
_MANY = 100  # rows on model errors, from which widths as unknowns cost more than milliseconds


class Attempt(NamedTuple):
    """`prices` has one entry for each limit row, positive where its upper side binds."""

    excess: float
    tube: Tube
    prices: Array


def without_tube(form: Formulation, start: Nominal) -> Attempt | None:
    """For the nominal model alone, with the input limits hard."""
    return _prepared(form).bare.solve(start, form.plain_policies[0], bare=True)


def with_tube(form: Formulation, start: Nominal) -> Attempt | None:
    """Under the best of the plain policies. A large problem keeps the tube that `start` has."""
    qps, policies = _prepared(form), form.plain_policies
    if qps.large:
        attempts = [qps.held.solve(start, policy, hold=True) for policy in policies]
    else:
        attempts = [qp.solve(start, policy) for qp, policy in zip(qps.own, policies, strict=True)]
    return min(filter(None, attempts), key=lambda attempt: attempt.excess, default=None)


class _Qp:
    """With no `policy`, it has the limit rows alone, and no widths."""

    def __init__(self, form: Formulation, policy: Policy | None, hard_inputs: bool = False):
        self._form, limits = form, form.horizon.limits
        rows = reduced_rows(policy or form.plain_policies[0])[0]
        bounds, on_widths = rows.constant, rows.on_widths
        if policy is None:
            rows = rows.select(np.flatnonzero(rows.limit >= 0))
            bounds = np.where(rows.sign > 0, limits.upper[rows.limit], -limits.lower[rows.limit])
            on_widths = rows.on_widths[:, :0]
        give = rows.scale * ~limits.on_input[rows.limit] if hard_inputs else rows.scale
        A = np.column_stack([rows.of(form.value_moves), on_widths, -give])
        live = np.flatnonzero(A.any(axis=1))
        self._rows, self._bounds = rows.select(live), (bounds - give)[live]  # the unknown is 1 + s
        curvature = np.append(np.full(A.shape[1] - 1, _LIGHT), 1.0)
        self._solver = Daqp(np.diag(curvature), A[live]) if len(live) else None

    def solve(
        self, start: Nominal, policy: Policy, hold: bool = False, bare: bool = False
    ) -> Attempt | None:
        form, rows = self._form, self._rows
        room = self._bounds - rows.of(start.values)
        if hold:
            held, taken = tightening(start, policy)
            room -= taken[rows.limit]
        elif not bare:
            room -= form.certificate.known_parts(start, policy)[rows.source]
        if self._solver is None or not np.isfinite(room).all():
            return None
        found = self._solver.solve(room, _SECONDS)
        if found.x is None or found.dual is None:
            return None
        moves = found.x[: form.basis.forced.shape[1]] * form.move_unit
        tube = form.certificate.check(
            start.y + form.basis.forced @ moves, policy, start.goal, start.doubt
        )
        if hold and found.x[-1] > 1:
            tube = tube._replace(widths=held)
        # Where both sides of a row bind, their sizes add, and the dearer side gives the sign.
        on, count = rows.limit >= 0, len(form.horizon.limits.rows)
        sizes = np.bincount(rows.limit[on], found.dual[on], count)
        sides = np.bincount(rows.limit[on], (found.dual * rows.sign)[on], count)
        return Attempt(float(found.x[-1]) - 1, tube, np.copysign(sizes, sides))


class _Prepared:
    """The QPs of one problem, each set up on first use."""

    def __init__(self, form: Formulation):
        self._form, horizon = form, form.horizon
        self.large = int((horizon.distinct & horizon.errors.any(axis=2)).sum()) > _MANY

    @cached_property
    def bare(self) -> _Qp:
        return _Qp(self._form, None, hard_inputs=True)

    @cached_property
    def held(self) -> _Qp:
        return _Qp(self._form, None)

    @cached_property
    def own(self) -> list[_Qp]:
        return [_Qp(self._form, policy) for policy in self._form.plain_policies]


_prepared = lru_cache(maxsize=4)(_Prepared)

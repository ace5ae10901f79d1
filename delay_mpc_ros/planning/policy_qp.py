"""The small QP of one fixed policy, in the moves and the half-widths. DAQP solves it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Indices, least
from delay_mpc_ros.certificate.check import Nominal
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.policy_rows import Rows, reduced_rows
from delay_mpc_ros.planning.sls_solver import MARGIN
from delay_mpc_ros.planning.solution import Solution, checked
from delay_mpc_ros.planning.solvers import Daqp


class PolicyQp:
    """It has no plan until `set_up`. Before that it can be pickled."""

    def __init__(self, form: Formulation, policy: Policy):
        self.form, self.policy = form, policy
        rows, width_costs = reduced_rows(policy)
        moves = rows.of(form.value_moves)
        A = np.hstack([moves, rows.on_widths])
        live = np.linalg.norm(A, axis=1) > 1e-12 * rows.scale  # the history settles the others
        self._A, order = A[live], np.argsort(~live, kind="stable")
        self._rows = replace(rows, constant=rows.constant - MARGIN * rows.scale * live).select(
            order
        )
        rows = rows.select(live)
        self._n_moves = moves.shape[1]
        self._curvature = 2 * np.concatenate(
            [np.ones(self._n_moves), width_costs / form.move_unit**2]
        )
        of_limit = np.arange(len(form.limit_moves))[:, None] == rows.limit
        self._prices = of_limit * rows.sign * form.move_unit**2
        self._covers = _covers_by_width(rows)
        self._each_width = np.arange(len(self._covers))
        self._solver: Daqp | None = None
        self.least_seconds = 0.0  # until a solve can first be stopped

    def set_up(self) -> "PolicyQp":
        if len(self._A) and np.isfinite(self._A).all():
            self._solver = Daqp(np.diag(self._curvature), self._A)
            self.least_seconds = self._solver.least_seconds
        return self

    def solve(self, start: Nominal, seconds: float = math.inf) -> tuple[Solution | None, bool]:
        """The best plan, from the unconstrained trajectory; and whether time ran out."""
        known = self.form.certificate.known_parts(start, self.policy)
        room, live = self._rows.room(start, known), len(self._A)
        if self._solver is None or least(room[live:]) < 0:
            return None, False
        # Each width rests on one of its rows. Guessing which saves an iteration per width.
        tightest = self._covers[self._each_width, room.take(self._covers).argmin(axis=1)]
        found = self._solver.solve(room[:live], seconds, tightest)
        if found.x is None or found.dual is None:
            return None, found.cut
        moves, prices = found.x[: self._n_moves] * self.form.move_unit, self._prices.dot(found.dual)
        return checked(self.form, self.policy, start, moves, prices, "policy"), False


def _covers_by_width(rows: Rows) -> Indices:
    """For each width, the rows that bound it from below; padded by repeating them."""
    widths, own = np.nonzero((rows.on_widths.T < 0) & (rows.limit < 0))
    _, first, counts = np.unique(widths, return_index=True, return_counts=True)
    places: Any = np.arange(counts.max(initial=1)) % counts[:, None]
    return own[first[:, None] + places]

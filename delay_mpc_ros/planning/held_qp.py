"""The precompiled OSQP problem of a tick: the moves alone, with the tube held fixed.

The tube is the one that a policy needs around the unconstrained trajectory. It only shifts the
bounds, so one factorisation serves every history and every policy. With the half-widths among its
unknowns, OSQP would need thousands of iterations: they carry no cost.
"""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.certificate.check import Nominal, tightening
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.sls_solver import MARGIN
from delay_mpc_ros.planning.solution import Solution, checked
from delay_mpc_ros.planning.solvers import Osqp

_ITERATIONS = 50, 300  # the least and the most that a tick may take
_WORK = 600_000  # iterations times entries of the matrix


class HeldQp:
    """OSQP finds the active limits, and one linear solve then meets them exactly."""

    def __init__(self, form: Formulation):
        self._form = form
        limits = form.horizon.limits
        self._live = live = np.flatnonzero(form.limit_moves.any(axis=1))
        self._row = 1 / limits.scale[live]
        self._A = form.limit_moves[live] * form.move_unit * self._row[:, None]
        self._lower = limits.lower[live] * self._row + MARGIN
        self._upper = limits.upper[live] * self._row - MARGIN
        self._n_limits = len(limits.scale)
        self._solver = None
        if len(live):
            self._solver = Osqp(
                2 * np.eye(self._A.shape[1]),
                self._A,
                eps_abs=1e-3,
                eps_rel=1e-4,
                max_iter=int(np.clip(_WORK / self._A.size, *_ITERATIONS)),
                check_termination=10,
                check_dualgap=False,
                adaptive_rho_interval=10,
                scaling=0,
                rho=1.0,
            )

    def reset(self) -> None:
        if self._solver is not None:
            self._solver.reset()

    def solve(
        self, start: Nominal, policy: Policy, seconds: float = math.inf
    ) -> tuple[Solution | None, bool]:
        """The best plan under that tube, if its own tube passes too; and whether time ran out."""
        form, live, row = self._form, self._live, self._row
        tube = tightening(start, policy)[1].take(live) * row
        values = form.certificate.limited(start).take(live) * row
        lower, upper = self._lower + tube - values, self._upper - tube - values
        if self._solver is None or not least(upper - lower) >= 0:
            return None, False
        found = self._solver.solve(upper, lower, seconds)
        if found.x is None or found.dual is None or len(found.dual) != len(live):
            return None, found.cut
        moves, dual = self._polish(found.dual, lower, upper)
        prices = np.zeros(self._n_limits)
        prices[live] = dual * row * form.move_unit**2
        return checked(form, policy, start, moves * form.move_unit, prices, "held"), found.cut

    def _polish(self, dual: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The optimum if the limits with a multiplier are the active ones, and its multipliers."""
        active = (abs(dual) > 1e-9).nonzero()[0]
        rows, exact = self._A.take(active, axis=0), np.zeros(len(dual))
        if 0 < len(active) <= rows.shape[1]:
            bounds = np.where(dual > 0, upper, lower).take(active)
            exact[active] = -2 * dposv(rows.dot(rows.T), bounds)[1]
        return exact.dot(self._A) / -2, exact

"""The plan for when no plan is safe: tubes kept, state limits softened, input limits hard."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.sls.backends import Daqp
from delay_mpc_ros.sls.certificate import Nominal, least_widths
from delay_mpc_ros.sls.formulation import Formulation
from delay_mpc_ros.sls.reduced import reduced_rows

PENALTY = 10.0  # an excess of one whole limit costs this many times the dearest trajectory in it
SPANS = 8  # over a longer horizon, neighbouring steps share the excess of each facet
_LARGE = 10_000  # entries of the QP's matrix


class Recovery:
    """Minimises the cost plus a penalty, mostly linear, on each excess of the tube over a limit.

    In a large problem the tube is that of the unconstrained trajectory, which saves its unknowns.
    """

    def __init__(self, form: Formulation):
        self.form, self.policy = form, form.plain_policies[2]
        horizon, limits = form.horizon, form.horizon.limits
        rows, width_costs = reduced_rows(self.policy, tighten_inputs=False)
        self._moves = form.basis.forced.shape[1]
        self._frozen = len(rows.limit) * (self._moves + len(width_costs)) > _LARGE
        if self._frozen:
            rows, width_costs = rows.select(rows.limit >= 0), width_costs[:0]
        soft = rows.limit >= 0
        soft[soft] = ~limits.on_input[rows.limit[soft]]
        self._rows, self._soft = rows, soft

        facet = np.arange(len(limits.step)) - np.searchsorted(
            limits.step[~limits.on_input], limits.step
        )
        shared = np.full(len(soft), -1)
        shared[soft] = (facet * SPANS + limits.step * SPANS // (horizon.T + 1))[rows.limit[soft]]
        excess = (shared[:, None] == np.unique(shared[soft])) * rows.scale[:, None]
        n_excess = excess.shape[1]
        A = np.hstack(
            [rows.on_y @ form.basis.forced, rows.on_widths[:, : len(width_costs)], -excess]
        )
        A = np.vstack([A, -np.eye(A.shape[1])[A.shape[1] - n_excess :]])
        self._floor = np.zeros(n_excess)

        dearest = float(np.diag(horizon.weight) @ horizon.units**2)
        squares = np.concatenate([np.ones(self._moves), width_costs]) * 2 / dearest
        P = np.concatenate([squares, np.full(n_excess, PENALTY)])
        c = np.concatenate([0 * squares, np.full(n_excess, PENALTY)])
        self._P, self._A, self._c = P, A, c
        self._row = 1 / np.linalg.norm(A, axis=1)
        self._solver = Daqp(np.diag(P), A, c) if len(A) else None
        self.least_seconds = self._solver.least_seconds if self._solver else 0.0

    def solve(self, start: Nominal, seconds: float = math.inf) -> tuple[Array | None, bool]:
        """The trajectory, from the unconstrained one; and whether time ran out."""
        if self._solver is None:
            return start.y, False
        rows, horizon = self._rows, self.form.horizon
        bound = rows.constant
        if self._frozen:
            limits, policy = horizon.limits, self.policy
            tube = policy.spread @ least_widths(horizon, policy.steps, start.direct)
            tube = np.fmin(tube, limits.scale / 2)[rows.limit] * self._soft
            bound = (
                np.where(rows.sign > 0, limits.upper[rows.limit], -limits.lower[rows.limit]) - tube
            )
        b = np.concatenate([bound - rows.sign * start.values[rows.source], self._floor])
        found = self._solver.solve(b, seconds)
        if found.x is None or found.dual is None or not self._is_optimal(found.x, found.dual, b):
            return None, found.cut
        return start.y + self.form.basis.forced @ found.x[: self._moves], False

    def _is_optimal(self, x: Array, dual: Array, b: Array) -> bool:
        """Roughly: enough to tell an answer from nonsense."""
        dual = np.maximum(dual, 0)
        slope = self._c + dual.dot(self._A)
        cost = (self._P * x).dot(x) / 2 + self._c.dot(x)
        bound = -(slope / self._P).dot(slope) / 2 - dual.dot(b)
        room = (b - self._A.dot(x)) * self._row
        return (
            least(room) > -1e-4 * (1 + magnitude(b * self._row))
            and cost - bound < 1e-2 * cost + 1e-6
        )

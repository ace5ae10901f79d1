"""The plan for when no plan is safe: tubes kept, state limits softened, input limits hard."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.sls.backends import Daqp
from delay_mpc_ros.sls.certificate import Nominal, Policy
from delay_mpc_ros.sls.formulation import Formulation
from delay_mpc_ros.sls.reduced import reduced_rows

PENALTY = 1e3  # an excess of one whole limit costs this many times the dearest trajectory in it
DISCOUNT = 1.0


class Recovery:
    """Minimises the cost plus a linear penalty on each excess of the tube over a state limit."""

    def __init__(self, form: Formulation, policy: Policy):
        self.form, self.policy = form, policy
        horizon = form.horizon
        rows = reduced_rows(policy, tighten_inputs=False)
        soft = rows.limit >= 0
        soft[soft] = ~horizon.limits.on_input[rows.limit[soft]]
        softened = np.unique(rows.limit[soft])
        excess = (rows.limit[:, None] == softened) * rows.scale[:, None]
        moves = rows.on_y @ form.basis.forced
        A = np.hstack([moves, rows.on_widths, -excess])
        self._moves, n_soft = moves.shape[1], len(softened)
        A = np.vstack([A, -np.eye(A.shape[1])[A.shape[1] - n_soft :]])
        self._rows, self._floor = rows, np.zeros(n_soft)
        dearest = float(np.diag(horizon.weight) @ horizon.units**2)
        n_widths = rows.on_widths.shape[1]
        P = np.concatenate(
            [np.full(self._moves, 2 / dearest), np.full(n_widths, 1e-3), np.full(n_soft, PENALTY)]
        )
        c = np.concatenate([np.zeros(self._moves + n_widths), np.full(n_soft, PENALTY)])
        self._solver = Daqp(np.diag(P), A, c) if len(A) else None

    def solve(self, start: Nominal, seconds: float = math.inf) -> tuple[Array | None, bool]:
        """The trajectory, from the unconstrained one; and whether time ran out."""
        if self._solver is None:
            return start.y, False
        rows = self._rows
        b = np.concatenate([rows.constant - rows.sign * start.values[rows.source], self._floor])
        found = self._solver.solve(b, seconds)
        if found.x is None:
            return None, found.cut
        return start.y + self.form.basis.forced @ found.x[: self._moves], False

"""Everything about a problem that its solvers share, computed once."""

from functools import cached_property

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.sls.assembly import open_loop_response
from delay_mpc_ros.sls.basis import Basis
from delay_mpc_ros.sls.certificate import Certificate, Policy
from delay_mpc_ros.sls.horizon import Horizon


class Formulation:
    """A horizon with its coordinates and its certificate."""

    def __init__(self, horizon: Horizon):
        self.horizon = horizon
        self.basis = Basis(horizon)
        self.certificate = Certificate(horizon)
        limits = horizon.limits
        self._given = limits.rows[limits.given][:, horizon.past]
        self._given_bounds = limits.lower[limits.given], limits.upper[limits.given]

    def admits(self, history: Array) -> bool:
        """Whether the present state keeps its limits. If not, no plan can be certified."""
        values = self._given @ history
        return bool(((self._given_bounds[0] <= values) & (values <= self._given_bounds[1])).all())

    def unconstrained(self, history: Array) -> Array:
        """The trajectory of least cost, whatever the limits."""
        return self.basis.free @ history

    def trajectory(self, history: Array, moves: Array) -> Array:
        return self.basis.free @ history + self.basis.forced @ moves

    @cached_property
    def lq_policy(self) -> Policy:
        return Policy(self.horizon, self.basis.response)

    @cached_property
    def open_loop_policy(self) -> Policy:
        return Policy(self.horizon, open_loop_response(self.horizon))

    def policy_from(self, response: Array, widths: Array) -> Policy:
        """The policy of a solver's Phi and q. Channels without width take the LQ response."""
        wide = widths > 1e-7 * max(widths.max(), 1e-300)
        N = np.where(wide, response / np.where(wide, widths, 1.0), self.basis.response)
        if self.horizon.problem.filter != "full":
            # Run the policy through the model again, which removes the solver's residuals.
            moves = (self.basis.moves @ N) * self.horizon.causal[self.horizon.v.ravel()]
            N = self.basis.response + self.basis.forced @ moves
        return Policy(self.horizon, N)

"""A plan, as users see it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, samples
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.planning.target import Target


class Plan:
    """The answer to the robust problem over T steps. Where it is infeasible, the rest is None.

    Its feedback law is  u_t = inputs[t] + sum_s K[t, s] (x_s - states[s]),  and under it
    x_t = states[t] + sum_s Phi_x[t, s] w_s  for some |w_s| <= 1. Inputs follow `Phi_u` likewise.
    """

    def __init__(
        self,
        tube: Tube | None,
        target: Target | None = None,
        safe_steps: float | None = None,
        reason: str | None = None,
    ):
        """`safe_steps`, if given, stands in for that of the tube's horizon."""
        self._tube, self._safe_steps = tube, safe_steps
        self.reason = reason
        """Why `solve` found the problem infeasible; otherwise None."""
        self.target = None if target is None else target.state
        """The steady state steered to; None without a reference."""
        self.target_adjusted = target is not None and target.adjusted
        self.target_limit = None if target is None else target.limit
        """The limit that moved the target from the reference, if one did."""

    def __repr__(self) -> str:
        return f"Plan(feasible={self.feasible}, u={self.u}, cost={self.cost})"

    @property
    def feasible(self) -> bool:
        """Whether the certificate has passed this plan."""
        return self._tube is not None and self._tube.certified

    @property
    def safe_steps(self) -> float:
        """How many coming states the feedback law is proved to keep inside X."""
        if self._safe_steps is not None:
            return self._safe_steps
        return self._tube.policy.horizon.safe_steps if self._tube and self.feasible else 0

    @property
    def u(self) -> Array | None:
        """The input to apply now: (n_u,)."""
        return self._tube.y[self._tube.policy.horizon.v[0]] if self._tube else None

    @property
    def cost(self) -> float | None:
        return self._tube.cost if self._tube else None

    @property
    def slack(self) -> float | None:
        """The least distance from the tube to a limit."""
        return self._tube.slack if self._tube else None

    @property
    def states(self) -> Array | None:
        """The nominal states z: (T + 1, n_x)."""
        return self._tube.y[self._tube.policy.horizon.z] if self._tube else None

    @property
    def inputs(self) -> Array | None:
        """The nominal inputs v: (T, n_u)."""
        return self._tube.y[self._tube.policy.horizon.v] if self._tube else None

    @cached_property
    def state_tube(self) -> Array | None:
        """Lower and upper bounds on the true states: (2, T + 1, n_x)."""
        return np.array(self._tube.bounds())[:, self._tube.policy.horizon.z] if self._tube else None

    @cached_property
    def input_tube(self) -> Array | None:
        """Lower and upper bounds on the inputs: (2, T, n_u)."""
        return np.array(self._tube.bounds())[:, self._tube.policy.horizon.v] if self._tube else None

    @property
    def q(self) -> Array | None:
        """Half-widths of the perturbation at each step: (T, n_x)."""
        return self._tube.widths.reshape(self._tube.policy.horizon.T, -1) if self._tube else None

    @cached_property
    def Phi_x(self) -> Array | None:
        """(T + 1, T, n_x, n_x)."""
        return _responses(self._tube, self._tube.policy.horizon.z) if self._tube else None

    @cached_property
    def Phi_u(self) -> Array | None:
        """(T, T, n_u, n_x)."""
        return _responses(self._tube, self._tube.policy.horizon.v) if self._tube else None

    @cached_property
    def K(self) -> Array | None:
        """(T, T, n_u, n_x); K[t, s] is zero unless 0 < s <= t."""
        if not self._tube:
            return None
        horizon = self._tube.policy.horizon
        blocks = self._tube.policy.gain.reshape(horizon.T, -1, horizon.T, horizon.system.n_x)
        return np.roll(blocks, 1, axis=2).transpose(0, 2, 1, 3)  # the block of x_T is zero

    @cached_property
    def h(self) -> Array | None:
        """The free response to the stored past, without the present state: (T + 1, n_x)."""
        if not self._tube:
            return None
        horizon = self._tube.policy.horizon
        y = np.zeros(horizon.size)
        y[horizon.history_at(0)] = self._tube.y[horizon.history_at(0)]
        y[horizon.z[0]] = 0
        for t in range(horizon.T):
            y[horizon.z[t + 1]] = horizon.system.nominal @ y[horizon.window_at(t)]
        return y[horizon.z]

    def feedback(self, states: ArrayLike) -> Array:
        """The input of step t, given the measured states x_0..x_t."""
        if not self._tube:
            raise InputError("an infeasible plan has no feedback law")
        horizon = self._tube.policy.horizon
        count = np.size(states) // horizon.system.n_x
        if not 0 < count <= horizon.T:
            raise InputError(f"states: expected 1 to {horizon.T} states, got {count}")
        return self._tube.feedback(samples("states", states, count, horizon.system.n_x)[1:].ravel())


def _responses(tube: Tube, where: np.ndarray) -> Array:
    blocks = (tube.policy.response * tube.widths)[where]
    return blocks.reshape(*where.shape, tube.policy.horizon.T, -1).transpose(0, 2, 1, 3)

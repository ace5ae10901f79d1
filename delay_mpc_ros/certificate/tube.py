"""A checked plan:  |true trajectory - y| <= |response| @ widths + bars @ known,  entry by entry."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.problem.cost import Goal


class Tube(NamedTuple):
    """A checked plan. It is certified if `slack` is not negative."""

    y: Array
    policy: Policy
    widths: Array
    slack: float
    goal: Goal | None
    known: Array

    @property
    def certified(self) -> bool:
        return self.slack >= 0  # false for NaN too

    @property
    def cost(self) -> float:
        return self.policy.horizon.cost.of(self.y, self.goal)

    def feedback(self, seen: Array) -> Array:
        """The input of step t, given the states x_1..x_t end to end."""
        horizon = self.policy.horizon
        t, n_u = len(seen) // horizon.system.n_x, horizon.system.n_u
        deviation = seen - self.y[horizon.entered[: len(seen)]]
        return (
            self.y[horizon.v[t]]
            + self.policy.gain[t * n_u : (t + 1) * n_u, : len(seen)] @ deviation
        )

    def radius(self, rows: Array | None = None) -> Array:
        """The most by which y, or rows @ y, is off."""
        policy = self.policy
        response = policy.response if rows is None else rows @ policy.response
        bars = policy.own_bars if rows is None else policy.loop.bars(rows)
        return np.asarray(np.abs(response) @ self.widths + bars @ self.known[:-1])

    def bounds(self, rows: Array | None = None) -> tuple[Array, Array]:
        """The box that y, or rows @ y, stays in."""
        centre, radius = self.y if rows is None else rows @ self.y, self.radius(rows)
        return centre - radius, centre + radius

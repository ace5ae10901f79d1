"""Commands that go out in single precision, and what that adds to the uncertainty.

The plant takes u + r in place of the plan's u, with |r| <= `bound`, at this tick and all later
ones. That is the same as one more disturbance of (|B| + max |dB|) `bound`, so a plan that is
certified with it holds for the commands as sent.
"""

from dataclasses import replace

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, least
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled, with_sampled

_BOUND = 1e-6  # of an input's largest size: 16 roundings, so that there is room to step inside U
_UNLIMITED = 1e3  # units that stand in for a missing limit; `within_bound` guards the rest


class Rounding:
    """`single` marks the inputs whose field is a float32."""

    def __init__(self, problem: Problem, single: Mask):
        self._problem, self._single = problem, single
        size = np.abs(problem.U.bounds).max(axis=0)
        if not np.isfinite(size).all():
            horizon = Horizon(problem)
            size = np.where(np.isfinite(size), size, _UNLIMITED * horizon.units[horizon.v[0]])
        self.bound: Array = _BOUND * size

    def planned_problem(self, problem: Problem) -> Problem:
        """The problem to plan for."""
        inner = sampled(problem)
        system, changes = inner.system, inner.change_set
        gains = np.abs(system.nominal) + np.abs(system.errors).max(axis=0)
        more = gains[:, system.n_past_states :] @ np.tile(self.bound, system.n_b + 1)
        # A change is between two rounded commands, and the limiter keeps one rounding clear.
        slower = Polytope(changes.F, changes.b - 3 * np.abs(changes.F) @ self.bound)
        system = replace(system, disturbance=system.disturbance + more)
        return with_sampled(problem, replace(inner, system=system, change_set=slower))

    def __call__(self, u: Array) -> Array:
        """A command near `u`, which the message holds exactly, inside U."""
        limits, near = self._problem.U, u
        pull = 0.0
        while pull <= 1:
            near = u + pull * (limits.centre - u) if pull else u
            near = np.where(self._single, near.astype(np.float32), near)
            if limits.contains(near):
                break
            pull = 2 * pull or 2.0**-26
        return near

    def within_bound(self, sent: Array, planned: Array) -> bool:
        return least(self.bound - abs(sent - planned)) >= 0

"""What a command must satisfy on its way out: the input limits, their rates, and float32."""

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, equal
from delay_mpc_ros.control.float32 import Rounding
from delay_mpc_ros.control.rate_limiter import RateLimiter
from delay_mpc_ros.problem.problem import Problem, sampled


class Actuator:
    """`single` marks the inputs that are sent as float32, which moves them by `rounding`."""

    def __init__(self, problem: Problem, single: Mask | None):
        self._limits = problem.U
        self._rounding = None if single is None or not single.any() else Rounding(problem, single)
        self.has_rates = len(sampled(problem).change_set.b) > 0
        self.rounding = self._rounding.bound if self._rounding else np.zeros(problem.n_u)
        self._limiter = RateLimiter(problem, self.rounding) if self.has_rates else None

    def planned(self, problem: Problem) -> Problem:
        """The problem to plan for, from its own or from one of its bands."""
        return problem if self._rounding is None else self._rounding.planned_problem(problem)

    def nearest(self, u: Array, last: Array | None = None) -> Array:
        """The nearest command that can follow the `last` one; without that, it may jump."""
        u = self._limits.project(u)
        if self._limiter is not None and last is not None:
            u = self._limiter(u, last)
        return u if self._rounding is None else self._rounding(u)

    def is_covered(self, sent: Array, planned: Array) -> bool:
        """Whether a plan's promise extends to this command."""
        rounding = self._rounding
        return equal(sent, planned) if rounding is None else rounding.within_bound(sent, planned)

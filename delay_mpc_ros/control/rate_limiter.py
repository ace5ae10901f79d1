"""Keep a command within its rate limit, whatever produced it."""

import numpy as np

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.problem.problem import Problem, sampled

_CLEAR = 1e-10  # of a step and of the last input, so that their sum does not round past the limit


class RateLimiter:
    """`rounding` is the most by which the command may still change on its way out."""

    def __init__(self, problem: Problem, rounding: Array | float):
        self._limits = problem.U
        lower, upper = sampled(problem).change_set.bounds
        self._lower, self._upper = (lower + rounding).clip(max=0), (upper - rounding).clip(min=0)

    def __call__(self, u: Array, last: Array) -> Array:
        """For u inside U. From a `last` input that is too far outside, U comes first."""
        if self._keeps_rate(u, last):
            return u
        change, clear = u - last, _CLEAR * abs(last)
        lower = (self._lower * (1 - _CLEAR) + clear).clip(max=0)
        upper = (self._upper * (1 - _CLEAR) - clear).clip(min=0)
        allowed = change.clip(lower, upper)
        if not self._limits.contains(last + allowed) and self._limits.contains(last):
            moving = change != 0  # U is no box: go straight toward u, as far as the rate allows
            allowed = change * (allowed[moving] / change[moving]).min()
        u = self._limits.project(last + allowed)
        if self._keeps_rate(u, last) or not self._limits.contains(last):
            return u
        # On a slanted facet the projection moves every entry a little, and may cross the rate.
        nearer = (last + share * (u - last) for share in (1 - 1e-6, 0.99, 0.5))
        return next(
            (v for v in nearer if self._keeps_rate(v, last) and self._limits.contains(v)),
            last.copy(),
        )

    def _keeps_rate(self, u: Array, last: Array) -> bool:
        change = u - last
        return least(np.minimum(self._upper - change, change - self._lower)) >= 0

"""How much a tick may try. It follows from the size of the exact QP."""

from typing import NamedTuple


class Effort(NamedTuple):
    tries: int
    """Policies in one tick, once one of them has a plan."""
    retries: bool
    """Whether a rung or a policy that has just failed is tried again on the next tick."""
    waits_for_optimum: bool
    """Whether a safe plan is held up by a full solve that could only lower its cost."""
    full_solves: bool = True
    """Whether there is an exact QP to solve."""


SMALL = Effort(tries=4, retries=True, waits_for_optimum=True)
LARGE = Effort(tries=2, retries=False, waits_for_optimum=False)
NOISY = Effort(tries=2, retries=False, waits_for_optimum=False, full_solves=False)

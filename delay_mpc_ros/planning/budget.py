"""The time that a tick may still spend on solving."""

import math
from time import perf_counter

# Parts of the deadline by which the search for a plan, then recovery, and then the search for a
# backup must end. The rest is for the fallback, for publishing, and for the operating system.
_PLANNING_SHARE, _RECOVERY_SHARE, _BACKUP_SHARE = 0.45, 0.7, 0.8


class Budget:
    """`limited` records that time, not the problem, has decided something."""

    def __init__(self, arrival: float, deadline: float):
        self._arrival, self._deadline = arrival, deadline
        self._end = arrival + _PLANNING_SHARE * deadline
        self.unlimited = deadline == math.inf
        self.limited = False

    def left(self) -> float:
        return math.inf if self.unlimited else self._end - perf_counter()

    def allows(self, seconds: float) -> bool:
        """Whether work that takes this long can start."""
        if self.unlimited or self.left() > seconds:
            return True
        self.limited = True
        return False

    def extend_for_recovery(self) -> None:
        self._end = self._arrival + _RECOVERY_SHARE * self._deadline

    def extend_for_backup(self) -> None:
        self._end = self._arrival + _BACKUP_SHARE * self._deadline

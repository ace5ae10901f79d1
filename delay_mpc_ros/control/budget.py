"""The time that a tick may still spend on solving."""

import math
from time import perf_counter


class Budget:
    """`limited` records that time, not the problem, has decided something."""

    def __init__(self, end: float = math.inf):
        self.end = end
        self.limited = False

    @property
    def unlimited(self) -> bool:
        return self.end == math.inf

    def left(self) -> float:
        return self.end - perf_counter() if self.end < math.inf else math.inf

    def allows(self, seconds: float) -> bool:
        """Whether work that takes this long can start."""
        if self.end == math.inf or self.left() > seconds:
            return True
        self.limited = True
        return False

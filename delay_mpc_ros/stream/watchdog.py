"""Notice that states have stopped, and say when the safe input is due. Times are nanoseconds."""

import math

from delay_mpc_ros.stream.grid import EARLY
from delay_mpc_ros.stream.timer import Timer


class Watchdog:
    """It is armed by the first state. All its times are by the node's clock."""

    def __init__(self, timeout: int, period: int):
        self.timeout, self._period = timeout, period
        self.fed_at: int | None = None  # when the last usable state came
        self.timed_out = False
        self.now = 0
        self._safe_inputs = Timer(period)

    def feed(self) -> None:
        """A usable state has come."""
        self.fed_at, self.timed_out, self._safe_inputs.due = self.now, False, None

    def excuse(self, duration: int) -> None:
        """So much of the silence was the controller's own."""
        if self.fed_at is not None:
            self.fed_at += duration

    def set_time(self, now: int) -> bool:
        """Whether the clock has jumped back. The silence then counts from now."""
        before, self.now = self.now, now
        if self.fed_at is None:
            return False
        jumped = now < before - EARLY * self._period
        if jumped or before == 0:  # at zero, a simulated clock had not started
            self.fed_at = now
        if jumped and self.timed_out:
            self._safe_inputs.due = now
        return jumped

    def expires(self) -> bool:
        """Whether a time-out begins now."""
        if self.timed_out or self.fed_at is None or self.now - self.fed_at < self.timeout:
            return False
        self.timed_out, self._safe_inputs.due = True, self.now
        return True

    def wants_safe_input(self) -> bool:
        """True once a period, during a time-out."""
        return self._safe_inputs.fires(self.now)

    def next_event(self) -> int | None:
        """When the time-out begins; during one, when the next safe input is due."""
        if self.fed_at is None or self.timed_out:
            return self._safe_inputs.due
        return self.fed_at + self.timeout

    def silence(self, now: int) -> float:
        """Periods since the last usable state; infinite before the first."""
        return math.inf if self.fed_at is None else (now - self.fed_at) / self._period

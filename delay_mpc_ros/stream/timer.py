"""A periodic timer that never fires in bursts. Times are whole nanoseconds."""

from delay_mpc_ros.stream.grid import EARLY


class Timer:
    """It stands while `due` is None."""

    def __init__(self, period: int):
        self._period = period
        self.due: int | None = None

    def fires(self, now: int) -> bool:
        """Whether it is due. Periods that were missed are not made up for."""
        if self.due is None or now < self.due:
            return False
        self.due += self._period
        if self.due <= now + EARLY * self._period:
            self.due = now + self._period
        return True

"""The time that a `Ticker` is given, and the time that a state has waited. No ROS is in it.

Times are whole nanoseconds.
"""

from collections import deque
from statistics import median_low

from delay_mpc_ros.stream.ticker import SECOND

_REMEDY = "so time-outs follow real time; publish /clock, or unset use_sim_time"
MISSING = f"no /clock: use_sim_time is set, but the clock has not started, {_REMEDY}"
STALLED = f"/clock has stopped: states still come, {_REMEDY}"
COARSE = (
    "/clock is coarse: time between its steps is estimated, and the age of states is not checked; "
    "publish it at least twice in dt"
)
_ALIKE = 3  # steps of about one size that make a clock's rate known
_STALL = 10  # new states on one reading which, if they outlast _PATIENCE, are no pause
_PATIENCE = 2 * SECOND


class Clock:
    """Follows the node's clock, and stands in for a simulated one that is missing or coarse.

    Steps longer than `finest` are coarse. `fault` is the text of a missing or stalled clock.
    """

    def __init__(self, finest: int):
        self._finest = finest
        self._steps: deque[tuple[int, int]] = deque(maxlen=7)  # each with its real duration
        self._reading = self._seen = self._now = 0
        self._step, self._rate, self._fine = 0, 1.0, False
        self._stamp = self._states = 0
        self.fault: str | None = None

    @property
    def coarse(self) -> bool:
        return self._step > 0 and self.fault is None

    @property
    def knows_time(self) -> bool:
        """Whether `now` less a stamp is an age."""
        return not (self.fault or self.coarse)

    def real_seconds(self, span: float) -> float:
        """How long to sleep for `span` to pass."""
        return span / SECOND / (self._rate if self.coarse else 1.0)

    def now(self, reading: int, simulated: bool, real: int, stamp: int | None = None) -> int:
        """`real` is a steady clock. `stamp` is that of a state which has just come, or 0.

        Where a simulated clock has not started, `reading` is 0 and the result counts as `real`
        does. Its start is then a jump, which goes backward if `real` counts from the epoch.
        """
        if not simulated:
            self._reading, self._step, self.fault = 0, 0, None
            return reading
        if reading == 0:
            self._reading, self.fault = 0, MISSING
            return real
        if reading != self._reading:
            self._on_step(reading, real)
        since = real - self._seen
        if stamp is not None and (stamp == 0 or stamp > self._stamp):
            self._states += 1
            if self._states >= _STALL and since > _PATIENCE:
                self.fault = STALLED
        self._stamp = stamp or self._stamp
        ahead = since if self.fault else min(round(since * self._rate), self._step)
        if stamp and not self._fine and stamp - reading <= (self._step or SECOND):
            ahead = max(ahead, stamp - reading)  # a state shows that its time has come
        self._now = max(self._now, reading + ahead)
        return self._now

    def _on_step(self, reading: int, real: int) -> None:
        if self._reading == 0 or reading < self._reading or self.fault:
            self._now = reading
        else:
            self._steps.append((reading - self._reading, max(real - self._seen, 1)))
        self._reading, self._seen, self._states, self.fault = reading, real, 0, None
        if len(self._steps) < _ALIKE:
            return
        step = median_low(size for size, _ in self._steps)
        durations = [took for size, took in self._steps if abs(size - step) <= step / 4]
        self._fine = step <= self._finest
        if self._fine:
            self._step = 0
        elif len(durations) >= _ALIKE:
            self._step, self._rate = step, step / median_low(durations)


class QueueTime:
    """Estimates how long messages have waited, where DDS only says when they were sent.

    The quickest recent transit is taken to be the network and the offset between the two clocks.
    """

    def __init__(self) -> None:
        self._transits: deque[int] = deque(maxlen=200)

    def waited(self, sent: int, now: int, empty: int) -> int:
        """The queue was empty at the time `empty`, which bounds the result. `sent` may be 0."""
        longest = max(now - empty, 0)
        if not sent:
            return longest
        self._transits.append(now - sent)
        return min(now - sent - min(self._transits), longest)

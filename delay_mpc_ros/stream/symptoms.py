"""Signs that the robot and the problem file disagree. They are reported, and decide nothing."""

from delay_mpc_ros.arrays import Array, magnitude

_IN_A_ROW = 10  # samples, so that jitter and loss raise no alarm
_OTHER_CLOCK = 10 * 10**9  # a stamp that is older still may come from a clock of its own


class Symptoms:
    """Times are nanoseconds. `input_delay` is the model's longest, in periods."""

    def __init__(self, period: int, input_delay: int):
        self._period, self._oldest = period, (input_delay + 1) * period
        self._old = self._slow = self._refused = self._overruled = self._stamp = 0

    def on_state(self, stamp: int, now: int) -> None:
        old = self._oldest < now - stamp < self._oldest + _OTHER_CLOCK
        self._old = (self._old + 1) * old
        self._slow = (self._slow + 1) * (stamp - self._stamp > 1.1 * self._period)
        self._stamp, self._refused = stamp, 0

    def on_refused_state(self) -> None:
        self._refused += 1

    def on_slot(self) -> None:
        self._overruled = max(self._overruled - 1, 0)

    def on_overruled(self, command: Array, applied: Array) -> None:
        if magnitude(applied - command) > 1e-3 * magnitude(command) + 1e-6:  # more than rounding
            self._overruled = 2  # it is shown with this tick and the next

    def found(self) -> list[str]:
        signs = (
            ("the plant did not take the command, which a certificate assumes", self._overruled),
            ("states are older than the model's delay allows for", self._old >= _IN_A_ROW),
            ("states come less often than dt", self._slow >= _IN_A_ROW),
            ("states come, but their stamps do not advance", self._refused >= _IN_A_ROW),
        )
        return [text for text, applies in signs if applies]

"""Signs that the robot and the problem file disagree. They are reported, and decide nothing."""

_IN_A_ROW = 10  # samples, so that jitter and loss raise no alarm


class Symptoms:
    """Times are nanoseconds."""

    def __init__(self, period: int):
        self._period = period
        self._slow = self._refused = self._overruled = self._stamp = 0

    def on_state(self, stamp: int) -> None:
        self._slow = (self._slow + 1) * (stamp - self._stamp > 1.1 * self._period)
        self._stamp, self._refused = stamp, 0

    def on_refused_state(self) -> None:
        self._refused += 1

    def on_slot(self) -> None:
        self._overruled = max(self._overruled - 1, 0)

    def on_overruled(self) -> None:
        self._overruled = 2  # it is shown with this tick and the next

    def found(self) -> list[str]:
        signs = (
            ("the plant did not take the command, which a certificate assumes", self._overruled),
            ("states come less often than dt", self._slow >= _IN_A_ROW),
            ("states come, but their stamps do not advance", self._refused >= _IN_A_ROW),
        )
        return [text for text, applies in signs if applies]

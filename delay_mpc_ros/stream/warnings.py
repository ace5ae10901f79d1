"""Signs that the robot and the problem file disagree. They are reported, and decide nothing."""

from collections import deque
from statistics import fmean

from delay_mpc_ros.stream.resampling_margin import TOO_NEAR
from delay_mpc_ros.stream.tick import SECOND

MISTIMED = "a state was sampled off the grid of dt, so nothing is claimed on it: see `resample`"
OVERRULED_COMMAND = "the plant did not take the command, which a certificate assumes"
LATE_COMMAND = "a command was late or lost: the plant kept an earlier one"
_GAPS = 50  # whose mean shows a stream that is only a little slow
_IN_A_ROW = 10  # samples, so that jitter and loss raise no alarm


class StreamWarnings:
    """Times are nanoseconds."""

    def __init__(self, period: int):
        self._period = period
        self._slow = self._refused = self._stamp = 0
        self._not_taken, self._shown = "", 0  # what became of a command, and for how many ticks
        self._gaps: deque[int] = deque(maxlen=_GAPS)
        self.mistimed = False  # the last sample left the model only by its timing
        self.too_near = False  # the last promise was lost to the error of resampling

    def on_state(self, stamp: int) -> None:
        self._slow = (self._slow + 1) * (stamp - self._stamp > 1.1 * self._period)
        self._gaps.append(stamp - self._stamp)
        self._stamp, self._refused = stamp, 0

    def on_refused_state(self) -> None:
        self._refused += 1

    def on_slot(self) -> None:
        self._shown = max(self._shown - 1, 0)

    def on_not_taken(self, late: bool) -> None:
        """It is shown with this tick and the next."""
        self._not_taken, self._shown = LATE_COMMAND if late else OVERRULED_COMMAND, 2

    def found(self) -> list[str]:
        signs = (
            (self._not_taken, self._shown),
            (MISTIMED, self.mistimed),
            (TOO_NEAR, self.too_near),
            ("states come, but their stamps do not advance", self._refused >= _IN_A_ROW),
        )
        return [*(text for text, applies in signs if applies), *self._slowness()]

    @property
    def slow(self) -> bool:
        return bool(self._slowness())

    def _slowness(self) -> list[str]:
        gaps = list(self._gaps)
        if self._slow >= _IN_A_ROW:
            gaps = gaps[-min(self._slow, _GAPS) :]
            middle = sorted(gaps)[len(gaps) // 2]
            gaps = [gap for gap in gaps if gap < 1.5 * middle]
        elif not (
            len(gaps) == _GAPS
            and sum(gaps) > 1.03 * _GAPS * self._period
            and max(gaps) < 1.5 * self._period
        ):
            return []
        return [
            "states come less often than dt: publish them faster, or write the problem for "
            f"dt: {fmean(gaps) / SECOND:.3g}"
        ]

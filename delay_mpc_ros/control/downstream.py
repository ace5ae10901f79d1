"""Tell a limiter, which passes each command on scaled or shifted, from a mux, which ignores it.

After a mux the next command must start from the input that the plant took, or it would jump when
control comes back. Behind a limiter that would never let the command grow: scaled by 0.3, it could
not pass 1.4 steps of its rate. So there it goes on from the last command, as it would unreported.
"""

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, equal

_EXACT = 1e-3  # how well a limiter must explain a report, next to a mux or an obedient plant
_ROUNDING = 3e-7  # of an input's size, for a report in single precision


class Downstream:
    """Each input is judged by itself, from the reports on commands that follow one another."""

    def __init__(self) -> None:
        self._count = -1
        self._sent: Array | None = None
        self._before: tuple[Array, Array, Mask] | None = None  # command, applied, is limited

    def on_command(self, u: Array, count: int) -> None:
        """`count` is the buffer's."""
        self._sent, self._count = u.copy(), count

    def withheld(self, applied: Array, older: Array, count: int) -> Array | None:
        """What a limiter has taken off the last command; None if there is no sign of one.

        Call it once per tick. `applied` is that command's input, and `older` that two ticks before.
        """
        sent, before, self._before = self._sent, self._before, None
        if sent is None or count != self._count + 1 or equal(sent, applied):
            return None
        limited = np.zeros(len(sent), bool)
        if before is not None:
            last_sent, last, was_limited = before
            scaled, shifted = sent * last / last_sent, sent + last - last_sent
            miss = np.fmin(abs(scaled - applied), abs(shifted - applied))
            held, ramped = abs(applied - last), abs(applied - 2 * last + older)
            rounding = _ROUNDING * (abs(sent) + abs(applied))
            gap = abs(sent - applied)
            otherwise = np.minimum(np.minimum(held, ramped), gap)
            shown = (miss <= _EXACT * otherwise + rounding) & (otherwise > 100 * rounding)
            goes_on = (miss <= np.minimum(held, gap / 2) + rounding) & (gap > rounding)
            limited = shown | was_limited & goes_on
        self._before = sent, applied.copy(), limited
        return np.where(limited, sent - applied, 0.0) if limited.any() else None

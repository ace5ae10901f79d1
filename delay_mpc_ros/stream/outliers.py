"""Samples that cannot be the plant's: a lone absurd one, or two of one slot that disagree."""

import numpy as np

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.control.interface import Feedback

_OUTSIDE = 10  # times the distance between a state's limits, beyond them
_JUMP = 1000  # typical sizes from the sample before; this serves where there are no limits
_SLACK = 2  # on the motion of one period, which need not be even


class OutlierCheck:
    def __init__(self, feedback: Feedback, period: int):
        self._feedback, self._period = feedback, period
        sample = feedback.samples
        lower, upper = sample.lower, sample.upper
        self._lower, self._upper = (
            lower - _OUTSIDE * (upper - lower),
            upper + _OUTSIDE * (upper - lower),
        )
        self._units, self._jump = sample.units, _JUMP * sample.units
        self._last: Array | None = None
        self._was_absurd = False
        self._firsts: dict[int, tuple[Array, int]] = {}

    def forget(self) -> None:
        self._firsts.clear()

    def is_lone_and_absurd(self, x: Array) -> bool:
        """The second such sample in a row is believed."""
        room = np.minimum(x - self._lower, self._upper - x)
        if self._last is not None:
            room = np.minimum(room, self._jump - abs(x - self._last))
        absurd, was = least(room) < 0, self._was_absurd
        self._was_absurd = absurd
        if was or not absurd:
            self._last = x
        return absurd and not was

    def disagrees(self, slot: int, x: Array, stamp: int, newest: bool) -> bool:
        """With the slot's first sample, by more than the plant can have moved between the two.

        A sample that is not the `newest` only gets compared.
        """
        if slot not in self._firsts:
            if newest:
                self._firsts = {k: v for k, v in self._firsts.items() if k == slot - 1}
                self._firsts[slot] = x, stamp
            return False
        first, at = self._firsts[slot]
        motion, error = self._feedback.motion()
        allowed = _SLACK * (min(abs(stamp - at) / self._period, 1) * motion + error)
        return least(allowed + 1e-6 * self._units - abs(x - first)) < 0

"""Keep measured angles continuous, on the turn that is nearest to their target."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, magnitude
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.sample_format import SampleFormat

TURN = 2 * math.pi
_STICKY = 0.2  # radians past the far side of the target, so that noise does not flip the turn


class Angles:
    """`angles` marks the entries that are known only up to whole turns.

    A turn that lies within an angle's limits comes before a nearer one that does not. An angle
    that no reference can name, such as the yaw on a path, is only kept continuous.
    """

    def __init__(self, core: Core, sample: SampleFormat, angles: Mask | None):
        self._core = core
        self._which = [] if angles is None else np.flatnonzero(angles).tolist()
        self._outputs = {i: j for i, j in sample.in_reference.items() if i in self._which}
        self._lower, self._upper = sample.lower.tolist(), sample.upper.tolist()
        self._target = np.zeros(len(sample.units))
        self._last: Array | None = None
        self._settled = False

    def turned(self, reference: Array) -> Array:
        """The rows to use. Each angle starts as it is given, and goes on from row to row the short
        way round, unless only another turn is allowed."""
        rows = reference.copy()
        for i, output in self._outputs.items():
            angles = np.unwrap(rows[:, output])
            for k in np.flatnonzero((angles < self._lower[i]) | (angles > self._upper[i])):
                angles[k] = self._nearest(i, angles[k], angles[k])
            rows[:, output] = angles
        return rows

    def aim(self, reference: Array | None, moving: bool) -> None:
        """This tick's row of those. A `moving` one is no new target, unless it jumps."""
        target = np.zeros(len(self._target))
        for i, output in self._outputs.items():
            target[i] = 0.0 if reference is None else reference[output]
        self._settled &= magnitude(target - self._target) <= _STICKY * moving
        self._target = target

    def continued(self, x: Array) -> Array:
        """The sample, on the turn of the one before."""
        if self._which and self._last is not None:
            x = x.copy()
            for i in self._which:
                x[i] += TURN * round((self._last[i] - x[i]) / TURN)
        return x

    def settle(self, x: Array) -> Array | None:
        """Take a continued sample. Where another turn is nearer, the buffer moves there, and the
        result is what to add to the sample."""
        shift = np.zeros(len(x))
        for i in self._outputs:
            best, target = self._nearest(i, x[i], self._target[i]), self._target[i]
            gained = abs(x[i] - target) - abs(best - target)
            outside = not self._lower[i] <= x[i] <= self._upper[i]
            if gained > 2 * _STICKY * self._settled or (outside and gained < 0):
                shift[i] = TURN * round((best - x[i]) / TURN)
        self._last, self._settled = x + shift, True
        if not shift.any():
            return None
        self._core.sensor.shift(shift)
        return shift

    def _nearest(self, i: int, angle: float, target: float) -> float:
        lower, upper = self._lower[i], self._upper[i]
        nearest = angle + TURN * round((min(max(target, lower), upper) - angle) / TURN)
        inside = [a for a in (nearest, nearest - TURN, nearest + TURN) if lower <= a <= upper]
        return inside[0] if inside else angle + TURN * round((target - angle) / TURN)

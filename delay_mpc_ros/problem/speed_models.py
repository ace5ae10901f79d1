"""A vehicle's sampled models along a sequence of speeds, each with a cover as narrow as its step.

    model(v, other ranges) = whole + (v - speed) * slope + error,    error in the hull of `errors`

A cover of its own for each step would take too long. So steps of similar speed share a cell, in
which the model is taken as a straight line in the speed, and only what that leaves out is covered.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.error_rows import distinct_rows
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.ranges.hull import hull

_CELLS = 4  # each but the last spans a halving of the speed
_LEAST = 1e-3  # of its cell: the least spread, since other speeds are measured in spreads


class SpeedModels(NamedTuple):
    """An entry for each of N steps, whose signed speed is expected within `spread` of `speed`.

    `whole` and `slope` are (N, n_x, window + feed), and `errors` is (N, groups, ...) of the same.
    An error stands for its opposite too. They hold between the two speeds of `cell`.
    """

    speed: Array
    spread: Array
    whole: Array
    slope: Array
    errors: Array
    cell: Array


def speed_models(family: Family, expected: Array, possible: Array) -> SpeedModels:
    """Each is (2, N): the least and the greatest value of the parameter `speed` at each step."""
    speed, (lowest, highest), fastest = expected.mean(axis=0), possible, abs(possible).max(axis=0)
    halvings = np.log2(fastest.max() / np.maximum(fastest, fastest.max() / 2 ** (_CELLS - 1)))
    _, cell = np.unique(halvings.astype(int), return_inverse=True)
    ends = [(lowest[cell == i].min(), highest[cell == i].max()) for i in range(cell.max() + 1)]
    centres, slopes, errors = zip(*(_line(family, *span) for span in ends), strict=True)
    groups = np.arange(max(map(len, errors)))
    padded = np.array([rows[groups % len(rows)] for rows in errors])
    slope, spans = np.array(slopes)[cell], np.array(ends)[cell]
    whole = np.array(centres)[cell] + (speed - spans.mean(axis=1))[:, None, None] * slope
    spread = np.maximum(expected[1] - speed, _LEAST * np.ptp(spans, axis=1))
    return SpeedModels(speed, spread, whole, slope, padded[cell], spans)


def _line(family: Family, low: float, high: float) -> tuple[Array, Array, Array]:
    """The model amid these speeds, its slope, and the errors of that line."""
    cell = family.narrowed({"speed": (low, high)})
    values = np.tile((cell.lower + cell.upper) / 2, (2, 1))
    values[:, cell.names.index("speed")] = low, high
    first, last = cell.whole(values, cell.delays[0])
    slope = (last - first) / (high - low or 1.0)
    if cell.delays[1]:  # the cover moves the inputs' columns with the delay
        n_x, n_u, _, n_a, n_b, *_ = cell.shape
        slope[:, (n_a + 1) * n_x :][:, : (n_b + 1) * n_u] = 0
    centre, errors, _ = hull(cell.less_slope("speed", slope))
    return centre, slope, distinct_rows(errors, symmetric=True)[0]

"""What an equation's errors tell: outliers, and feedback in the recording."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import lfilter

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.difference_equation import Equation, Series

_WILD = 7.0  # spreads
_RARE = 0.02  # of the rows: more than this are no outliers, but the noise itself
_FEEDBACK = 0.2  # a correlation


def _spread(values: Array) -> float:
    """A standard deviation that a few wild values do not move, nor many that are zero."""
    sizes = np.abs(values)
    return float(max(np.median(sizes) / 0.6745, np.quantile(sizes, 0.95) / 1.96))


def without_spikes(y: Array) -> Array:
    """A first cleaning, with no model: it may take a few true values too."""
    middle = median_filter(y, 5, mode="nearest")
    wild = abs(y - middle) > _WILD * _spread(np.diff(y, 2)) + 1e-12 * np.ptp(y)
    return np.where(wild, middle, y)


def outliers(equation: Equation, series: Series, variance: float) -> Array:
    """How far each sample is wrong, where one wrong sample explains a burst of errors."""
    A, sizes = equation.A, np.zeros(len(series.y))
    energy = float(np.sum(lfilter(A, equation.C, np.eye(1, 200)[0]) ** 2))
    series = series._replace(first=min(series.first, len(A)))
    for _ in range(4):
        errors = equation.errors([series._replace(y=series.y - sizes)])
        wrong = lfilter(A, equation.C, errors[::-1])[::-1] / energy
        limit = _WILD * max(_spread(wrong), math.sqrt(variance / energy))
        peaks = (abs(wrong) > limit) & (abs(wrong) == maximum_filter1d(abs(wrong), 7))
        # A sample that is not out of line with its neighbours belongs to a real motion.
        y = series.y[series.first + 1 :]
        peaks &= (y - median_filter(y, 5, mode="nearest")) / np.where(peaks, wrong, 1) > 0.5
        if not peaks.any():
            break
        sizes[series.first + 1 :] += wrong * peaks
    return sizes * (np.count_nonzero(sizes) <= max(_RARE * len(sizes), 2))


def jumps(equation: Equation, series: Series) -> list[tuple[int, float]]:
    """The rows at which the output has jumped and stayed, each with its size; if they are rare."""
    plain = equation.errors([series._replace(y=without_spikes(series.y))])
    errors = np.diff(plain, prepend=plain[0])
    limit = 1.5 * _WILD * max(_spread(errors), math.sqrt(equation.variance))
    rows = np.flatnonzero(abs(errors) > limit)
    rows = rows[np.diff(rows, prepend=-100) > 10]
    # One that the output soon takes back is a wrong sample.
    moved = np.diff(median_filter(series.y, 5, mode="nearest"), prepend=series.y[0])
    rows = rows[moved[rows + series.first + 1] / errors[rows] > 0.5]
    if len(rows) > 1 + len(errors) // 1000:
        return []
    return [(int(row) + series.first + 1, float(errors[row])) for row in rows]


def fed_back(equation: Equation, data: list[Series], n_u: int) -> list[int]:
    """The inputs that move after the output has surprised the equation."""
    errors = equation.errors(data)
    limit, found = max(_FEEDBACK, 5 / math.sqrt(len(errors))), []
    for j in range(n_u):
        for later in range(1, 5):
            moves = np.concatenate(
                [s.lagged(np.diff(s.w[:, j], prepend=s.w[0, j]), -later) for s in data]
            )
            if moves.any() and errors.any() and abs(np.corrcoef(moves, errors)[0, 1]) > limit:
                found.append(j)
                break
    return found

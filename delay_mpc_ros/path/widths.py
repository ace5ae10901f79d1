"""A corridor that changes along a path: the line to follow in it, and the room beside that."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from delay_mpc_ros.arrays import Array

_EASE = 1.5  # smoothing lengths over which the line moves aside


def least_at(rows: Array, along: Array, at: Array) -> Array:
    """From a row for each point to one for each evenly spaced `at`: the least of those around."""
    step = at[1] - at[0] if len(at) > 1 else math.inf
    first = (np.searchsorted(along, at - step, "right") - 1).clip(0)
    last = np.searchsorted(along, at + step).clip(max=len(along) - 1)
    ranges = np.column_stack([first, last + 1]).ravel()
    return np.asarray(np.minimum.reduceat(np.vstack([rows, rows[-1]]), ranges)[::2])


def shift(widths: Array, sides: tuple[float, float], smoothing: float, end: int) -> Array:
    """How far to the left of each sample the middle of the room is, eased, and none at the `end`.

    `sides` are the problem's own limits to the right and left, and `smoothing` is in samples.
    """
    ease = _EASE * smoothing
    taken = sides - minimum_filter1d(widths, 2 * math.ceil(2 * ease) + 1, axis=0).clip(max=sides)
    middle = (taken[:, 0] - taken[:, 1]) / 2
    middle[max(end - math.ceil(3 * ease), 0) :] = 0
    return np.asarray(gaussian_filter1d(middle, ease, mode="nearest"))


def shifted(curve: Array, left: Array) -> Array:
    moves = np.gradient(curve, axis=0)
    heading = np.arctan2(moves[:, 1], moves[:, 0])
    return np.asarray(curve + left[:, None] * np.column_stack([-np.sin(heading), np.cos(heading)]))

"""References and signals: one row, which holds, or rows for this tick and the coming ones."""

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, magnitude, rows_of
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.values import LARGEST_NUMBER


def checked_reference(value: ArrayLike, n_y: int) -> Array:
    return _bounded("reference", rows_of("reference", value, n_y))


def checked_signals(value: ArrayLike, n_s: int) -> Array:
    """For a single signal, a flat list is a preview."""
    if not n_s:
        if np.size(value):
            raise InputError("signals: the problem has none; name them under `signals` in its file")
        return np.zeros((1, 0))
    return _bounded("signals", rows_of("signals", value, n_s, flat=True))


def _bounded(name: str, rows: Array) -> Array:
    if magnitude(rows.ravel()) > LARGEST_NUMBER:
        raise InputError(f"{name}: expected numbers of at most {LARGEST_NUMBER:g} in size")
    return rows


def held(rows: Array, count: int) -> Array:
    """The first `count` rows, with the last one repeated as needed."""
    return rows[:count] if len(rows) >= count else rows.take(np.arange(count), axis=0, mode="clip")


def within(rows: Array, band: Array, of: Array) -> bool:
    """Whether the held `rows` are within `band` of each row `of` another preview, to rounding."""
    return bool((abs(held(rows, len(of)) - of) <= band + 1e-12 * (abs(of) + band)).all())


def moved_on(rows: Array) -> Array:
    """The preview, one tick later."""
    return rows[1:] if len(rows) > 1 else rows

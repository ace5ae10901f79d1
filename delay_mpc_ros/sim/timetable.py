"""A reference or signals over a run: a row per tick, of which the last holds."""

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.values import LARGEST_NUMBER


def schedule(name: str, value: ArrayLike, size: int) -> Array:
    """Rows of `size` entries, from rows or from a flat list of one row after another."""
    if not size:
        raise InputError(f"{name}: the problem has none")
    try:
        shape = np.shape(value)
    except ValueError:
        raise InputError(f"{name}: expected rows of {size} numbers each") from None
    flat = vector(name, np.ravel(value), int(np.prod(shape)))
    in_rows = len(shape) < 2 or shape[1:] == (size,) or shape == (size, 1)
    if not (in_rows and len(flat)) or len(flat) % size:
        raise InputError(
            f"{name}: expected {size} numbers, or a row of {size} per tick; got shape {shape}"
        )
    if np.abs(flat).max() > LARGEST_NUMBER:
        raise InputError(f"{name}: expected numbers of at most {LARGEST_NUMBER:g} in size")
    return flat.reshape(-1, size)


def coming(rows: Array, tick: int) -> Array:
    """The preview at a tick: its own row, and those after it."""
    return rows[min(tick, len(rows) - 1) :]

"""Turn what a caller passes into checked arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from delay_mpc_ros.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def frozen(value: ArrayLike) -> Array:
    """A read-only copy."""
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array


def _numbers(name: str, value: ArrayLike, finite: bool = True) -> Array:
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "fiubO":
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected an array of real numbers, got {value!r:.80}") from None
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name}: every entry must be finite, got {array.tolist()!r:.80}")
    return array


def vector(name: str, value: ArrayLike, size: int) -> Array:
    """A finite copy of `value` with `size` entries. A row or a column serves."""
    ready = type(value) is np.ndarray and value.shape == (size,) and value.dtype == float
    if ready and magnitude(value) < math.inf:  # type: ignore[arg-type]
        return np.array(value)
    return _sized(name, _numbers(name, value), size)


def any_vector(name: str, value: ArrayLike, size: int) -> Array:
    """As `vector`, but it need not be finite."""
    return _sized(name, _numbers(name, value, finite=False), size)


def _sized(name: str, array: Array, size: int) -> Array:
    if array.size != size or (array.ndim > 1 and max(array.shape) != size):
        raise InputError(f"{name}: expected {size} numbers, got shape {array.shape}")
    return array.reshape(size)


def rows_of(name: str, value: ArrayLike, size: int, flat: bool = False) -> Array:
    """A finite copy of one or more rows of `size` entries. One row may come as for `vector`.

    With `flat`, a flat list is a column where `size` is one.
    """
    ready = type(value) is np.ndarray and value.dtype == float and value.size > 0
    array = (
        np.array(value)
        if ready and magnitude(np.ravel(value)) < math.inf
        else _numbers(name, value)
    )
    if array.ndim == 2 and array.shape[1] == size and len(array):
        return array
    if flat and size == 1 and array.ndim == 1 and len(array):
        return array[:, None]
    if array.size != size or (array.ndim > 1 and max(array.shape) != size):
        raise InputError(
            f"{name}: expected {size} numbers, or rows of them; got shape {array.shape}"
        )
    return array.reshape(1, size)


def samples(name: str, value: ArrayLike | None, count: int, size: int) -> Array:
    """A finite copy of `count` samples of `size` entries each.

    A flat list serves for one row or column.
    """
    array = _numbers(name, [] if value is None else value)
    flat = array.ndim < 2 and 1 in (count, size)
    if array.size == count * size and (flat or array.size == 0 or array.shape == (count, size)):
        return array.reshape(count, size)
    raise InputError(
        f"{name}: expected {count} samples of {size} numbers, oldest first, got shape {array.shape}"
    )


# On short vectors these are several times faster than NumPy's reductions.


def least(values: Array) -> float:
    """The smallest entry: NaN if there is one, infinity if there are no entries."""
    return values.item(values.argmin()) if len(values) else math.inf


def magnitude(values: Array) -> float:
    """The largest absolute value; NaN if there is one."""
    sizes = abs(values)
    return sizes.item(sizes.argmax()) if len(sizes) else 0.0


def equal(first: Array, second: Array) -> bool:
    return bool(first.tolist() == second.tolist())

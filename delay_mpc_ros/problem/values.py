"""Checks of single values of a problem. Each error names the value's key in the problem file."""

import difflib
import math
from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import ProblemError

LARGEST_NUMBER = 1e15
QUOTE_HINT = "within [ ] or { }, put arithmetic that has a comma in quotes"


def numbers(key: str, value: Any, infinite: bool = False) -> Array:
    """A read-only array of real numbers, finite unless `infinite` allows otherwise."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = frozen(value)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(
            key, f"expected numbers, in rows of equal length; got {value!r:.60}"
        ) from None
    if np.isnan(array).any():
        raise ProblemError(key, "expected numbers, got NaN")
    if not infinite and not (np.abs(array) <= LARGEST_NUMBER).all():
        raise ProblemError(key, f"expected finite numbers, at most {LARGEST_NUMBER:g} in size")
    return array


def whole(key: str, value: Any, least: int) -> int:
    """A whole number of at least `least`."""
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or value != int(value) or value < least:
        raise ProblemError(key, f"expected a whole number, {least} or more; got {value!r:.60}")
    return int(value)


def ticks(key: str, value: Any, least: int) -> int:
    """A delay in discrete time."""
    if isinstance(value, float) and value > 0 and value % 1 > 0:
        raise ProblemError(
            key,
            f"expected a whole number of ticks, got {value:g}; if that is in seconds, divide it "
            "by dt, or set model.time: write the model with `time: continuous`",
        )
    return whole(key, value, least)


def seconds(key: str, value: Any, least: float) -> float:
    """A delay in continuous time."""
    array = numbers(key, value)
    if array.ndim or array < least:
        raise ProblemError(key, f"expected seconds, {least:g} or more; got {value!r:.60}")
    return float(array)


def positive(key: str, value: Any) -> float:
    """One number above zero."""
    array = numbers(key, value)
    if array.ndim or array <= 0:
        raise ProblemError(key, f"expected one number above zero, got {array.tolist()!r:.60}")
    return float(array)


def share(key: str, value: Any) -> float:
    """One number from 0 to 1."""
    array = numbers(key, value)
    if array.ndim or isinstance(value, bool) or not 0 <= array <= 1:
        raise ProblemError(key, f"expected one number from 0 to 1, got {value!r:.60}")
    return float(array)


def word(key: str, value: str, only: str, otherwise: str) -> None:
    """The one word that a key takes in place of its usual value."""
    if value != only:
        raise ProblemError(key, f"expected {only}, or {otherwise}; got {value!r:.60}")


def choice(key: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ProblemError(key, f"expected one of {', '.join(options)}; got {value!r:.60}")
    return value


def suggestion(name: str, known: Collection[str]) -> str:
    """The nearest of the `known` names, or all of them."""
    by_lower = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    return f"expected one of {', '.join(known)}"


def describe(array: Array) -> str:
    """The shape of an array, in words."""
    if array.ndim == 0:
        return "one number"
    if array.ndim == 1:
        return f"a list of {array.size}"
    return " x ".join(map(str, array.shape))


def row(key: str, value: Any, size: int, what: str) -> Array:
    """One finite number for each of `size` things called `what`."""
    array = numbers(key, value)
    if array.size != size or (array.ndim > 1 and max(array.shape) != size):
        raise ProblemError(key, f"expected one number per {what} ({size}), got {describe(array)}")
    return array.reshape(size)


def each(key: str, value: Any, size: int, what: str, infinite: bool = False) -> Array:
    """Like `row`, but one number serves for all."""
    array = numbers(key, value, infinite)
    if not array.ndim:
        return frozen(np.full(size, array))
    row(key, np.zeros(array.shape), size, what)
    return array.reshape(size)


def matrix(key: str, value: Any, rows: int, columns: int, meaning: str) -> Array:
    """A finite matrix. A flat list serves for a single row or column."""
    array = numbers(key, value)
    if array.size == rows * columns and (
        array.size == 0 or (array.ndim < 2 and 1 in (rows, columns))
    ):
        return array.reshape(rows, columns)
    if array.shape != (rows, columns):
        hint = "; it looks transposed" if array.shape == (columns, rows) else ""
        raise ProblemError(
            key, f"expected a {rows} x {columns} matrix ({meaning}), got {describe(array)}{hint}"
        )
    return array


def weight(key: str, value: Any, size: int, definite: bool) -> Array:
    """A symmetric weight from a number, a diagonal or a matrix."""
    array = numbers(key, value)
    if array.ndim == 0 or array.shape == (size,):
        array = np.eye(size) * array
    if array.shape != (size, size):
        raise ProblemError(
            key,
            f"expected a number, a diagonal of {size} or a {size} x {size} matrix, "
            f"got {describe(array)}",
        )
    scale = np.abs(array).max()
    if np.abs(array - array.T).max() > 1e-8 * scale:
        raise ProblemError(key, "the weight must be symmetric")
    array = (array + array.T) / 2
    least = np.linalg.eigvalsh(array)[0]
    if least < -1e-12 * scale:
        raise ProblemError(
            key,
            f"the weight is indefinite or negative: it has the eigenvalue {least:.3g}, "
            f"and must be positive {'definite' if definite else 'semidefinite'}",
        )
    if definite and not is_definite(array):
        raise ProblemError(key, "the weight must be positive definite: give every input some cost")
    return frozen(array)


def is_definite(weight: Array) -> bool:
    roots = np.sqrt(np.diag(weight).clip(1e-200))  # so that the entries' units do not matter
    return bool(np.linalg.eigvalsh(weight / np.outer(roots, roots))[0] > 1e-14)


def names(key: str, value: Any) -> tuple[str, ...]:
    """Distinct names, at least one."""
    if isinstance(value, str) or not isinstance(value, Sequence) or not value:
        raise ProblemError(key, f"expected a list of at least one name, got {value!r:.60}")
    seen: set[str] = set()
    for name in value:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ProblemError(key, f"expected names of printable text, got {name!r:.60}")
        if name in seen:
            raise ProblemError(key, f"the name {name!r} is repeated")
        seen.add(name)
    return tuple(value)

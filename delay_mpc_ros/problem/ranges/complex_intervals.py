"""Interval arithmetic in the complex plane, for expressions and for the matrix exponential.

A function that stays in a small disc while its arguments roam theirs has no pole near them, and by
Cauchy's estimate all of its derivatives are small. So one bound rules out every narrow peak.
A radius that is infinite or NaN means that there is no bound. Rounding is not accounted for.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from delay_mpc_ros.problem.expression import Tree

_KINK = 100  # where a root, abs, min or max is not smooth, its real bound counts this many times


@dataclass(frozen=True)
class Disc:
    """The complex numbers within `radius` of the real `centre`. Both may be arrays."""

    centre: Any
    radius: Any = 0.0

    def __add__(self, other: "Disc") -> "Disc":
        return Disc(self.centre + other.centre, self.radius + other.radius)

    def __sub__(self, other: "Disc") -> "Disc":
        return Disc(self.centre - other.centre, self.radius + other.radius)

    def __neg__(self) -> "Disc":
        return Disc(-self.centre, self.radius)

    def __mul__(self, other: "Disc") -> "Disc":
        radius = abs(self.centre) * other.radius + self.radius * (abs(other.centre) + other.radius)
        return Disc(self.centre * other.centre, radius)

    def __matmul__(self, other: "Disc") -> "Disc":
        radius = abs(self.centre) @ other.radius + self.radius @ (abs(other.centre) + other.radius)
        return Disc(self.centre @ other.centre, radius)

    def __getitem__(self, index: Any) -> "Disc":
        centre, radius = np.broadcast_arrays(self.centre, self.radius)
        return Disc(centre[index], radius[index])


def enclosure(tree: Tree, discs: Mapping[str, Disc]) -> Disc:
    """What an expression can be while its parameters are in their discs."""
    if not isinstance(tree, tuple):
        return discs[tree] if isinstance(tree, str) else Disc(tree)
    operation, first, *others = tree
    if operation == "sqrt":
        return _raised(first, Disc(0.5), discs)
    if operation == "^":
        return _raised(first, enclosure(others[0], discs), discs)
    if operation == "hypot":
        return _raised(("+", ("^", first, 2.0), ("^", others[0], 2.0)), Disc(0.5), discs)
    x = enclosure(first, discs)
    if operation == "/":
        return x * _raised(others[0], Disc(-1.0), discs)
    return _OPERATIONS[operation](x, *(enclosure(other, discs) for other in others))


def exponential(matrices: Disc) -> Disc:
    """Of a stack of matrices, by scaling and squaring, which keeps the decay of fast modes."""
    norms = (abs(matrices.centre) + matrices.radius).sum(axis=-1).max(axis=-1)
    halvings = int(np.log2(norms[norms < 1e12].max(initial=1.0))) + 6
    eye = Disc(np.eye(matrices.centre.shape[-1]))
    found = eye + matrices * Disc(0.5**halvings / 7)
    for order in range(6, 0, -1):
        found = eye + (matrices * Disc(0.5**halvings / order)) @ found
    for _ in range(halvings):
        found = found @ found
    return Disc(found.centre, np.where(norms[:, None, None] < 1e12, found.radius, np.inf))


def _raised(tree: Tree, power: Disc, discs: Mapping[str, Disc]) -> Disc:
    """Factor by factor: the disc of a product reaches zero long before any factor does."""
    whole = not np.ndim(power.centre) and float(power.centre).is_integer()
    match tree:
        case ("*" | "/" as operation, left, right):
            other = power if operation == "*" else Disc(0.0) - power
            return _raised(left, power, discs) * _raised(right, other, discs)
        case ("^", base, exponent) if whole:
            return _raised(base, power * enclosure(exponent, discs), discs)
    x = enclosure(tree, discs)
    if whole:
        return _power(x, power.centre)
    size = np.abs(x.centre)
    smooth = _exp(power * _log(x))
    least, most = power.centre - power.radius, power.centre + power.radius
    top = np.maximum((size + x.radius) ** least, (size + x.radius) ** most)
    kinked = np.where(least >= 0, _KINK * top, np.inf)
    return Disc(size**power.centre, np.where(x.radius < size, smooth.radius, kinked))


def _power(x: Disc, whole: float) -> Disc:
    size = np.abs(x.centre)
    furthest = size + x.radius if whole >= 0 else np.maximum(size - x.radius, 0.0)
    return Disc(np.power(x.centre, whole), furthest**whole - size**whole)


def _exp(x: Disc) -> Disc:
    return Disc(np.exp(x.centre), np.exp(x.centre + x.radius) - np.exp(x.centre))


def _log(x: Disc) -> Disc:
    size = np.abs(x.centre)
    return Disc(np.log(size), -np.log1p(-x.radius / size))


def _wave(value: Any, slope: Any, radius: Any) -> Disc:
    """Of sin, cos, sinh or cosh, from its value and slope at the centre."""
    return Disc(value, abs(slope) * np.sinh(radius) + abs(value) * (np.cosh(radius) - 1))


def _sin(x: Disc) -> Disc:
    return _wave(np.sin(x.centre), np.cos(x.centre), x.radius)


def _cos(x: Disc) -> Disc:
    return _wave(np.cos(x.centre), np.sin(x.centre), x.radius)


def _tanh(x: Disc) -> Disc:
    """Near zero by the rule for tanh(a + b); far from it as (1 - q) / (1 + q), q = exp(-2 x)."""
    value, step = np.tanh(x.centre), np.tan(np.minimum(x.radius, np.pi / 2))
    near = _over(step * (1 - value**2), (1 - abs(value) * step) * (x.radius < np.pi / 2))
    q, most = (np.exp(2 * np.minimum(r - abs(x.centre), 0)) for r in (0, x.radius))
    return Disc(value, np.minimum(near, _over(2 * (most - q), 1 - most)))


def _asin(x: Disc) -> Disc:
    size = np.abs(x.centre)
    low, at, high = (np.arcsin(np.clip(size + r, -1, 1)) for r in (-x.radius, 0, x.radius))
    radius = np.where(size + x.radius < 1, high - at, _KINK * (high - low))
    return Disc(np.copysign(at, x.centre), radius)


def _atan(x: Disc) -> Disc:
    to_pole = np.hypot(x.centre, 1)
    return Disc(np.arctan(x.centre), _over(x.radius / to_pole, to_pole - x.radius))


def _atan2(y: Disc, x: Disc) -> Disc:
    """It is half the difference of the logarithms of x + i y and x - i y."""
    radius = _log(Disc(np.hypot(x.centre, y.centre), x.radius + y.radius)).radius
    return Disc(np.arctan2(y.centre + 0.0, x.centre), radius)


def _max(x: Disc, y: Disc) -> Disc:
    own = np.where(x.centre > y.centre, x.radius, y.radius)
    apart = abs(x.centre - y.centre) > x.radius + y.radius
    kinked = _KINK * np.maximum(x.radius, y.radius)
    return Disc(np.maximum(x.centre, y.centre), np.where(apart, own, kinked))


def _over(above: Any, below: Any) -> Any:
    """A quotient that is a bound only while its divisor is above zero."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), np.inf)


_OPERATIONS: dict[str, Callable[..., Disc]] = {
    "+": Disc.__add__,
    "-": Disc.__sub__,
    "*": Disc.__mul__,
    "exp": _exp,
    "log": _log,
    "log2": lambda x: _log(x) * Disc(1 / np.log(2)),
    "log10": lambda x: _log(x) * Disc(1 / np.log(10)),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda x: _sin(x) * _power(_cos(x), -1),
    "asin": _asin,
    "acos": lambda x: Disc(np.pi / 2) - _asin(x),
    "atan": _atan,
    "atan2": _atan2,
    "sinh": lambda x: _wave(np.sinh(x.centre), np.cosh(x.centre), x.radius),
    "cosh": lambda x: _wave(np.cosh(x.centre), np.sinh(x.centre), x.radius),
    "tanh": _tanh,
    "radians": lambda x: x * Disc(np.pi / 180),
    "degrees": lambda x: x * Disc(180 / np.pi),
    "abs": lambda x: _max(x, -x),
    "min": lambda x, y: -_max(-x, -y),
    "max": _max,
}

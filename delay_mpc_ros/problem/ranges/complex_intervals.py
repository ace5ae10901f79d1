"""Interval arithmetic in the complex plane, for expressions and for the matrix exponential.

A function that stays in a small disc while its arguments roam theirs has no pole near them, and by
Cauchy's estimate all of its derivatives are small. So one bound rules out every narrow peak.
A radius that is infinite or NaN means that there is no bound. Rounding is not accounted for.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from delay_mpc_ros.problem.expression import Tree

_KINK = 100  # a root of what reaches zero is not smooth, so its real bound counts this many times


@dataclass(frozen=True)
class Disc:
    """The complex numbers within `radius` of the real `centre`. Both may be arrays."""

    centre: Any
    radius: Any = 0.0

    def __add__(self, other: "Disc") -> "Disc":
        return Disc(self.centre + other.centre, self.radius + other.radius)

    def __sub__(self, other: "Disc") -> "Disc":
        return Disc(self.centre - other.centre, self.radius + other.radius)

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
    x = enclosure(first, discs)
    if operation == "/":
        return x * _raised(others[0], Disc(-1.0), discs)
    if others:
        y = enclosure(others[0], discs)
        return x + y if operation == "+" else x - y if operation == "-" else x * y
    if operation == "exp":
        return _exp(x)
    sin, cos, odd, even = np.sin(x.centre), np.cos(x.centre), np.sinh(x.radius), np.cosh(x.radius)
    sine = Disc(sin, abs(cos) * odd + abs(sin) * (even - 1))
    cosine = Disc(cos, abs(sin) * odd + abs(cos) * (even - 1))
    return (
        sine * _power(cosine, -1) if operation == "tan" else {"sin": sine, "cos": cosine}[operation]
    )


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
    smooth = _exp(power * Disc(np.log(size), -np.log1p(-x.radius / size)))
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

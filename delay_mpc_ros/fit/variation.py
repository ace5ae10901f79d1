"""A delay or a gain that differs from one block of the data to another."""

import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.difference_equation import Equation, Series, solved, whitened

_BLOCKS, _SHORTEST = 24, 40
_SHIFTS = 8  # ticks either way
_SURE = 30.0  # variances that a block's own delay must save
_MATTERS = 0.1  # of the whole variance, which a variation must save as well
_WIDEST = 4.0  # a gain that is off by a larger factor is no variation, but a block with no motion
_KNOWN = 0.1  # a block's gain counts if its standard error is below this part of it


class Variation(NamedTuple):
    """Each stretch's rows have a block; each block a shift of the inputs, and a gain per column."""

    blocks: list[np.ndarray]
    shifts: np.ndarray
    gains: Array

    @property
    def found(self) -> bool:
        return bool(self.shifts.any() or (self.gains != 1).any())

    def removed(self, data: list[Series], n_u: int) -> list[Series]:
        """With the columns as they would have had to be, for one delay and one gain."""
        found = []
        for series, block in zip(data, self.blocks, strict=False):
            block, w = block[: len(series.y)], series.w.copy()
            w[:, :n_u] = w[:, :n_u].take(
                np.arange(len(w)) - self.shifts[block], axis=0, mode="clip"
            )
            found.append(series._replace(w=w * self.gains[block]))
        return found


def variation(equation: Equation, data: list[Series], n_u: int) -> Variation:
    lengths = [len(series.y) for series in data]
    count = int(np.clip(sum(lengths) // _SHORTEST, 1, _BLOCKS))
    blocks = np.split(np.arange(sum(lengths)) * count // sum(lengths), np.cumsum(lengths)[:-1])
    found = Variation(blocks, np.zeros(count, int), np.ones((count, data[0].w.shape[1])))
    if count < 4:
        return found
    found = found._replace(shifts=_shifts(equation, data, n_u, found))
    return found._replace(gains=_gains(equation, found.removed(data, n_u), found))


def _in_block(
    equation: Equation, data: list[Series], found: Variation, j: int, block: int, later: int = 0
) -> list[Array]:
    """Column j's term, for the values that it had in one block."""
    terms = []
    for series, blocks in zip(data, found.blocks, strict=True):
        w = np.zeros_like(series.w)
        w[:, j] = series.w[:, j].take(np.arange(len(w)) - later, mode="clip") * (blocks == block)
        terms.append(equation.driven(series._replace(w=w), j))
    return terms


def _shifts(equation: Equation, data: list[Series], n_u: int, found: Variation) -> np.ndarray:
    inputs = [j for j in equation.b if j < n_u]
    shifts, errors = found.shifts.copy(), equation.errors(data)
    if not inputs:
        return shifts
    least = min(equation.shape.delays[j] or 0 for j in inputs)
    options = range(-min(least, _SHIFTS), _SHIFTS + 1)
    before = errors @ errors

    def term(block: int, later: int) -> Array:
        each = (
            whitened(equation.C, _in_block(equation, data, found, j, block, later)) for j in inputs
        )
        return np.asarray(sum(each))

    for block in range(len(shifts)):
        own = errors + term(block, 0)
        left = {0: errors}
        for direction in (-1, 1):  # go on while it gets better
            later = direction
            while later in options:
                left[later] = own - term(block, later)
                if left[later] @ left[later] > left[later - direction] @ left[later - direction]:
                    break
                later += direction
        best = min(left, key=lambda later: left[later] @ left[later])
        if errors @ errors - left[best] @ left[best] > _SURE * np.mean(left[best] ** 2):
            shifts[block], errors = best, left[best]
    return shifts * (errors @ errors < (1 - _MATTERS) * before and np.count_nonzero(shifts) > 1)


def _gains(equation: Equation, data: list[Series], found: Variation) -> Array:
    gains, count = found.gains.copy(), len(found.gains)
    columns = whitened(equation.C, [equation.shape.columns(series) for series in data])
    errors = solved(columns)[1]
    own = 1 + len(equation.weights) - len(equation.b) * equation.shape.taps
    for j in equation.b:
        terms = [
            whitened(equation.C, _in_block(equation, data, found, j, block))
            for block in range(count)
        ]
        others = [
            whitened(equation.C, [equation.driven(s, k) for s in data])
            for k in equation.b
            if k != j
        ]
        both = np.array([*columns[:own], *others, *terms])
        weights, left = solved(both)
        saved = len(left) * math.log((errors @ errors + 1e-300) / (left @ left + 1e-300))
        if saved < 4 * count + _MATTERS * len(left) or left @ left < 1e-12 * both[0] @ both[0]:
            continue
        sizes = np.linalg.norm(both[1:], axis=1).clip(1e-100)
        spread = np.linalg.inv(
            both[1:] @ both[1:].T / np.outer(sizes, sizes) + 1e-12 * np.eye(len(sizes))
        )
        error = (np.sqrt(np.diag(spread).clip(0) * np.mean(left**2)) / sizes)[-count:]
        known = error < _KNOWN * abs(weights[-count:])
        known &= (weights[-count:] > 1 / _WIDEST) & (weights[-count:] < _WIDEST)
        if known.sum() >= 3:
            gains[:, j] = np.where(known, weights[-count:], np.median(weights[-count:][known]))
    return gains

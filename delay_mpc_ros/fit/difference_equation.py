"""One output's difference equation, and its least-squares fit for given orders and delays.

    y(k+1) = sum_l a_l y(k-l) + sum_j sum_m b_jm w_j(k - delay_j - m) + c + C(q) e(k+1)

w are the inputs and the signals. With noise on y the plain residual is not white, and least squares
on it would be biased. Divided by the polynomial C it is: e is then the best prediction's error,
which is that of a free run where there is only noise. For a given C all else is linear.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from delay_mpc_ros.arrays import Array

_EDGE = 0.9995  # the largest reflection coefficient of C
_MEMORY = 5000  # rows over which a filter's start is felt


class Series(NamedTuple):
    """One stretch: an output, and the columns w. Predictions start with y[first + 1]."""

    y: Array
    w: Array
    first: int

    def lagged(self, values: Array, lag: int) -> Array:
        """values(k - lag) for each predicted k. Before the start, the first value holds."""
        return values.take(np.arange(self.first, len(self.y) - 1) - lag, mode="clip")


@dataclass(frozen=True)
class Shape:
    """With `integrates`, the a_l sum to one. A delay of None leaves that column out."""

    order: int
    integrates: bool
    taps: int
    delays: tuple[int | None, ...]
    offset: bool = True

    @property
    def size(self) -> int:
        """How many numbers are fitted."""
        acting = sum(delay is not None for delay in self.delays)
        return 2 * self.order - self.integrates + (self.taps + 1) * acting + self.offset

    def with_delay(self, j: int, delay: int | None) -> "Shape":
        return replace(self, delays=(*self.delays[:j], delay, *self.delays[j + 1 :]))

    def own_columns(self, series: Series) -> list[Array]:
        """What is predicted, then the output's own past and the constant."""
        y = np.diff(series.y, prepend=series.y[0]) if self.integrates else series.y
        columns = [series.lagged(y, lag) for lag in range(-1, self.order - self.integrates)]
        return columns + [np.ones(len(columns[0]))] * self.offset

    def columns(self, series: Series) -> Array:
        driven = [
            series.lagged(series.w[:, j], delay + m)
            for j, delay in enumerate(self.delays)
            if delay is not None
            for m in range(self.taps)
        ]
        return np.array(self.own_columns(series) + driven)


def polynomial(angles: Array, edge: float = _EDGE) -> Array:
    """C, with all its roots inside the unit circle."""
    C = np.ones(1)
    for reflection in edge * np.tanh(angles):
        C = np.append(C, 0) + reflection * np.append(0, C[::-1])
    return C


def angles_of(roots: np.ndarray, edge: float = _EDGE) -> Array:
    """Those of the polynomial with these roots, each mirrored into the unit circle."""
    sizes = abs(roots).clip(1e-9)
    C, found = np.poly(roots / sizes * np.minimum(sizes, 1 / sizes).clip(0, 0.9999)).real, []
    while len(C) > 1:
        found.append(C[-1])
        C = ((C - C[-1] * C[::-1]) / max(1 - C[-1] ** 2, 1e-14))[:-1]
    most = 0.9999 if edge < 1 else 1 - 1e-9
    return np.asarray(np.arctanh(np.clip(np.array(found[::-1]) / edge, -most, most)))


def whitened(C: Array, blocks: list[Array]) -> Array:
    """Each stretch's rows of columns divided by C, less what its unknown start explains; joined."""
    parts = []
    for block in blocks:
        part = lfilter([1.0], C, block)
        count = min(part.shape[-1], _MEMORY)
        # The tiny floor keeps the responses' tails from being denormal, which is slow.
        starts = np.linalg.qr(lfilter([1.0], C, np.eye(len(C) - 1, count) + 1e-100).T)[0]
        part[..., :count] -= part[..., :count] @ starts @ starts.T
        parts.append(part)
    return np.concatenate(parts, axis=-1)


def solved(columns: Array) -> tuple[Array, Array]:
    """The weights by which the other columns come nearest to the first, and the residual."""
    sizes = np.linalg.norm(columns[1:], axis=1).clip(1e-300)
    weights = np.linalg.lstsq(columns[1:].T / sizes, columns[0], rcond=1e-12)[0] / sizes
    return weights, columns[0] - weights @ columns[1:]


@dataclass(frozen=True, eq=False)
class Equation:
    shape: Shape
    angles: Array
    weights: Array
    variance: float

    @cached_property
    def C(self) -> Array:
        return polynomial(self.angles)

    @property
    def a(self) -> Array:
        own = self.weights[: self.shape.order - self.shape.integrates]
        return (
            np.asarray(-np.convolve([1, -1], np.r_[1, -own])[1:]) if self.shape.integrates else own
        )

    @property
    def A(self) -> Array:
        return np.asarray(np.r_[1, -self.a])

    @cached_property
    def poles(self) -> np.ndarray:
        """But for an integrator's."""
        return np.roots(np.r_[1, -self.weights[: self.shape.order - self.shape.integrates]])

    @property
    def unstable(self) -> bool:
        return bool((abs(self.poles) >= 1).any())

    @property
    def c(self) -> float:
        return (
            float(self.weights[self.shape.order - self.shape.integrates])
            if self.shape.offset
            else 0.0
        )

    @property
    def b(self) -> dict[int, Array]:
        shape = self.shape
        acting = [j for j, delay in enumerate(shape.delays) if delay is not None]
        taps = self.weights[len(self.weights) - len(acting) * shape.taps :]
        return dict(zip(acting, taps.reshape(-1, shape.taps), strict=True))

    def errors(self, data: list[Series]) -> Array:
        """e, for every predicted row."""
        weights = np.r_[1, -self.weights]
        return whitened(self.C, [weights @ self.shape.columns(series) for series in data])

    def driven(self, series: Series, j: int, later: int = 0) -> Array:
        """Column j's term of the equation, were it `later` by some ticks."""
        delay = (self.shape.delays[j] or 0) + later
        return np.asarray(
            sum(b * series.lagged(series.w[:, j], delay + m) for m, b in enumerate(self.b[j]))
        )


def fitted(shape: Shape, data: list[Series], angles: Array, tries: int = 12) -> Equation:
    """From a first guess at C, which is kept if there are no `tries`."""
    blocks = [shape.columns(series) for series in data]
    floor = 1e-9 * max(np.ptp(series.y) for series in data)  # exact data have no best C

    def residual(at: Array) -> Array:
        return solved(whitened(polynomial(at), blocks))[1]

    size = float(np.std(residual(angles))) if tries else 0.0
    if size > floor:
        found = least_squares(
            lambda at: residual(at) / size,
            angles.clip(-5.9, 5.9),
            bounds=(-6, 6),
            ftol=1e-4,
            diff_step=1e-5,
            max_nfev=tries,
        )
        angles = found.x
    weights, errors = solved(whitened(polynomial(angles), blocks))
    return Equation(shape, angles, weights, float(np.mean(errors**2)) + floor**2)

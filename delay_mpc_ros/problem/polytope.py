"""Convex sets given by linear inequalities."""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np
import scipy
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, frozen, least, magnitude
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import values

_WIDE = 1e6  # the radius reported for a set that holds balls of any size


@dataclass(frozen=True, eq=False, init=False)
class Polytope:
    """The set {y : F y <= b}. It may be unbounded. Rows that bound nothing are left out."""

    F: Array
    b: Array

    def __init__(self, F: ArrayLike, b: ArrayLike):
        facets = np.atleast_2d(values.numbers("F", F))
        bounds = values.numbers("b", b, infinite=True).ravel()
        if facets.ndim != 2 or len(bounds) != len(facets):
            raise ProblemError(
                "b",
                f"expected one number per row of F ({len(facets)}), got {len(bounds)}"
                + ("; F looks transposed" if len(bounds) == facets.shape[-1] else ""),
            )
        used = facets.any(axis=1)
        if (bounds[~used] < 0).any() or np.isneginf(bounds).any():
            raise ProblemError("b", "the set is empty: one of its rows can never hold")
        used &= bounds <= values.LARGEST_NUMBER
        object.__setattr__(self, "F", frozen(facets[used]))
        object.__setattr__(self, "b", frozen(bounds[used]))

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike) -> "Polytope":
        """The set lower <= y <= upper. An infinite entry is no bound."""
        low = values.numbers("lower", lower, infinite=True).ravel()
        high = values.numbers("upper", upper, infinite=True).ravel()
        if len(low) != len(high):
            raise ProblemError(
                "upper", f"expected {len(low)} numbers, as in lower; got {len(high)}"
            )
        for i in np.flatnonzero((low > high) | np.isposinf(low) | np.isneginf(high)):
            raise ProblemError(
                "lower",
                f"the set is empty: entry {i + 1} has lower {low[i]:g} and upper {high[i]:g}",
            )
        eye = np.eye(len(low))
        return cls(np.vstack([eye, -eye]), np.concatenate([high, -low]))

    def __and__(self, other: "Polytope") -> "Polytope":
        """The intersection."""
        if self.dimension != other.dimension:
            raise ProblemError("F", f"expected {self.dimension} columns, got {other.dimension}")
        return Polytope(np.vstack([self.F, other.F]), np.concatenate([self.b, other.b]))

    @property
    def dimension(self) -> int:
        return int(self.F.shape[1])

    @property
    def centre(self) -> Array:
        """A point well inside."""
        return self._ball[0].copy()

    def contains(self, point: ArrayLike) -> bool:
        """Whether the point is inside, with no tolerance."""
        return least(self.b - self.F.dot(point)) >= 0

    def excess(self, points: ArrayLike) -> Array:
        """How far each point lies beyond its worst facet; negative inside."""
        distance = (np.asarray(points) @ self.F.T - self.b) / self._norms
        return np.asarray(distance.max(axis=-1, initial=-np.inf))

    def project(self, point: ArrayLike) -> Array:
        """The nearest point of the set. The result is finite and inside, whatever is passed."""
        y = np.array(point, dtype=float)
        if not magnitude(y) <= values.LARGEST_NUMBER:
            y = np.nan_to_num(y).clip(-values.LARGEST_NUMBER, values.LARGEST_NUMBER)
        if self.contains(y):
            return y
        if self._is_box:
            y = y.clip(*self.bounds)
        else:
            nearest = daqp.solve(np.eye(len(y)), -y, self.F.copy(), self.b.copy())[0]
            y = nearest if np.isfinite(nearest).all() else y
        # The solver is not trusted, and rounding may leave the point just outside.
        centre = self._ball[0]
        if not self.contains(y):
            reach = (self.F @ (y - centre) / (self.b - self.F @ centre)).max()
            y = centre + (y - centre) * (1 - 1e-9) / max(reach, 1.0)
        return y if self.contains(y) else centre.copy()

    def support(self, direction: Array) -> float:
        """The largest value of direction @ y over the set; infinite if there is none."""
        result = scipy.optimize.linprog(-direction, A_ub=self.F, b_ub=self.b, bounds=(None, None))
        return float(-result.fun) if result.status == 0 else np.inf

    def includes(self, other: "Polytope") -> bool:
        """Whether `other` lies inside this set."""
        return other is self or all(
            other.support(f) <= b + 1e-12 * abs(b) for f, b in zip(self.F, self.b, strict=True)
        )

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corner of the smallest box around the set."""
        if self._is_box:
            with np.errstate(divide="ignore", invalid="ignore"):
                limit = self.b[:, None] / self.F
            return (
                frozen(limit.max(axis=0, where=self.F < 0, initial=-np.inf)),
                frozen(limit.min(axis=0, where=self.F > 0, initial=np.inf)),
            )
        axes = np.eye(self.dimension)
        return frozen([-self.support(-e) for e in axes]), frozen([self.support(e) for e in axes])

    @cached_property
    def _norms(self) -> Array:
        return np.asarray(np.linalg.norm(self.F, axis=1))

    @cached_property
    def _is_box(self) -> bool:
        return bool((np.count_nonzero(self.F, axis=1) == 1).all())

    @cached_property
    def _ball(self) -> tuple[Array, float]:
        n = self.dimension
        if self._is_box:
            low, high = self.bounds
            radius = min(float((high - low).min()) / 2, _WIDE)
            return np.zeros(n).clip(low + radius, high - radius), radius
        result = scipy.optimize.linprog(
            -np.eye(n + 1)[n],
            A_ub=np.column_stack([self.F / self._norms[:, None], np.ones(len(self.b))]),
            b_ub=self.b / self._norms,
            bounds=[(None, None)] * n + [(None, _WIDE)],
        )
        return (result.x[:n], float(result.x[n])) if result.status == 0 else (np.zeros(n), -np.inf)


def checked(key: str, value: object, size: int, what: str) -> Polytope:
    """`value`, if it is a polytope in `size` dimensions with room inside."""
    if not isinstance(value, Polytope):
        raise ProblemError(key, f"expected a Polytope, got {value!r:.60}")
    if value.dimension != size:
        raise ProblemError(key, f"expected one column per {what} ({size}), got {value.dimension}")
    radius = value._ball[1]  # of the largest ball inside; negative for an empty set
    if radius < -1e-12:
        raise ProblemError(key, "the set is empty: no point satisfies all of its rows")
    if radius <= 1e-12:
        raise ProblemError(key, "the set has no interior, and a robust plan needs room: widen it")
    return value

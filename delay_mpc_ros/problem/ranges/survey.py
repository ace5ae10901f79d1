"""The models that have been sampled, cell by cell, and a search from them for ones further out."""

from collections.abc import Callable

import numpy as np
import scipy

from delay_mpc_ros.arrays import Array

_SAMPLES, _MOST_SAMPLES = 8000, 50_000  # in all cells together; the most where they are many
_PER_EDGE, _MOST_ON_EDGES = 16, 1500
_STARTS, _MORE_STARTS, _CANDIDATES = 8, 24, 400
_LEVEL = 0.01  # a slope at which a climb ends, in percent for an eighth of the cell
# For one, two and more ranges:
_PER_CELL, _LEAST_PER_CELL = (16, 36, 32), (12, 9, 4)
_NEAR = (0.95, 0.85, 0.7)  # a sample below this share of the largest gauge starts no search

Function = Callable[[Array], Array]


class Survey:
    """`matrices` holds what `at` gives for `points`, which lie in the cube [-1, 1]^n."""

    def __init__(self, at: Function, points: Array):
        self.at, self.points, self.matrices = at, points, at(points)
        self._widths = np.full(points.shape, 2.0)  # of the cell that each point stands for
        self._even, self._n = points.shape
        self._kind, self._is_cut = min(self._n, 3) - 1, False
        self._random = np.random.default_rng(1)

    def visit_edges(self) -> None:
        """Sample the cube's edges, where the extremes of a nearly linear model lie."""
        count = min(_PER_EDGE * self._n * 2 ** (self._n - 1), _MOST_ON_EDGES)
        edge, place = np.divmod(np.arange(count), _PER_EDGE)
        corner, axis = np.divmod(edge, self._n)
        bits = (np.arange(self._n) - axis[:, None] - 1) % self._n  # the free axis gets the last
        points = 1.0 - 2 * (corner[:, None] >> bits & 1)
        if count == _MOST_ON_EDGES:
            points = self._random.choice([-1.0, 1.0], points.shape)
        points[np.arange(count), axis] = np.cos(np.pi * (place + 1) / (_PER_EDGE + 1))
        self._add(points, np.full(points.shape, 2.0))

    def visit(self, cells: Array) -> None:
        """Sample each of a stack of cells, but for those that the first, even sample fills."""
        count = min(_PER_CELL[self._kind], _SAMPLES // len(cells))
        count = max(count, min(_LEAST_PER_CELL[self._kind], _MOST_SAMPLES // len(cells)), 1)
        cells = cells[np.prod(np.diff(cells, axis=1)[:, 0] / 2, axis=1) * self._even < count]
        if not len(cells):
            return
        # A Latin hypercube in each cell, and half as many again on the cube's faces and edges.
        lower, upper, random = cells[:, :1], cells[:, 1:], self._random
        strata = random.random((len(cells), count, self._n)).argsort(axis=1)
        inside = lower + (strata + 0.5) / count * (upper - lower)
        some = inside[:, : count // 2]
        side = np.sign(some)
        touches = np.where(side > 0, upper, -lower) > 1 - 1e-12
        moved = touches & (random.random(some.shape) < random.uniform(0.4, 1, (*some.shape[:2], 1)))
        points = np.hstack([inside, np.where(moved, side, some)]).clip(-1, 1)
        distinct, first = np.unique(points.reshape(-1, self._n), axis=0, return_index=True)
        self._add(distinct, (upper - lower)[first // points.shape[1], 0])
        self._is_cut = True

    def search(self, row: int, gauge: Function, thorough: bool) -> None:
        """Climb from the samples whose `row` has the largest gauge, and add the peaks found."""
        most = _MORE_STARTS if thorough or self._is_cut else _STARTS
        if starts := self._starts(gauge(self.matrices[:, row]), most):
            peaks = self._climb(lambda at: gauge(self.at(at)[:, row]), starts)
            self._add(peaks, self._widths[starts])

    def _starts(self, gauges: Array, most: int) -> list[int]:
        """High samples with no higher one close by: each stands on a hill of its own."""
        order = np.argsort(-gauges)
        order = order[gauges[order] > _NEAR[self._kind] * gauges[order[0]]]
        points, near = self.points[order].T.copy(), self._widths[order].T.copy() / 10  # by axis
        left, starts = np.ones(len(order), bool), list[int]()
        for _ in range(_CANDIDATES):
            if not left.any() or len(starts) == most:
                break
            i = int(left.argmax())
            close = (np.abs(points - points[:, i, None]) <= np.minimum(near, near[:, i, None])).all(
                0
            )
            if not close[:i].any():
                starts.append(int(order[i]))
            left &= ~close
        return starts

    def _climb(self, gauge: Function, samples: list[int]) -> Array:
        points, widths = self.points[samples], self._widths[samples]
        units = np.where(widths > 0, widths, 1.0) / 8
        # Most starts are at a top already, and loading the optimiser takes longer than a cover.
        depths, slopes = _depths_and_slopes(gauge, points, units)
        rises = (np.abs(slopes) * np.where(slopes > 0, points > -1, points < 1)).sum(axis=1)
        at_top = rises <= _LEVEL
        if self._n <= 2 and not self._is_cut:
            # On a grid, the top is before the next sample: it may be too near for a gauge of 1.
            spacing = 8 / (self._even ** (1 / self._n) - 1)
            at_top |= rises * spacing - depths < 100
        for i in np.flatnonzero(~at_top):
            points[i] = _top(gauge, points[i], units[i], (depths[i], slopes[i]))
        return points

    def _add(self, points: Array, widths: Array) -> None:
        self.points = np.concatenate([self.points, points])
        self._widths = np.concatenate([self._widths, widths])
        self.matrices = np.concatenate([self.matrices, self.at(points)])


def _depths_and_slopes(gauge: Function, points: Array, units: Array) -> tuple[Array, Array]:
    """Minus the gauge at each point, in percent; and how that changes over the point's units."""
    count, n = points.shape
    nudges = np.where(points > 0, -1e-4, 1e-4)
    around = points[:, None] + np.eye(n + 1, n, -1) * (nudges * units)[:, None]
    percent = -100 * gauge(around.reshape(-1, n)).reshape(count, -1)
    return percent[:, 0], (percent[:, 1:] - percent[:, :1]) / nudges


def _top(gauge: Function, start: Array, unit: Array, at_start: tuple[float, Array]) -> Array:
    """Of the hill on which `start` lies, whose depth and slope are known."""

    def depth_and_slope(steps: Array) -> tuple[float, Array]:
        if not steps.any():
            return at_start
        depths, slopes = _depths_and_slopes(gauge, (start + steps * unit).clip(-1, 1)[None], unit)
        return depths[0], slopes[0]

    found = scipy.optimize.minimize(
        depth_and_slope,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=(np.array([-1 - start, 1 - start]) / unit).T,
        options={"maxfun": 60, "maxls": 8, "ftol": 1e-6, "gtol": _LEVEL},
    )
    return np.asarray((start + found.x * unit).clip(-1, 1))

"""A few errors whose hull holds, row by row, every model that ranges of parameters allow.

A row's values over the ranges form a bent, thin cloud. It is put in a box along its own axes, and
the box in a symmetric polytope with few corners. Several are tried, and the one is kept that
overstates least for its number of corners. A survey then looks for models outside it, and a
row that has any is covered again. The cloud is sampled, so the cover is not proved.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space, qr

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem.ranges.survey import Survey

_ROUNDING = 2e-13  # of an entry: variation below this is not the parameters' doing
_WIDER, _MANY_WIDER, _THIN_WIDER = 1.005, 1.02, 1.25  # for what lies between the samples
_MOST_CORNERS = 32  # opposites count once; a cloud with more dimensions needs one for each
_PRICE = 0.06  # the share of tightness that is worth twice the corners
_FEW_PRICE = 0.2  # the same for a row that depends on one or two ranges
_CLIMBS = 6
_MISS = 1e-10  # of an entry: a model that is outside by less has not escaped
_REFIT = 1.1  # a hull that is too small by more than this has the wrong shape too
_MENDED_WIDER = 1.03
_ATTEMPTS = 6

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class _Simplex:
    corners: Array

    @cached_property
    def _mixing(self) -> tuple[Any, Any]:
        return np.linalg.pinv(self.corners), null_space(self.corners.T)[:, 0]

    def gauge(self, points: Array) -> Array:
        """Of the mixes of the corners that give a point, the least leaves one corner out."""
        inverse, idle = self._mixing
        mixes = points @ inverse
        without = mixes - (mixes / idle).T[..., None] * idle
        return np.asarray(np.abs(without).sum(axis=2).min(axis=0))


class _Hull(NamedTuple):
    """Coordinates are (row - centre) @ `inverse`. `corners` are rows, each with its opposite.

    The hull holds a row if the largest coordinates of the `blocks`, times `weights`, add up to 1.
    It holds more if its last coordinates have a `simplex` around their box. `basis` leads back
    from coordinates to rows.
    """

    centre: Array
    inverse: Array
    basis: Array
    corners: Array
    blocks: list[slice]
    weights: Array
    simplex: _Simplex | None = None

    def gauge(self, rows: Array) -> Array:
        return self._of_boxes(np.abs((rows - self.centre) @ self.inverse))

    def exact_gauge(self, coordinates: Array) -> Array:
        """By how much the hull must be scaled to hold each point."""
        if self.simplex is None:
            return self._of_boxes(np.abs(coordinates))
        n_thin = self.simplex.corners.shape[1]
        long, thin = coordinates[:, :-n_thin], coordinates[:, -n_thin:]
        return np.asarray(np.maximum(np.abs(long).max(axis=1), self.simplex.gauge(thin)))

    def _of_boxes(self, sizes: Array) -> Array:
        by_axis = np.ascontiguousarray(sizes.T)  # the largest of a few long rows is found sooner
        return np.asarray(self.weights @ [by_axis[block].max(axis=0) for block in self.blocks])


class _Row(NamedTuple):
    """The cover of one row: `scale` times a hull of the entries that vary, and `fixed` elsewhere.

    An entry may miss it by its `rounding`.
    """

    fixed: Array
    varies: Any
    rounding: Array
    hull: _Hull | None = None
    scale: float = 1.0

    def gauge(self, rows: Array) -> Array:
        """At most 1 for the rows that it holds, among those that are not `astray`."""
        if self.hull is None:
            return np.zeros(len(rows))
        coordinates = (rows[:, self.varies] - self.hull.centre) @ self.hull.inverse
        blur = self.rounding[self.varies] @ np.abs(self.hull.inverse)
        return self.hull.exact_gauge(coordinates - coordinates.clip(-blur, blur)) / self.scale

    def astray(self, rows: Array) -> Any:
        """The entries in which some row leaves the cover's span, where no scale can reach it."""
        off = rows - self.fixed
        if self.hull is not None:
            moves = rows[:, self.varies] - self.hull.centre
            off[:, self.varies] = moves - moves @ self.hull.inverse @ self.hull.basis
        return np.asarray(np.abs(off).max(axis=0) > self.rounding)


def cover(
    whole: Function, lower: Array, upper: Array, cells: Array | None = None
) -> tuple[Array, Array]:
    """A nominal matrix, and a stack of errors that holds the opposite of each of its members.

    For values between `lower` and `upper`, each row of whole(values) - nominal lies in the hull of
    that row over the stack. An entry that does not vary has errors of exactly zero. `cells`, each
    a lower and an upper corner, must all be sampled: a narrow peak needs narrow cells around it.
    `whole` is given many rows of values at once, and returns a stack.
    """
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)
    ranged = np.flatnonzero(upper > lower)
    n = len(ranged)

    def at(points: Array) -> Array:
        """The matrices at points of the cube [-1, 1]^n."""
        share = np.zeros((len(points), len(lower)))
        share[:, ranged] = (points + 1) / 2
        return whole((lower * (1 - share) + upper * share).clip(lower, upper))

    nominal = at(np.zeros((1, n)))[0]
    if not n:
        return nominal, np.zeros((1, *nominal.shape))
    survey = Survey(at, _points(n))
    secants = at(np.eye(n)) - at(-np.eye(n))
    rows = list(_first_rows(survey, nominal, secants))
    if n > 2:
        survey.visit_edges()
    if cells is not None:
        survey.visit(2 * (cells - lower)[..., ranged] / (upper - lower)[ranged] - 1)
    rows = [_mended(row, i, survey, secants[:, i]) for i, row in enumerate(rows)]

    hulls = {i: row.hull for i, row in enumerate(rows) if row.hull is not None}
    if not hulls:
        return nominal, np.zeros((1, *nominal.shape))
    errors = np.zeros((max(len(hull.corners) for hull in hulls.values()), *nominal.shape))
    for i, hull in hulls.items():
        corners = hull.corners[np.arange(len(errors)) % len(hull.corners)]
        nominal[i, rows[i].varies] = hull.centre
        errors[:, i, rows[i].varies] = corners * rows[i].scale
    return nominal, np.concatenate([errors, 0.0 - errors])


def _first_rows(survey: Survey, nominal: Array, secants: Array) -> Iterator[_Row]:
    """Covers of an even sample. They are kept as they are unless a model is found outside."""
    at, points, cloud = survey.at, survey.points, survey.matrices
    # An entry that a tiny step moves nearly as far as the ranges do is rounding around zero.
    some = slice(None, None, len(points) // 8)
    jitter = np.abs(at(points[some] * (1 - 1e-9)) - cloud[some]).max(axis=0)
    varying = np.ptp(cloud, axis=0) > np.maximum(_ROUNDING * np.abs(nominal), 100 * jitter)
    for i, varies in enumerate(varying):
        size = np.abs(cloud[:, i]).max(axis=0)
        rounding = _MISS * size + 1e-14 * size.max() + np.where(varies, 0, 100 * jitter[i])
        if not varies.any():
            yield _Row(nominal[i].copy(), varies, rounding)
            continue
        rows = cloud[:, i, varies]
        hull = _best_hull(rows, secants[:, i, varies])

        def gauge(points: Array, i: int = i, hull: _Hull = hull) -> Array:
            return hull.gauge(at(points)[:, i, varying[i]])

        gauges = hull.gauge(rows)
        peak = _climb(gauge, np.array([*_starts(points, gauges)]))
        # The more the samples missed of the peak, the less the search is trusted.
        most = max(peak, gauges.max()) + 2 * abs(peak - gauges.max())
        wider = _WIDER if points.shape[1] <= 2 else _MANY_WIDER
        yield _Row(nominal[i].copy(), varies, rounding, hull, most * wider)


def _mended(row: _Row, i: int, survey: Survey, secants: Array) -> _Row:
    """The row's cover if a search finds no model outside it, and else one that passes."""
    for attempt in range(_ATTEMPTS):
        if row.hull is not None:
            survey.search(i, row.gauge, thorough=attempt > 0)
        rows = survey.matrices[:, i]
        astray, peak = row.astray(rows), row.gauge(rows).max()
        if peak <= 1 and not astray.any():
            return row
        if astray.any() or (not attempt and peak > _REFIT):
            varies = row.varies | astray
            rounding = np.maximum(row.rounding, _MISS * np.abs(rows).max(axis=0))
            hull = _best_hull(rows[:, varies], secants[:, varies])
            row = _Row(row.fixed, varies, rounding, hull)
            survey.search(i, row.gauge, thorough=True)
            peak = row.gauge(survey.matrices[:, i]).max()
        row = row._replace(scale=row.scale * peak * _MENDED_WIDER)
    raise ProblemError(
        "parameters",
        f"the cover of the ranges does not settle: each search finds models outside it, in row "
        f"{i + 1}. Narrow the ranges, or use fewer",
    )


def _points(n: int) -> Array:
    """In the cube [-1, 1]^n: a grid, or else the corners and draws that favour faces and edges."""
    if n <= 2:
        return np.array(list(itertools.product(np.linspace(-1, 1, (129, 21)[n - 1]), repeat=n)))
    random = np.random.default_rng(0)
    corners = _signs(n) if n <= 10 else random.choice([-1.0, 1.0], (2048, n))
    draws = random.uniform(-1, 1, (2000, n)) * random.choice([1, 2, 4], (2000, 1))
    return np.vstack([corners, draws.clip(-1, 1)])


def _signs(n: int) -> Array:
    return np.array(list(itertools.product([1.0, -1.0], repeat=n)))


def _starts(points: Array, gauges: Array) -> Iterator[Array]:
    """The points with the largest gauges, none of them near another."""
    points = points[np.argsort(-gauges)]
    for _ in range(_CLIMBS):
        if len(points):
            yield points[0]
            points = points[np.abs(points - points[0]).max(axis=1) > 0.4]


def _climb(gauge: Function, points: Array) -> float:
    """The largest value found from any of the `points` on, by moving one parameter at a time."""
    best, (count, n) = gauge(points), points.shape
    scales = [[2, 1, 0.5], [0.25, 0.1]] if n > 2 else []
    for sizes in [*scales, [0.04, 0.015]]:
        steps = np.sort(np.outer(sizes, [-1, 1]).ravel())
        for axis in np.eye(n):
            trials = (points[:, None] + np.outer(steps, axis)).clip(-1, 1)
            values = gauge(trials.reshape(-1, n)).reshape(count, -1)
            top = np.arange(count), values.argmax(axis=1)
            points = np.where((values[top] > best)[:, None], trials[top], points)
            best = np.maximum(best, values[top])
    return float(best.max())


def _best_hull(rows: Array, secants: Array) -> _Hull:
    """`secants` are what each parameter alone does to the row."""
    mean, size, spread = rows.mean(axis=0), np.abs(rows).max(axis=0), np.ptp(rows, axis=0)
    mean += (rows - mean).mean(axis=0)
    left, values, right = np.linalg.svd((rows - mean) / size, full_matrices=False)
    rank = 1 + np.flatnonzero(np.abs(left * values).max(axis=0) > _ROUNDING / 4).max(initial=0)
    # Within the span of the cloud, lengths are measured with each entry's spread as its unit.
    span, factor = np.linalg.qr((right[:rank] * size / spread).T)
    into, back = (right[:rank] / size).T @ factor.T, span.T * spread
    cloud = (rows - mean) @ into

    # Half of the trial directions are typical, and half nearly cancel the cloud's long axes.
    _, lengths, axes = np.linalg.svd(cloud, full_matrices=False)
    typical = np.random.default_rng(0).normal(size=(128, len(spread))) @ span
    cancelling = typical @ axes.T / (lengths + 0.02 * lengths[0]) @ axes
    trials = np.vstack([typical, cancelling]).T
    importance = np.repeat([0.8, 0.2], len(typical)) / len(typical)
    price = _FEW_PRICE if (np.abs(secants) > 1e-6 * spread).any(axis=1).sum() <= 2 else _PRICE

    def score(hull: _Hull) -> float:
        reach = np.abs(hull.corners @ trials).max(axis=0) * hull.gauge(cloud).max()
        return float(importance @ np.log(reach) + price * np.log2(len(hull.corners)))

    bases = _bases(cloud, axes, secants @ into, span)
    best = min((hull for basis in bases for hull in _hulls(cloud, *basis)), key=score)
    return best._replace(
        centre=mean + best.centre @ back,
        inverse=into @ best.inverse,
        basis=best.basis @ back,
        corners=best.corners @ back,
    )


def _bases(
    cloud: Array, axes: Array, secants: Array, entries: Array
) -> Iterator[tuple[Array, int]]:
    """Bases with their number of long axes: the cloud's own, the parameters' or the entries'."""
    for long in (axes, secants, entries):
        _, factor, order = qr(long.T, mode="economic", pivoting=True)
        new = np.abs(np.diag(factor))
        most = min(int((new > 1e-3 * new[0]).sum()), len(secants) + 1)
        for count in range(1, most + 1):
            chosen = axes[:count] if long is axes else long[order[:count]]
            rest = null_space(chosen).T
            if len(rest):
                rest = np.linalg.svd(cloud @ rest.T, full_matrices=False)[2] @ rest
            yield np.vstack([chosen, rest]), count


def _hulls(cloud: Array, basis: Array, n_long: int) -> Iterator[_Hull]:
    """Polytopes around the box that holds the cloud in this basis."""
    rank, inverse = len(basis), np.linalg.inv(basis)
    coordinates = np.asfortranarray(cloud @ inverse)
    low, high = coordinates.min(axis=0), coordinates.max(axis=0)
    radii = (high - low) / 2 * np.where(np.arange(rank) < n_long, 1, _THIN_WIDER)
    centre, inverse, basis = (low + high) / 2 @ basis, inverse / radii, basis * radii[:, None]
    lengths, n_thin = np.linalg.norm(basis, axis=1), rank - n_long
    most = max(_MOST_CORNERS, rank + n_long)

    if n_thin and 2 ** (n_long - 1) * (n_thin + 1) <= most:
        # A simplex around the thin axes, at each corner of the long ones, leaves those as they are.
        shares = np.sqrt(lengths[n_long:])
        simplex = np.vstack([np.zeros(n_thin), np.diag(2 * shares.sum() / shares)]) - 1
        corners = np.array([[*a, *b] for a in _box(n_long) for b in simplex])
        yield _Hull(
            centre, inverse, basis, corners @ basis, [slice(None)], np.ones(1), _Simplex(simplex)
        )
    # Boxes of a few axes each, stretched until their joint hull holds the whole box.
    for width in sorted({-(-n_long // parts) for parts in range(1, n_long + 1)}):
        edges = [*range(0, n_long, width), *range(n_long, rank + 1)]
        blocks = [slice(*ends) for ends in itertools.pairwise(edges)]
        if sum(2 ** (block.stop - block.start - 1) for block in blocks) > most:
            continue
        sizes = tuple(block.stop - block.start for block in blocks)
        for power in (0.5, 0.8):
            weights = np.array([lengths[block].sum() for block in blocks]) ** power
            weights /= weights.sum()
            corners = _boxes(sizes) / np.repeat(weights, sizes)
            yield _Hull(centre, inverse, basis, corners @ basis, blocks, weights)


def _box(n: int) -> Array:
    """One of each two opposite corners."""
    return _signs(n)[: 2 ** (n - 1)]


@cache
def _boxes(sizes: tuple[int, ...]) -> Array:
    """The corners of several boxes, each in axes of its own."""
    return frozen(block_diag(*map(_box, sizes)))

"""Choose an output's orders and delays: the simplest equation that predicts as well as any."""

import math
from dataclasses import replace

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.difference_equation import (
    Equation,
    Series,
    Shape,
    angles_of,
    fitted,
    polynomial,
    whitened,
)

ORDERS = (1, 2, 3)
_ROOTS = (0.3, 0.7, 0.9, 0.98)  # of the C that the search starts from
_MOST_ROWS = 6000  # that the shape is chosen on; its numbers are fitted to all
_WORTH = 0.004  # of the variance: what one more number must save, however many rows there are
_WORTH_A_STEP = 0.15  # likewise, divided by the number of times that the inputs moved
_PER_TICK = 0.2  # of a number's price, for each tick of a delay
_APART = 4  # numbers
_UNIT_ROOT = 6.0  # an integrator's pole scatters more than another's, so the test favours it


class Score:
    """The Bayesian information criterion, with a higher price where the inputs moved seldom.

    No model is exact, and its error is the same throughout a step's response. So a few steps are
    little evidence, however many rows they fill. A delay has a price too.
    """

    def __init__(self, data: list[Series]):
        self.rows = sum(len(series.y) - 1 - series.first for series in data)
        moves = sum(np.diff(series.w, axis=0).any(axis=1).sum() for series in data)
        self.price = max(math.log(self.rows), self.rows * (_WORTH + _WORTH_A_STEP / max(moves, 1)))

    def __call__(self, equation: Equation) -> float:
        shape = equation.shape
        # Whether a column acts, or the output integrates, is judged at the plain price.
        detail = 2 * shape.order + shape.taps + _PER_TICK * sum(filter(None, shape.delays))
        # Taps that pull apart mostly stand in for a longer delay, and seldom for a real undershoot.
        detail += _APART * sum(bool(b[0] * b[-1] < 0) for b in equation.b.values())
        plain = math.log(self.rows)
        prices = plain * shape.size + (self.price - plain) * detail
        return self.rows * math.log(equation.variance) + prices - _UNIT_ROOT * shape.integrates


def best_equation(data: list[Series], longest: int) -> Equation:
    """With delays of up to `longest` ticks."""
    some = _liveliest(data)
    score = Score(some)
    moving = [j for j in range(data[0].w.shape[1]) if any(np.ptp(s.w[:, j]) for s in some)]
    scan = _Scan(some, moving, longest, score)
    found: list[Equation] = []
    for order in ORDERS:
        known = min((score(each) for each in found), default=math.inf)
        for integrates in (False, True):
            shape = Shape(order, integrates, 2, (None,) * data[0].w.shape[1])
            starts = [angles_of(root, order) for root in _ROOTS]
            first = min(
                (fitted(scan(shape, at), some, at, 0) for at in starts), key=lambda e: e.variance
            )
            found.append(both := _settled(first, some, scan))
            found.append(_settled(replace(both, shape=replace(both.shape, taps=1)), some, scan))
        if min(score(each) for each in found) >= known:
            break
    found.sort(key=score)
    best = min((_polished(each, some, score, longest) for each in found[:3]), key=score)
    return fitted(best.shape, data, best.angles)


def _settled(equation: Equation, data: list[Series], scan: "_Scan") -> Equation:
    """Take turns at the delays and at C."""
    equation = fitted(scan(equation.shape, equation.angles), data, equation.angles)
    for _ in range(2):
        shape = scan(equation.shape, equation.angles)
        if shape == equation.shape:
            break
        equation = min(equation, fitted(shape, data, equation.angles), key=lambda e: e.variance)
    return equation


def _polished(best: Equation, data: list[Series], score: Score, longest: int) -> Equation:
    """Try each delay's neighbours, no such column at all, and no constant, each with its own C."""
    tried = {best.shape}
    while True:
        shape = best.shape
        near = [replace(shape, offset=False)] + [
            shape.with_delay(j, other)
            for j, delay in enumerate(shape.delays)
            if delay is not None
            for other in (delay - 1, delay + 1, None)
            if other is None or 0 <= other <= longest
        ]
        others = [fitted(each, data, best.angles, 5) for each in near if each not in tried]
        tried.update(near)
        better = min(best, *others, best, key=score)
        if better is best:
            return best
        best = better


class _Scan:
    """The best delays for a given C, one column at a time, from one Gram matrix."""

    def __init__(self, data: list[Series], moving: list[int], longest: int, score: Score):
        self._score = score
        self._data, self._moving, self._count = data, moving, longest + 2
        self._lags = [
            np.array([s.lagged(s.w[:, j], lag) for j in moving for lag in range(self._count)])
            for s in data
        ]

    def __call__(self, shape: Shape, angles: Array) -> Shape:
        C = polynomial(angles)
        own = whitened(C, [np.array(shape.own_columns(series)) for series in self._data])
        basis = np.linalg.qr(own[1:].T)[0]
        lags = whitened(C, self._lags)
        lags -= lags @ basis @ basis.T
        lags /= np.linalg.norm(lags, axis=1, keepdims=True).clip(1e-300)
        gram, pull = lags @ lags.T + 1e-11 * np.eye(len(lags)), lags @ own[0]
        total = np.sum((own[0] - own[0] @ basis @ basis.T) ** 2)
        taps = np.arange(self._count - 1)[:, None] + np.arange(shape.taps)
        chosen: dict[int, int] = {}
        for _ in range(3):
            for i in range(len(self._moving)):
                others = [k * self._count + taps[d] for k, d in chosen.items() if k != i]
                sets = np.hstack(
                    [i * self._count + taps, *(np.tile(o, (len(taps), 1)) for o in others)]
                )
                weights = np.linalg.solve(gram[sets[:, :, None], sets[:, None]], pull[sets, None])
                left = (total - (weights[..., 0] * pull[sets]).sum(axis=1)).clip(
                    1e-14 * total + 1e-300
                )
                late = (
                    (self._score.price - math.log(self._score.rows))
                    * _PER_TICK
                    * np.arange(len(taps))
                )
                chosen[i] = int((self._score.rows * np.log(left) + late).argmin())
        for i, delay in chosen.items():
            shape = shape.with_delay(self._moving[i], delay)
        return shape


def _liveliest(data: list[Series]) -> list[Series]:
    """At most `_MOST_ROWS`, in pieces in which the least active column moves most."""
    if sum(len(series.y) for series in data) <= _MOST_ROWS:
        return data
    size, pieces = _MOST_ROWS // 3, []
    lead = max(series.first for series in data)
    for series in data:
        for start in range(0, max(len(series.y) - size // 2, 1), size):
            begin = max(start - lead, 0)
            first = max(start - begin, series.first - begin)
            pieces.append(
                Series(series.y[begin : start + size], series.w[begin : start + size], first)
            )
    activity = np.array([piece.w.std(axis=0) * len(piece.y) for piece in pieces])
    shares = np.log(activity / activity.max(axis=0).clip(1e-300) + 0.01).sum(axis=1)
    ranked = [pieces[i] for i in np.argsort(-shares, kind="stable")]
    return ranked[
        : max(int(np.searchsorted(np.cumsum([len(p.y) for p in ranked]), _MOST_ROWS)) + 1, 1)
    ]

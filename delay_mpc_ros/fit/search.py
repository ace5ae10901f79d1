"""Choose an output's orders and delays: the simplest equation that predicts as well as any.

It must do so one tick ahead, and in long free runs.
"""

import math
from dataclasses import replace
from functools import cache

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
from delay_mpc_ros.fit.free_run import (
    fitted_freely,
    free_errors,
    independent,
    ramps,
    slowest_pole,
    sways,
    with_own_noise,
)
from delay_mpc_ros.fit.residuals import fed_back

ORDERS = (1, 2, 3)  # with one or two taps
RICH_ORDERS = (2, 3, 4, 5, 6, 8, 10)  # with as many taps, as resonances need
_ROOTS = (0.3, 0.7, 0.9, 0.98)  # of the C that the search starts from
_MOST_ROWS = 6000  # that the shape is chosen on; its numbers are fitted to all
_WORTH = 0.004  # of the variance: what one more number must save, however many rows there are
_WORTH_A_STEP = 0.15  # likewise, divided by the number of times that the inputs moved
_PER_TICK = 0.2  # of a number's price, for each tick of a delay
_APART = 4  # numbers
_CHANCE = 0.5  # for each tick of a delay: among many delays, one fits by chance
_WORSE = 1.3  # a free run's squared error may be so many times the best one's
_CLOSE, _DRIFT = 0.02, 0.1  # of the output's spread: errors that are nothing, and an integrator's
_MANY = 30  # moves, with which a prediction's errors can tell a model by themselves
_SWAY = math.log(2)  # a slow swing must halve it
_SHOWN = 2.5  # how many times the squared error must grow without a column that only free runs show
_DEMANDED, _LOOPED = 8, 2  # numbers that an unstable equation must save; if feedback shows
_UNIT_ROOT = 6.0  # an integrator's pole scatters more than another's, so the test favours it


class Score:
    """The Bayesian information criterion, with a higher price where the inputs moved seldom.

    No model is exact, and its error is the same throughout a step's response. So a few steps are
    little evidence, however many rows they fill. A delay has a price too.
    """

    def __init__(self, data: list[Series]):
        self.rows = sum(len(series.y) - 1 - series.first for series in data)
        moves = sum(np.diff(series.w, axis=0).any(axis=1).sum() for series in data)
        self.many_moves = moves >= _MANY
        self.price = max(math.log(self.rows), self.rows * (_WORTH + _WORTH_A_STEP / max(moves, 4)))

    def __call__(self, equation: Equation) -> float:
        shape, late = equation.shape, sum(filter(None, equation.shape.delays))
        # Whether a column acts, or the output integrates, is judged at the plain price.
        detail = 2 * shape.order + shape.taps + _PER_TICK * late
        # Taps that pull apart mostly stand in for a longer delay, and seldom for a real undershoot.
        detail += _APART * sum(bool(b[0] * b[-1] < 0) for b in equation.b.values())
        plain = math.log(self.rows)
        prices = plain * shape.size + (self.price - plain) * detail + _CHANCE * late
        # No free run can check an unstable equation's integrator, so that gets no favour.
        prices += _UNIT_ROOT * shape.integrates * (1 if equation.unstable else -1)
        return self.rows * math.log(equation.variance) + prices


def best_equation(data: list[Series], longest: int, rich: bool = True) -> Equation:
    """With delays of up to `longest` ticks. If not `rich`, with at most two taps."""
    some = _liveliest(data)
    score = Score(some)
    moving = [j for j in range(data[0].w.shape[1]) if any(np.ptp(s.w[:, j]) for s in some)]
    scan = _Scan(some, moving, longest, score)
    found: list[Equation] = []
    for order in ORDERS:
        known = min((score(each) for each in found), default=math.inf)
        for integrates in (False, True):
            shape = Shape(order, integrates, 2, (None,) * data[0].w.shape[1])
            starts = [angles_of(np.full(order, root)) for root in _ROOTS]
            first = min(
                (fitted(scan(shape, at), some, at, 0) for at in starts), key=lambda e: e.variance
            )
            found.append(both := _settled(first, some, scan))
            found.append(_settled(replace(both, shape=replace(both.shape, taps=1)), some, scan))
        if min(score(each) for each in found) >= known:
            break
    found += _richer(min(found, key=score), some, scan, score) if rich else []
    found.sort(key=score)
    found = [_polished(each, some, score, longest) for each in found[:3]] + found[3:]
    best, freely = _judged(sorted(found, key=score), some, scan, score)
    if some is data:
        return best
    if freely:
        return with_own_noise(fitted_freely(best.shape, data, best.poles), data)
    again = fitted(best.shape, data, best.angles)
    return best if again.unstable and not best.unstable else again


def _judged(
    found: list[Equation], data: list[Series], scan: "_Scan", score: Score
) -> tuple[Equation, bool]:
    """The best of those whose free runs are about as good as any, and if it was fitted to those."""
    first, slowest = found[0], slowest_pole(data)
    steady = [each for each in found if not each.unstable]
    if steady and abs(first.poles).max(initial=0) > 1 / slowest:
        # Only feedback keeps such a machine in range, and free runs say nothing of it.
        looped = fed_back(first, data, data[0].w.shape[1])
        if score(steady[0]) - score(first) > (_LOOPED if looped else _DEMANDED) * score.price:
            return first, False
    sound = [
        each
        for each in steady
        if (abs(each.poles) < slowest).all() and (not each.shape.integrates or ramps(each, data))
    ]
    first, spread = (sound or found)[0], float(np.concatenate([s.y for s in data]).var())

    def missed(equation: Equation, runs: int = 1) -> float:
        return float(np.mean(free_errors(equation, data, runs) ** 2))

    if sound and score.many_moves and missed(first) < _WORSE * first.variance + _CLOSE**2 * spread:
        return first, False
    starts = {
        e.shape.order: e for e in found[::-1] if e.shape.order <= max(found[0].shape.order, 3)
    }
    free = [_freely(each, data, scan) for each in starts.values()]
    free += [_freely(each, data, scan, real=True) for each in free if sways(each, data)]
    # An integrator adds up its disturbances, so it is judged by shorter runs, and less strictly.
    if sound and score.many_moves and first.shape.integrates:
        least = min(missed(each, 3) for each in free)
        if missed(first, 3) < _WORSE * least + _DRIFT**2 * spread:
            return first, False
    few = independent(free_errors(min(free, key=missed), data))

    def merit(equation: Equation) -> float:
        late = _PER_TICK * sum(filter(None, equation.shape.delays))
        size = 2 * (equation.shape.size + late) / few
        return (
            math.log(missed(equation) + _CLOSE**2 * spread) + size + _SWAY * sways(equation, data)
        )

    for i, each in enumerate(free):
        for j in each.b.keys() - first.b.keys():
            real = not each.poles.imag.any()
            without = fitted_freely(free[i].shape.with_delay(j, None), data, each.poles, real)
            free[i] = without if merit(without) < merit(free[i]) + math.log(_SHOWN) else free[i]
    if sound and first.b and not first.shape.integrates:
        # A slow lag that no prediction needs is fitted to the drift of the disturbance.
        most = max(slowest**2, abs(first.poles).max() ** 0.5)
        free = [each for each in free if abs(each.poles).max() < most]
    free = [with_own_noise(each, data) for each in free if each.b]
    sound = [each for each in sound if each.b.keys() <= first.b.keys()]
    merits = {each: merit(each) for each in sound + free or [first]}
    good = (e for e, own in merits.items() if own <= min(merits.values()) + math.log(_WORSE))
    best = min(good, key=score)
    return best, best in free


def _freely(start: Equation, data: list[Series], scan: "_Scan", real: bool = False) -> Equation:
    """Fitted to free runs, with every column that moves: its effect may show only in those."""
    shape = replace(start.shape, integrates=False, offset=True)
    poles = np.r_[start.poles, [0.98] * start.shape.integrates]
    delays = tuple(d or (0 if j in scan.moving else None) for j, d in enumerate(shape.delays))
    best = fitted_freely(replace(shape, delays=delays), data, poles, real)
    for _ in range(2):
        if (shape := scan(best.shape, best.angles)) == best.shape:
            break
        best = min(best, fitted_freely(shape, data, best.poles, real), key=lambda e: e.variance)
    return best


def _richer(best: Equation, data: list[Series], scan: "_Scan", score: Score) -> list[Equation]:
    """Higher orders, where a rough fit shows that they pay."""

    @cache
    def roughly(order: int) -> Equation:
        """C starts as 1, and is then the last A."""
        shape = scan(Shape(order, False, order, best.shape.delays), best.angles)
        rough = [fitted(shape, data, np.zeros(order), 0)]
        for shrink in (0.9, 0.97, 1.0, 1.0, 1.0):
            angles = angles_of(shrink * np.roots(rough[-1].A) + 1e-12)
            shape = scan(shape, angles) if shrink == 0.97 else shape
            rough.append(fitted(shape, data, angles, 0))
        return min(rough, key=score)

    orders = [
        n for n in RICH_ORDERS if 8 * Shape(n, False, n, best.shape.delays).size <= score.rows
    ]
    found: list[Equation] = []
    if all(roughly(n).variance > 0.97 * best.variance for n in orders[::-3]):
        return found
    for start in map(roughly, orders):
        if start.variance > 1.1 * best.variance:
            continue
        start = fitted(start.shape, data, start.angles, 4)
        if start.variance < 0.97 * best.variance:
            found.append(start := _settled(start, data, scan))
            if abs(start.poles - 1).min() < 0.02:
                found.append(fitted(replace(start.shape, integrates=True), data, start.angles))
            best = min(best, *found, key=score)
    return found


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
        near = [replace(shape, offset=False)]
        if shape.taps > 1:
            later = tuple(d if d is None else min(d + 1, longest) for d in shape.delays)
            near += [replace(shape, taps=shape.taps - 1, delays=d) for d in (shape.delays, later)]
        near += [
            shape.with_delay(j, other)
            for j, delay in enumerate(shape.delays)
            if delay is not None
            for other in (delay - 1, delay + 1, None)
            if other is None or 0 <= other <= longest
        ]
        others = [fitted(each, data, best.angles, 5) for each in near if each not in tried]
        tried.update(near)
        others = [each for each in others if best.unstable or not each.unstable]
        others = [each for each in others if not _misses_a_column(each, best, data, score)]
        better = min(best, *others, best, key=score)
        if better is best:
            return best
        best = better


def _misses_a_column(fewer: Equation, whole: Equation, data: list[Series], score: Score) -> bool:
    """A slow column saves little one tick ahead, and yet a free run may need it."""
    if fewer.b.keys() == whole.b.keys() or whole.shape.integrates or not score.many_moves:
        return False
    if abs(whole.poles).max(initial=0) > slowest_pole(data):
        return False
    without, with_it = (np.mean(free_errors(each, data) ** 2) for each in (fewer, whole))
    return bool(without > _WORSE * with_it)


class _Scan:
    """The best delays for a given C, one column at a time, from one Gram matrix."""

    def __init__(self, data: list[Series], moving: list[int], longest: int, score: Score):
        self._score = score
        self._data, self.moving, self._count = data, moving, longest + max(RICH_ORDERS)
        self.longest = longest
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
        taps = np.arange(self.longest + 1)[:, None] + np.arange(shape.taps)
        chosen: dict[int, int] = {}
        for _ in range(3):
            for i in range(len(self.moving)):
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
            shape = shape.with_delay(self.moving[i], delay)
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

"""Name what a linear model misses in a recording, and why a tube is too wide to certify."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label, uniform_filter1d
from scipy.optimize import minimize_scalar

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.difference_equation import (
    Equation,
    Series,
    angles_of,
    fitted,
    solved,
    whitened,
)
from delay_mpc_ros.fit.free_run import independent
from delay_mpc_ros.fit.held_out import moves, moving
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.result import Predictions

_MATTERS = 0.06  # of the errors' variance
_FOLLOWS = 0.03  # likewise, beyond chance, for a gain that follows another column
_EXACT = 0.98  # of an input's moves, which a PID law explains
_WILD, _RARE = 0.5, 0.1  # so much of the squared error in so few of the rows


class Bend(NamedTuple):
    """An input acts only between `lower` and `upper`, and not within `dead` of zero."""

    lower: float = -math.inf
    upper: float = math.inf
    dead: float = 0.0

    def __call__(self, u: Array) -> Array:
        return np.asarray(u.clip(self.lower, self.upper) - u.clip(-self.dead, self.dead))


def _left(equation: Equation, data: list[Series], more: list[list[Array]] | None = None) -> float:
    """The squared errors, with the weights fitted anew, and with `more` columns."""
    blocks = [
        np.vstack([equation.shape.columns(series), np.ones_like(series.lagged(series.y, 0)), *own])
        for series, own in zip(data, more or [[]] * len(data), strict=True)
    ]
    errors = solved(whitened(equation.C, blocks))[1]
    return float(errors @ errors) + 1e-14 * len(errors) * max(np.ptp(s.y) for s in data) ** 2


def _changed(series: Series, j: int, values: Array) -> Series:
    w = series.w.copy()
    w[:, j] = values
    return series._replace(w=w)


def bends_of(equation: Equation, data: list[Series], n_u: int) -> dict[int, Bend]:
    """The inputs' saturations and dead bands, if they explain more than smooth curves do."""
    w = np.vstack([series.w for series in data])
    spans: dict[tuple[int, str], tuple[float, float]] = {}
    for j in (j for j in equation.b if j < n_u and len(np.unique(w[:, j])) > 4):
        low, high, reach = w[:, j].min(), w[:, j].max(), 0.7 * np.ptp(w[:, j])
        spans |= {(j, "upper"): (high - reach, high), (j, "lower"): (low, low + reach)}
        spans |= {(j, "dead"): (0, 0.6 * max(high, -low))} if low <= 0 <= high else {}
    bends = {j: Bend() for j, _ in spans}

    def bent(j: int = -1, **change: float) -> list[Series]:
        found = data
        for k, bend in bends.items():
            own = bend._replace(**change) if k == j else bend
            found = [_changed(series, k, own(series.w[:, k])) for series in found]
        return found

    def left(at: float, j: int, key: str) -> float:
        return _left(own, bent(j, **{key: at}))

    # The C of a model that misses a bend hides it, so the search starts from nearly free runs.
    own = replace(equation, angles=angles_of(0.95 * np.roots(equation.A)))
    for again in (False, True, True):
        for (j, key), (low, high) in spans.items():
            options = {"xatol": (high - low) / 500}
            at = minimize_scalar(left, bounds=(low, high), args=(j, key), options=options).x
            bends[j] = bends[j]._replace(**{key: float(f"{at:.3g}")})
        if not again and _left(own, bent()) > (1 - _MATTERS) * _left(own, data):
            return {}
        own = fitted(own.shape, bent(), own.angles, 4)
    for j, key in spans:
        none = getattr(Bend(), key)
        if _left(own, bent()) > (1 - _MATTERS - 20 / len(w)) * left(none, j, key):
            bends[j] = bends[j]._replace(**{key: none})
    scaled = [(s.w - w.mean(axis=0)) / w.std(axis=0).clip(1e-300) for s in data]
    powers = [
        [own.driven(s._replace(w=x**n), j) for n in (2, 3) for j in bends]
        for s, x in zip(data, scaled, strict=True)
    ]
    smooth = min(_left(own, data, powers), _left(equation, data))
    return bends if _left(own, bent()) < smooth else {}


def nonlinear_share(equation: Equation, data: list[Series]) -> float:
    """The part of the errors' variance that powers and products explain, if it is large."""

    def centred(values: list[Array]) -> list[Array]:
        joined = np.concatenate(values)
        return [(each - joined.mean()) / (joined.std() or 1.0) for each in values]

    own = centred([series.lagged(series.y, 0) for series in data])
    more = [[y**2, y**3] * (not equation.shape.integrates) for y in own]
    for j in equation.b:
        driven = centred([equation.driven(series, j) for series in data])
        for terms, y, w in zip(more, own, driven, strict=True):
            terms += [w**2, w**3, np.tanh(3 * w), w * y]
    share = 1 - _left(equation, data, more) / _left(equation, data)
    return share if share > _MATTERS + 4 * len(more[0]) / sum(map(len, own)) else 0.0


def regulated(log: Log) -> dict[int, str]:
    """The inputs that a PID law at a constant set-point explains, each with its output."""
    found = {}
    for j, (i, output) in product(range(len(log.inputs)), enumerate(log.outputs)):
        blocks = []
        for stretch in log.stretches:
            s, u = Series(stretch.outputs[:, i], stretch.inputs, 3), stretch.inputs[:, j]
            du, dy = np.diff(u, prepend=u[0]), np.diff(s.y, prepend=s.y[0])
            free = (u.min() < u) & (u < u.max())
            columns = [s.lagged(du, -1), np.ones(len(u) - 4), *(s.lagged(du, n) for n in (0, 1))]
            columns += [*(s.lagged(dy, n) for n in (-1, 0, 1)), s.lagged(s.y, 0)]
            blocks.append(np.array(columns)[:, free[4:] & free[3:-1]])
        block = np.hstack(blocks)
        if block.shape[1] > 50 and np.mean(block[0] != 0) > 0.3:
            own, pd, pid = (np.mean(solved(block[:n])[1] ** 2) for n in (4, 7, 8))
            # A quiet machine that answers within the row looks like a PD law, but for its noise.
            if pid < (1 - _EXACT) * own * (1 if pd > 1.5 * pid else 0.01):
                found[j] = output
    return found


def scheduled_gain(equation: Equation, data: list[Series], log: Log, others: list[Array]) -> str:
    """Says which of the recording's `others`, or which signal, an input's gain follows."""
    names = (*log.signals, *log.others)
    found: list[tuple[float, int, str, float, float]] = []
    if not equation.shape.integrates and not equation.unstable and moves(log).min() > 50:
        equation = replace(equation, angles=angles_of(equation.poles))  # a gain shows in free runs
    columns = [np.hstack([s.w[:, len(log.inputs) :], z]) for s, z in zip(data, others, strict=True)]
    for j, k in product((j for j in equation.b if j < len(log.inputs)), range(len(names))):
        z = np.concatenate([own[:, k] for own in columns])
        if (np.diff(z) >= 0).all():  # a clock or a counter
            continue
        pairs = list(zip(data, (own[:, k] for own in columns), strict=True))
        alone = [[s.lagged(own, 0)] for s, own in pairs]
        products = [equation.driven(_changed(s, j, s.w[:, j] * own), j) for s, own in pairs]
        both = [[*a, b] for a, b in zip(alone, products, strict=True)]
        share = 1 - _left(equation, data, both) / _left(equation, data, alone)
        low, high = np.percentile(z, [2, 98])
        found.append((share, j, names[k], low, high))
    share, j, name, low, high = max(found, default=(0, 0, "", 0, 0))
    if share < _FOLLOWS + 6 / independent(equation.errors(data)):
        return ""
    return (
        f"its gain from {log.inputs[j]!r} follows the column {name!r}, which explains {share:.0%} "
        f"of what the model misses. Record with {name!r} steady, or make it a measured parameter "
        f"that B depends on: `parameters: {{{name}: {{min: {low:.3g}, max: {high:.3g}, "
        "measured: true}}`"
    )


def clipped_output(log: Log, i: int) -> str:
    """Says where an output sticks at an end of its range while the inputs move."""
    y = log.stacked("outputs")[:, i]
    moved = np.asarray(np.diff(log.stacked("inputs"), axis=0).any(axis=1))
    for end in (y.max(), y.min()):
        runs = [rows for (rows,) in find_objects(label(abs(y - end) <= 1e-3 * np.ptp(y))[0])]
        # At rest it stays there too, but for the one move that ends the rest.
        runs = [r for r in runs if r.stop - r.start > 5 and moved[r].sum() > (r.start == 0)]
        stuck = sum(r.stop - r.start for r in runs) * (sum(moved[r].sum() for r in runs) > 3)
        if stuck > 0.02 * len(y):
            return (
                f"it saturates at {end:.4g}, in {stuck / len(y):.0%} of the rows. Record it away "
                "from that end"
            )
    return ""


def wild_stretches(log: Log, i: int, predictions: Predictions) -> str:
    """Says where a few stretches hold most of the predictions' errors."""
    lively = moving(log)[predictions.rows.astype(int)]
    if not lively.any():
        return ""
    predictions = Predictions(*(each[lively] for each in predictions))
    squares = (predictions.predicted - predictions.measured)[:, i] ** 2
    smooth = uniform_filter1d(squares, 9)
    wild = smooth > np.quantile(smooth, 1 - _RARE)
    if squares[wild].sum() <= _WILD * squares.sum():
        return ""
    runs = sorted(
        (rows for (rows,) in find_objects(label(wild)[0])), key=lambda r: -squares[r].sum()
    )
    times = np.concatenate([s.start + log.dt * np.arange(len(s)) for s in log.stretches])
    worst = sorted(times[int(predictions.rows[r][squares[r].argmax()])] for r in runs[:3])
    return (
        f"a few wild stretches, a tenth of the rows, hold "
        f"{squares[wild].sum() / squares.sum():.0%} of the squared error; the worst are near "
        f"{', '.join(f'{round(t, 1):.10g}' for t in worst)} s. Cut them out if they will not recur"
    )

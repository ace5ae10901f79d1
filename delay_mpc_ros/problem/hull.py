"""One nominal model, and errors whose row-wise hulls hold a whole family of models.

The sampled model bends sharply wherever a delay passes a whole number of periods. So the ranges are
cut there, and each smooth piece is covered by itself.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import scipy

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import limits
from delay_mpc_ros.problem.cover import cover
from delay_mpc_ros.problem.expression import Span
from delay_mpc_ros.problem.family import Family, in_ticks
from delay_mpc_ros.problem.formulas import number
from delay_mpc_ros.problem.sampling import periods
from delay_mpc_ros.problem.system import Shape

Covered = tuple[Array, Array]  # a nominal matrix, and a stack of errors
_ALL_CORNERS = 5  # up to this many vertices, a cover of their mixes meets each of them


def hull(family: Family) -> tuple[Array, Array, int]:
    """The nominal matrix, the errors, and how many groups they form: one for each input delay."""
    return _remembered(family) if family.names or family.continuous else _hull(family)


def _hull(family: Family) -> tuple[Array, Array, int]:
    boxes, unit = _boxes(family), family.dt if family.continuous else 1
    known: dict[Span, Covered] = {}
    groups = []
    for low, high in _delay_spans(family):
        ticks, late = periods(low, unit)
        width = (high - low) / unit
        key = round(late, 9), round(width, 9)
        if key not in known:  # whole periods more only move the inputs' columns
            known[key] = _group(family, boxes, (late * unit, (late + width) * unit))
        groups.append([_later(family.shape, part, ticks) for part in known[key]])
    whole = _mean([nominal for nominal, _ in groups])
    size = max(len(errors) for _, errors in groups)
    stack = [_padded(errors, size) + (nominal - whole) for nominal, errors in groups]
    return frozen(whole), frozen(np.concatenate(stack)), len(groups)


_remembered = lru_cache(maxsize=16)(_hull)


def _group(family: Family, boxes: list[list[Span]], delays: Span) -> Covered:
    """The cover over the ranges and the stated vertices, for one span of input delays."""
    n, stated = len(family.names), family.model.errors

    def covered(mix: Callable[[Array], Array], shares: int = 0) -> Covered:
        def whole(at: Array) -> Array:
            return family.whole(at[:n], at[n], mix(at[n + 1 :]))

        parts = [_cover(whole, [*box, delays, *[(0.0, 1.0)] * shares]) for box in boxes]
        if len(parts) == 1:
            return parts[0]
        nominal = _mean([nominal for nominal, _ in parts])
        return nominal, _distinct_rows(_joined(parts, nominal))

    if not stated or not family.continuous:
        nominal, errors = covered(lambda _: np.zeros(len(stated)))
        if stated:
            more = np.array([family.shape.side_by_side(in_ticks(error)) for error in stated])
            errors = (more[:, None] + errors).reshape(-1, *nominal.shape)
        return nominal, errors
    # Sampling is linear in dB, dE and the offset, but not in dA.
    bends = len(stated) > 1 and any(matrix.any() for e in stated for matrix in e.A.values())
    parts = []
    if bends:
        what = "vertices in continuous time"
        limits.check_count("uncertainty.vertices", len(stated), limits.RANGES, what)
        parts.append(covered(_weights, len(stated) - 1))
    if not bends or len(stated) > _ALL_CORNERS:
        parts += [covered(lambda _, row=row: row) for row in np.eye(len(stated))]  # type: ignore[misc]
    nominal = family.whole(
        (family.lower + family.upper) / 2, sum(delays) / 2, np.zeros(len(stated))
    )
    return nominal, _joined(parts, nominal)


def _cover(whole: Callable[[Array], Array], box: Sequence[Span]) -> Covered:
    lower, upper = np.array(box, float).T
    free = lower < upper
    if not free.any():
        only = whole(lower)
        return only, np.zeros((1, *only.shape))

    def of_free(values: Array) -> Array:
        at = lower.copy()
        at[free] = values
        return whole(at)

    return cover(of_free, lower[free], upper[free])


def _weights(shares: Array) -> Array:
    """Weights that sum to one: each takes its share of what those before it have left."""
    return np.append(shares, 1.0) * np.cumprod(np.append(1.0, 1 - shares))


def _boxes(family: Family) -> list[list[Span]]:
    """The ranges, in pieces within which no delay passes a whole number of periods."""
    parameters = family.model.parameters
    cuts = {name: list(parameters.spans[name]) for name in family.names}
    for lag in family.model.lags:
        for name in parameters.ranges_in(lag.entry):
            if lag.matrix == "B" and family.delays[0] < family.delays[1]:
                raise ProblemError(
                    lag.key,
                    "a delay with a range cannot be joined with uncertainty.input_delay; "
                    "state the whole range in one of them",
                )
            later = family.delays[0] if lag.matrix == "B" else 0

            def beyond(value: float, whole: int = 0) -> float:
                seconds = number(lag.entry, parameters.middle | {name: value}) + later  # noqa: B023
                return float(seconds / family.dt - whole)

            for ends in itertools.pairwise(np.linspace(*parameters.spans[name], 65)):
                least, most = sorted(map(beyond, ends))
                passed = range(math.ceil(least), math.floor(most) + 1) if least < most else ()
                cuts[name] += [
                    scipy.optimize.brentq(beyond, *ends, args=(whole,)) for whole in passed
                ]
    pieces = [list(itertools.pairwise(_distinct(cuts[name]))) for name in family.names]
    if math.prod(map(len, pieces)) > limits.PIECES:
        raise ProblemError(
            "parameters",
            f"the delays' ranges span too many periods together: the limit is {limits.PIECES} "
            "combinations. Narrow them, lengthen dt, or use uncertainty.input_delay",
        )
    return [list(box) for box in itertools.product(*pieces)]


def _delay_spans(family: Family) -> list[Span]:
    """Input delays, or spans of them, whose models hold those of every other."""
    low, high = family.delays
    if not family.continuous:
        return [(delay, delay) for delay in range(low, high + 1)]
    if low == high:
        return [(low, high)]
    dt, cuts = family.dt, [low, high]
    for lag in family.model.lags:
        if lag.matrix == "B":
            fixed = number(lag.entry, family.model.parameters.middle)
            passed = range(math.ceil((fixed + low) / dt), math.floor((fixed + high) / dt) + 1)
            cuts += [whole * dt - fixed for whole in passed]
    cuts = _distinct(cuts)
    spans = list(itertools.pairwise(cuts))
    return [(cut, cut) for cut in cuts] if all(_straight(family, s) for s in spans) else spans


def _straight(family: Family, delays: Span) -> bool:
    """Whether each row stays between its two ends, as it mostly does with a single input."""
    random, count = np.random.default_rng(0), len(family.model.errors)
    points = [
        family.lower,
        family.upper,
        *random.uniform(family.lower, family.upper, (4, len(family.names))),
    ]
    mixes = np.eye(count) if count else [None]
    for values, mix in itertools.product(points if family.names else points[:1], mixes):
        shares = np.array([0, 0.001, 0.25, 0.5, 0.75, 0.999, 1])
        models = np.array(
            [family.whole(values, at, mix) for at in np.interp(shares, (0, 1), delays)]
        )
        moves = models - models[0]
        along = (moves * moves[-1]).sum(axis=2) / (moves[-1] ** 2).sum(axis=1).clip(1e-300)
        off = np.abs(moves - along.clip(0, 1)[..., None] * moves[-1])
        if (off > 1e-11 * np.abs(models).max(axis=0)).any():
            return False
    return True


def _distinct(cuts: list[float]) -> list[float]:
    """The first two, which are the ends, and in order the others that lie clear of each other."""
    low, high, *inner = cuts
    found, gap = [low], 1e-9 * (high - low)
    for cut in sorted(inner):
        if found[-1] + gap < cut < high - gap:
            found.append(cut)
    return [*found, high]


def _later(shape: Shape, matrices: Array, ticks: int) -> Array:
    """With the inputs acting so many ticks later."""
    start = (shape.n_a + 1) * shape.n_x
    inputs = slice(start, start + (shape.n_b + 1) * shape.n_u)
    moved = matrices.copy()
    moved[..., inputs] = np.roll(matrices[..., inputs], -ticks * shape.n_u, axis=-1)
    return moved


def _mean(matrices: Sequence[Array]) -> Array:
    """Exact where they all agree."""
    stack = np.array(matrices)
    return np.where((stack == stack[0]).all(axis=0), stack[0], stack.mean(axis=0))


def _joined(parts: Sequence[Covered], nominal: Array) -> Array:
    return np.concatenate([errors + (own - nominal) for own, errors in parts])


def _padded(stack: Array, size: int) -> Array:
    return stack[np.arange(size) % len(stack)]


def _distinct_rows(errors: Array) -> Array:
    rows = [np.unique(errors[:, i], axis=0) for i in range(errors.shape[1])]
    return np.stack([_padded(row, max(map(len, rows))) for row in rows], axis=1)

"""One nominal model, and errors whose row-wise hulls hold a whole family of models.

The sampled model bends sharply wherever a delay passes a whole number of periods. So the ranges are
cut there, and each smooth piece is covered by itself.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np
import scipy

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import expression, size_limits
from delay_mpc_ros.problem.expression import Span, Tree
from delay_mpc_ros.problem.family import Family, in_ticks
from delay_mpc_ros.problem.formulas import number
from delay_mpc_ros.problem.ranges import cells
from delay_mpc_ros.problem.ranges.cover import cover
from delay_mpc_ros.problem.ranges.jitter import Arrivals, jitters
from delay_mpc_ros.problem.sampling import periods
from delay_mpc_ros.problem.system import Shape

Covered = tuple[Array, Array]  # a nominal matrix, and a stack of errors
_ALL_CORNERS = 5  # up to this many vertices, a cover of their mixes meets each of them
_SHARES = (0, 0.001, 0.1, 0.25, 0.5, 0.75, 0.9, 0.999, 1)  # of a span of delays
_PLACES = 200  # cells in which those are tried


def hull(family: Family) -> tuple[Array, Array, int]:
    """The nominal matrix, the errors, and how many groups they form: one for each input delay,
    and for each way in which several commands can share a period."""
    return _remembered(family) if family.names or family.continuous else _hull(family)


def _hull(family: Family) -> tuple[Array, Array, int]:
    boxes, unit = _boxes(family), family.dt if family.continuous else 1
    known: dict[Span, Covered] = {}
    groups: list[Covered] = []
    for low, high in _delay_spans(family, boxes):
        ticks, late = periods(low, unit)
        width = (high - low) / unit
        key = round(late, 9), round(width, 9)
        if key not in known:  # whole periods more only move the inputs' columns
            known[key] = _group(family, boxes, [(late * unit, (late + width) * unit)])
        nominal, errors = (_later(family.shape, part, ticks) for part in known[key])
        groups.append((nominal, errors))
    size = max(len(errors) for _, errors in groups)
    for arrivals in jitters(family):
        for group in _in_turn(family, boxes, arrivals):
            if not _holds(groups, group):
                groups.append(group)
    whole = _mean([nominal for nominal, _ in groups])
    # The groups are of one size, so a larger cover fills several.
    groups = [
        (own, _padded(errors, math.ceil(len(errors) / size) * size)) for own, errors in groups
    ]
    stack = _joined(groups, whole)
    return frozen(whole), frozen(stack), len(stack) // size


_remembered = lru_cache(maxsize=16)(_hull)


def _in_turn(family: Family, boxes: list[list[Span]], arrivals: Arrivals) -> Iterator[Covered]:
    """Covers of the periods in which several commands take over, each after its own delay."""
    cuts, corners = _delay_cuts(family), arrivals.corners()
    if corners is None or not _straight(family, boxes, cuts, one_way=True):
        what = "commands that can arrive in one period"
        size_limits.check_count(
            "uncertainty.input_delay", len(arrivals.ages), size_limits.RANGES, what
        )
        yield _group(family, boxes, arrivals.spans, arrivals.delays, corners or ())
        return
    known = {arrivals.switches(cut) for cut in cuts}
    for corner in corners:
        if (switches := arrivals.switches(arrivals.delays(corner))) not in known:
            known.add(switches)
            yield _group(family, boxes, [(time, time) for time in corner], arrivals.delays)


def _holds(groups: Sequence[Covered], other: Covered) -> bool:
    """Whether each row of the other cover lies in the hull of that row over the groups."""
    models = np.concatenate([nominal + errors for nominal, errors in groups])
    for own, rows in zip(models.swapaxes(0, 1), (other[0] + other[1]).swapaxes(0, 1), strict=True):
        size = np.abs([*own, *rows]).max(axis=0)
        size += 1e-5 * size.max() + 1e-300
        corners = np.unique(np.vstack([(own / size).T, np.ones(len(own))]), axis=1)
        for row in np.unique(rows, axis=0) / size:
            mix = scipy.optimize.nnls(corners, np.append(row, 1), maxiter=100 * len(own))[0]
            if np.abs(corners @ mix - np.append(row, 1)).max() > 1e-10:
                return False
    return True


def _group(
    family: Family,
    boxes: list[list[Span]],
    spans: Sequence[Span],
    delay: Callable[[Array], Any] = itemgetter(0),
    corners: Sequence[Array] = (),
) -> Covered:
    """The cover over the ranges and the stated vertices, for one span of input delays.

    Or for several `spans`, from which `delay` makes each command's; `corners` are points of them
    that the sample must hold.
    """
    n, m, stated = len(family.names), len(spans), family.model.errors

    def covered(mix: Sequence[Tree]) -> Covered:
        shares = sorted(set().union(*map(expression.names_in, mix)))
        weighing = expression.Program(mix)

        def whole(at: Array) -> Array:
            values, times, weights = at[:, :n], at[:, n : n + m], np.zeros((len(at), len(mix)))
            for i, weight in enumerate(weighing(dict(zip(shares, at.T[n + m :], strict=True)))):
                weights[:, i] = weight
            if (times == times[0]).all():
                return family.whole(values, delay(times[0]), weights)
            return np.array([*map(family.whole, values, map(delay, times), weights)])

        parts = []
        for box in boxes:
            ends = np.array([*box, *spans, *[(0.0, 1.0)] * len(shares)], float).T
            at_corners = np.tile(ends, (len(corners), 1, 1))
            at_corners[..., n : n + m] = np.reshape(corners, (-1, 1, m))
            every = np.concatenate([cells.cut(family, box, spans, mix), at_corners])
            parts.append(cover(whole, ends[0], ends[1], every))
        if len(parts) == 1:
            return parts[0]
        nominal = _mean([nominal for nominal, _ in parts])
        return nominal, _distinct_rows(_joined(parts, nominal))

    if not stated or not family.continuous:
        nominal, errors = covered([0.0] * len(stated))
        if stated:
            more = np.array([family.shape.side_by_side(in_ticks(error)) for error in stated])
            errors = (more[:, None] + errors).reshape(-1, *nominal.shape)
        return nominal, errors
    # Sampling is linear in dB, dE and the offset, but not in dA.
    bends = len(stated) > 1 and any(matrix.any() for e in stated for matrix in e.A.values())
    parts = []
    if bends:
        what = "vertices in continuous time"
        size_limits.check_count("uncertainty.vertices", len(stated), size_limits.RANGES, what)
        parts.append(covered(_weights(len(stated))))
    if not bends or len(stated) > _ALL_CORNERS:
        parts += [covered(row) for row in np.eye(len(stated)).tolist()]
    middle = (family.lower + family.upper) / 2, delay(np.mean(spans, axis=1))
    nominal = family.whole(*middle, np.zeros(len(stated)))
    return nominal, _joined(parts, nominal)


def _weights(count: int) -> list[Tree]:
    """Weights that sum to one: each takes its share of what those before it have left."""
    found: list[Tree] = []
    left: Tree = 1.0
    for share in map(cells.share, range(count - 1)):
        found.append(("*", share, left))
        left = "*", left, ("-", 1.0, share)
    return [*found, left]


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
    if math.prod(map(len, pieces)) > size_limits.PIECES:
        raise ProblemError(
            "parameters",
            f"the delays' ranges span too many periods together: the limit is {size_limits.PIECES} "
            "combinations. Narrow them, lengthen dt, or use uncertainty.input_delay",
        )
    return [list(box) for box in itertools.product(*pieces)]


def _delay_spans(family: Family, boxes: list[list[Span]]) -> list[Span]:
    """Input delays, or spans of them, whose models hold those of every other."""
    low, high = family.delays
    if not family.continuous:
        return [(delay, delay) for delay in range(low, high + 1)]
    if low == high:
        return [(low, high)]
    cuts = _delay_cuts(family)
    if _straight(family, boxes, cuts):
        return [(cut, cut) for cut in cuts]
    return list(itertools.pairwise(cuts))


def _delay_cuts(family: Family) -> list[float]:
    """The ends of the input delay, and where it brings a lag to a whole number of periods."""
    dt, (low, high) = family.dt, family.delays
    cuts = [low, high]
    for lag in family.model.lags:
        if lag.matrix == "B":
            fixed = number(lag.entry, family.model.parameters.middle)
            passed = range(math.ceil((fixed + low) / dt), math.floor((fixed + high) / dt) + 1)
            cuts += [whole * dt - fixed for whole in passed]
    return _distinct(cuts)


def _straight(
    family: Family, boxes: list[list[Span]], cuts: list[float], one_way: bool = False
) -> bool:
    """Whether, from each cut to the next, each row stays between its two ends, as it mostly does
    with a single input. If `one_way`, it must not turn back either."""
    random, count, n = np.random.default_rng(0), len(family.model.errors), len(family.names)
    mixes = np.unique([*np.eye(count), np.ones(count) / max(count, 1)], axis=0).tolist()
    for box, span, mix in itertools.product(boxes, itertools.pairwise(cuts), mixes):
        every = cells.cut(family, box, [span], mix)
        delays = np.unique([*np.interp(_SHARES, (0, 1), span), *every.mean(axis=1)[:, n]])
        places = random.permutation(np.unique(every[..., :n], axis=0))[:_PLACES]
        lower, upper = places[np.arange(max(len(places), 6 * n)) % len(places)].swapaxes(0, 1)
        draws = lower + random.uniform(-0.5, 1.5, lower.shape).clip(0, 1) * (upper - lower)
        for values in np.unique([*np.reshape(box, (n, 2)).T, *draws], axis=0):
            models = np.array([family.whole(values, at, mix) for at in delays])
            moves = models - models[0]
            along = (moves * moves[-1]).sum(axis=2) / (moves[-1] ** 2).sum(axis=1).clip(1e-300)
            along = np.maximum.accumulate(along) if one_way else along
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

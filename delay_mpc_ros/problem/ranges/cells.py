"""Cut the ranges into cells within which bounds prove that the model has no narrow peak.

The sampled model is made of sums and products of a few *parts*: the expressions, and the matrix
exponentials of the groups of states that drive each other. A cell is halved until each part, over
discs that reach well beyond the cell, stays within a few times its own scale.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import expression, size_limits
from delay_mpc_ros.problem.expression import Span, Tree
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.ranges.complex_intervals import Disc, enclosure, exponential
from delay_mpc_ros.problem.sampling import reach

_BEYOND = 1.5  # the radius of a disc, over the half-width of its cell
_GROWTH = 4.0  # how many times its scale a part may move within the discs
_DEPTH = 200  # halvings of one cell
_FEW = 4096  # cells that a part gets unless it shows signs of a peak
_ALIVE = -7.0  # a mode that decays faster than this per period is gone at the next sample
_TURNS = 10  # samples alone may follow an angle that changes by fewer turns than this

Discs = Mapping[str, Disc]
Cells = Array  # (cells, lower and upper, axes)


class _Part(Protocol):
    key: str
    trees: list[Tree]

    def roughness(self, discs: Discs) -> Array:
        """By cell: how far it can move within the discs, over its scale."""

    def danger(self, cells: Cells) -> str | None:
        """Why samples alone cannot be trusted in these cells, if they cannot."""


def cut(family: Family, box: Sequence[Span], delays: Sequence[Span], mix: Sequence[Tree]) -> Cells:
    """Cells that fill a box, in each of which every part is smooth.

    Where that takes too many, the box is filled again for the remaining parts. A part that takes
    too many by itself is left to the samples, unless it shows signs of a peak: then it gets many
    more, and is refused if those do not suffice.

    The axes are the ranges in `box`, then the input `delays` that switch within a period, then the
    shares that the vertices' weights in `mix` name: see `share`.
    """
    spans = family.model.parameters.spans | dict(zip(family.names, box, strict=True))
    late = {f"the input's delay {i + 1}": span for i, span in enumerate(delays)}
    shares = dict.fromkeys(sorted(_names(mix)), (0.0, 1.0))
    space = _Space([*family.names, *late, *shares], spans | late | shares)
    found, cells = [], space.root
    with np.errstate(all="ignore"):
        for part in _parts(family, space, list(late), mix):
            finer, rough = space.refined(cells, part, _FEW)
            if len(rough) and len(cells) > 1:
                found.append(cells)
                finer, rough = space.refined(space.root, part, _FEW)
            if len(rough) and (danger := part.danger(rough)):
                finer, rough = space.refined(space.root, part, size_limits.CELLS)
                if len(rough):
                    names = ", ".join(space.axes[i] for i in space.used(part))
                    raise ProblemError(
                        part.key,
                        f"{danger} over the range of {names}, so the cover of the models does not "
                        "settle. Narrow the range, or make the entry a parameter with a range",
                    )
            cells = np.concatenate([finer, rough])
    return np.concatenate([*found, cells])


def share(index: int) -> str:
    """The name of an axis from 0 to 1 that mixes the vertices."""
    return f"the share of vertex {index:02}"


@dataclass
class _Space:
    """`spans` has every parameter and axis. Those of `axes` are the ones that cells have."""

    axes: list[str]
    spans: dict[str, Span]

    @cached_property
    def root(self) -> Cells:
        return np.reshape([self.spans[name] for name in self.axes], (-1, 2)).T[None].astype(float)

    def used(self, part: _Part) -> list[int]:
        names, (lower, upper) = _names(part.trees), self.root[0]
        return [i for i, name in enumerate(self.axes) if name in names and lower[i] < upper[i]]

    def discs(self, cells: Cells, reach: Array | float) -> Discs:
        centres, radii = cells.mean(axis=1), (cells[:, 1] - cells[:, 0]) / 2 * reach
        found = {name: Disc(low) for name, (low, _) in self.spans.items()}
        for i, name in enumerate(self.axes):
            if self.root[0, 0, i] < self.root[0, 1, i]:
                found[name] = Disc(centres[:, i], radii[:, i])
        return found

    def points(self, cells: Cells, count: int, spill: float = 0.5) -> Discs:
        """Draws from the cells. Those that `spill` over, by so many widths, land on a face."""
        random = np.random.default_rng(0)
        lower, upper = cells[random.integers(len(cells), size=count)].transpose(1, 0, 2)
        points = lower + random.uniform(-spill, 1 + spill, lower.shape).clip(0, 1) * (upper - lower)
        return self.discs(np.stack([points, points], axis=1), 0.0)

    def refined(self, cells: Cells, part: _Part, most: int) -> tuple[Cells, Cells]:
        """The cells in which the part is smooth, and those left when there are too many."""
        used, smooth = self.used(part), cells[:0]
        if not used:
            return cells, smooth
        most = min(most, 48 * most // len(part.trees), 4 * most // len(used))  # for what they cost
        if len(cells) > most:
            return smooth, cells

        def roughness(cells: Cells, reach: Array | float) -> Array:
            return np.nan_to_num(part.roughness(self.discs(cells, reach)), nan=1e300, posinf=1e300)

        for _ in range(_DEPTH):
            fine = roughness(cells, _BEYOND) <= _GROWTH
            smooth, cells = np.concatenate([smooth, cells[fine]]), cells[~fine]
            if not len(cells) or len(smooth) + 2 * len(cells) > most:
                break
            # Halve the axis that does most by itself; among equals, the one that was halved least.
            alone = [roughness(cells, _BEYOND * np.eye(len(self.axes))[i]) for i in used]
            widths = np.diff(cells, axis=1)[:, 0, used] / np.diff(self.root[0], axis=0)[0, used]
            axis = np.take(used, ((np.transpose(alone) + 1e-3) * widths**0.25).argmax(axis=1))
            cells = np.concatenate(_halves(cells, axis))
        return smooth, cells


class _Expression:
    """Its scale is the spread of the values that it has been seen to take."""

    def __init__(self, key: str, tree: Tree, space: _Space):
        self.key, self.trees, self._space = key, [tree], space
        values = enclosure(tree, space.points(space.root, 256)).centre
        self._least, self._most = np.min(values), np.max(values)
        # One whose terms cancel has no spread, and is measured by the slopes of its terms.
        slopes = np.nan_to_num(1e6 * enclosure(tree, space.discs(space.root, 1e-6)).radius).max()
        self._floor = slopes if self._most - self._least <= 1e-12 * slopes else 0.0

    def roughness(self, discs: Discs) -> Array:
        disc = enclosure(self.trees[0], discs)
        self._least = min(self._least, disc.centre.min())
        self._most = max(self._most, disc.centre.max())
        scale = max(self._most - self._least, self._floor, 1e-14 * abs(self._most), 1e-300)
        return np.asarray(disc.radius / scale)

    def danger(self, cells: Cells) -> str | None:
        space, tree = self._space, self.trees[0]
        if expression.turns(tree, space.spans) > _TURNS:
            return "this entry swings too often"
        # What any sample will see: the values at corners, and all but the rarest of the others.
        inside, corners = (enclosure(tree, space.points(space.root, 4096, s)) for s in (0.5, 1e9))
        seen = np.append(np.quantile(inside.centre, [0.01, 0.99]), corners.centre)
        least, most = seen.min(), seen.max()

        def excess(cell: Array) -> float:
            spans = space.spans | dict(zip(space.axes, map(tuple, cell.T.tolist()), strict=True))
            low, high = expression.bounds(tree, spans)
            return float(max(least - low, high - most))

        # Real intervals must keep it from leaving the values seen by more than their spread.
        waiting, used = [cell for cell in cells if excess(cell) > most - least], space.used(self)
        for _ in range(_FEW):
            if not waiting:
                return None
            trials = _halves(np.repeat([waiting.pop()], len(used), axis=0), np.array(used))
            excesses = np.array([[excess(half) for half in halves] for halves in trials])
            best = excesses.sum(axis=0).argmin()
            waiting += list(trials[excesses[:, best] > most - least, best])
        return "bounds on this entry cannot rule out a narrow peak"


class _Exponential:
    """exp(rates * time), judged by its diagonal, which has no unit. Its scale is 1, or its size."""

    def __init__(self, key: str, rates: list[list[Tree]], time: Tree, space: _Space):
        self.key, self._size, self._space = key, len(rates), space
        self.trees: list[Tree] = [
            ("*", rate, time) if rate else 0.0 for row in rates for rate in row
        ]

    def _exponents(self, discs: Discs) -> Disc:
        entries = [enclosure(tree, discs) for tree in self.trees]
        both = np.broadcast_arrays(*(e.centre for e in entries), *(e.radius for e in entries))
        return Disc(*np.reshape(both, (2, self._size, self._size, -1)).transpose(0, 3, 1, 2))

    def roughness(self, discs: Discs) -> Array:
        each = np.arange(self._size)
        diagonal = exponential(self._exponents(discs))[:, each, each]
        return np.asarray(diagonal.radius.max(axis=1) / abs(diagonal.centre).max(axis=1).clip(1))

    def danger(self, cells: Cells) -> str | None:
        modes = np.linalg.eigvals(self._exponents(self._space.points(cells, 1000)).centre)
        turns = np.where(modes.real > _ALIVE, abs(modes.imag), 0).max(axis=1) / (2 * np.pi)
        if np.ptp(turns) < _TURNS:
            return None
        return (
            f"the model rings up to {turns.max():.3g} times in a period, and that changes too much"
        )


def _parts(family: Family, space: _Space, late: list[str], mix: Sequence[Tree]) -> Iterator[_Part]:
    model = family.model
    for tree, key in {tree: key for key, tree in model.formulas if isinstance(tree, tuple)}.items():
        yield _Expression(key, tree, space)
    if not family.continuous:
        return
    times = list(dict.fromkeys(_times(family, space, late)))
    for key, rates in model.rates(mix):
        linked = reach(np.array([[rate != 0 for rate in row] for row in rates]))
        for group in dict.fromkeys(tuple(np.flatnonzero(row)) for row in linked & linked.T):
            block = [[rates[i][j] for j in group] for i in group]
            if block != [[0.0]]:
                yield from (_Exponential(key, block, time, space) for time in times)


def _times(family: Family, space: _Space, late: list[str]) -> Iterator[Tree]:
    """A period, and the two parts into which each delay cuts it."""
    dt, middle = family.dt, {name: sum(span) / 2 for name, span in space.spans.items()}
    yield dt
    for lag in family.model.lags:
        own = expression.tree(lag.entry)
        for delay in [("+", own, name) for name in late] if lag.matrix == "B" else [own]:
            seconds = enclosure(delay, {name: Disc(at) for name, at in middle.items()}).centre
            if _names([delay]) & {name for name, (low, high) in space.spans.items() if low < high}:
                before = ("-", delay, float(seconds // dt * dt))
                yield from (before, ("-", dt, before))


def _halves(cells: Cells, axes: Any) -> Array:
    """The lower halves and the upper ones, each cell being cut across its own axis."""
    each, halves = np.arange(len(cells)), np.stack([cells, cells])
    halves[0, each, 1, axes] = halves[1, each, 0, axes] = cells.mean(axis=1)[each, axes]
    return halves


def _names(trees: Sequence[Tree]) -> set[str]:
    return set().union(*map(expression.names_in, trees))

"""Every limit of a plan, as rows on its stacked trajectory:  lower <= rows @ y <= upper.

`rows` is (m, entries of y), and the rest of `Limits` has an entry for each row.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array, Indices, Mask
from delay_mpc_ros.problem.error_rows import facing_forward
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.stack import Stack

# Beyond the horizon, a state or output that exceeds a limit by its whole scale costs this many
# times the dearest step within the limits, for each step of its span.
PENALTY = 1000.0
# A plan that rides on a soft limit would cross it, so that is drawn in by this part of its scale,
# though never past zero.
CLEARANCE = 0.01
SPANS = 4  # parts of the look-ahead; in each, the steps share one excess per facet


@dataclass(frozen=True, eq=False)
class Limits:
    """Opposite facets share a row, unless it is soft.

    `scale` is the size that a row's margins are relative to. `step` is the time that it limits.
    `kind` is state, output, input or input_rate, and `facet` the row's weights on
    what that names, of unit length. The first `n_certified` rows are those that the tube must keep.
    """

    rows: Array
    lower: Array
    upper: Array
    scale: Array
    step: Indices
    kind: NDArray[np.str_]
    facet: list[Array]
    n_certified: int

    @cached_property
    def on_input(self) -> Mask:
        return np.isin(self.kind, ("input", "input_rate"))

    @cached_property
    def now(self) -> Mask:
        """The rows of z_0 and v_0, which no perturbation reaches."""
        return np.asarray(self.step == 0)

    @cached_property
    def given(self) -> Mask:
        """The rows of z_0, which no plan can change."""
        return self.now & ~self.on_input


class _Block(NamedTuple):
    """`sets` limit `of` @ y[where]."""

    kind: str
    step: int
    sets: list[Polytope]
    where: Indices
    of: Array


def count_excesses(problem: Problem, L: int) -> int:
    inner = sampled(problem)
    sets = inner.state_sets[-1], inner.output_set
    facets = sum(len(_two_sided([s], np.ones(s.dimension), False)[0]) for s in sets)
    return facets * _spans(problem.horizon, L)


def _spans(T: int, L: int) -> int:
    return min(SPANS, L - T + 1) if L > T else 0


def build_limits(problem: Problem, stack: Stack, units: Array) -> Limits:
    T, L, shifted = stack.T, stack.L, stack.system.has_offset
    certified, later = _blocks(problem, stack)
    parts: list[tuple[Array, float, float, float, int, str, Array]] = []
    known: dict[tuple[object, ...], tuple[Array, ...]] = {}
    n_certified, spans = 0, _spans(T, L)
    for number, block in enumerate([*certified, *later]):
        key = block.kind, *map(id, block.sets)
        if key not in known:
            sizes = np.abs(block.of * units[block.where]).max(axis=1)
            known[key] = _two_sided(block.sets, sizes, shifted or block.kind == "input_rate")
        soft = number >= len(certified) and block.kind in ("state", "output")
        for i, (facet, lower, upper, scale) in enumerate(zip(*known[key], strict=True)):
            row = np.zeros(stack.size)
            row[block.where] = facet @ block.of
            if not soft:
                parts.append((row, lower, upper, scale, block.step, block.kind, facet))
                continue
            span = (block.step - T) * spans // (L - T + 1)
            # State facets count from the front of the excesses, output facets from the back.
            own = stack.excess.reshape(-1, spans)[i if block.kind == "state" else -1 - i, span]
            lower += min(CLEARANCE * scale, abs(lower))
            upper -= min(CLEARANCE * scale, abs(upper))
            give = scale / math.sqrt(PENALTY * (L - T + 1) / spans)
            for sign, low, high in ((-1, -math.inf, upper), (1, lower, math.inf)):
                if np.isfinite([low, high]).any():
                    row[own] = sign * give
                    parts.append((row.copy(), low, high, scale, block.step, block.kind, facet))
        n_certified = len(parts) if number < len(certified) else n_certified
    rows, lowers, uppers, scales, steps, kinds, facets = (
        zip(*parts, strict=True) if parts else [()] * 7
    )
    return Limits(
        np.reshape(rows, (-1, stack.size)),
        np.array(lowers, float),
        np.array(uppers, float),
        np.array(scales, float),
        step=np.array(steps, np.intp),
        kind=np.array(kinds, str),
        facet=list(facets),
        n_certified=n_certified,
    )


def _blocks(problem: Problem, stack: Stack) -> tuple[list[_Block], list[_Block]]:
    """Those that are certified, and those of the look-ahead."""
    inner, system, T, L = sampled(problem), stack.system, stack.T, stack.L
    terminal = problem.terminal_set

    def states(t: int, sets: list[Polytope]) -> _Block:
        return _Block("state", t, sets, stack.long_z[t], np.eye(system.n_x))

    def outputs(t: int) -> _Block:
        where = stack.history_at(t)[: system.n_past_states]
        return _Block("output", t, [inner.output_set], where, system.C)

    def inputs(steps: range) -> Iterator[_Block]:
        for t in steps:
            limits = [inner.input_sets[min(t, T - 1)]]
            yield _Block("input", t, limits, stack.long_v[t], np.eye(system.n_u))
        for t in steps:
            yield _Block("input_rate", t, [inner.change_set], stack.window_at(t), inner.change)

    certified = []
    for t in range(T + 1):
        sets = [inner.state_sets[t]] if t < T else []
        if isinstance(terminal, Polytope) and t > T - problem.terminal_set_steps:
            sets.append(terminal)
        certified += [states(t, sets)] if sets else []
    certified += [*map(outputs, range(T)), *inputs(range(T))]
    ahead = range(T, L + 1) if L > T else range(0)
    later = [states(t, [inner.state_sets[-1]]) for t in ahead]
    return certified, [*later, *map(outputs, ahead), *inputs(range(T, L))]


def _two_sided(sets: list[Polytope], units: Array, narrow: bool) -> tuple[Array, ...]:
    """Unit rows with lower bounds, upper bounds and scales, for the intersection of `sets`.

    With `narrow`, the distance from zero says nothing, and a scale is at most half of the width.
    """
    F, b = np.vstack([s.F for s in sets]), np.concatenate([s.b for s in sets])
    norms = np.linalg.norm(F, axis=1)
    facing, signs = facing_forward(F / norms[:, None])
    rows, which = np.unique(facing + 0.0, axis=0, return_inverse=True)
    which = which.ravel()
    lower, upper = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    np.minimum.at(upper, which[signs > 0], (b / norms)[signs > 0])
    np.maximum.at(lower, which[signs < 0], (-b / norms)[signs < 0])
    # The nearer bound gives the size, unless it is near zero or far off next to the set's width.
    floor = np.abs(rows * units).max(axis=1, initial=0) / 5
    size = np.maximum(np.minimum(np.abs(lower), np.abs(upper)), floor)
    return rows, lower, upper, np.minimum(size, (0.5 if narrow else 10) * np.abs(upper - lower))

"""The states and outputs of a run, as the curves of a picture."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.report.trace import Trace


class Curves(NamedTuple):
    """The arrays have a row per tick and a column per name, with NaN for what is not known.

    `of_state` gives a curve as a state's index and a factor, or None. The recorded tubes are boxes
    of states, so they show such a curve's tube and no other.
    """

    names: list[str]
    values: Array
    targets: Array
    references: Array
    limits: Polytope
    of_state: list[tuple[int, float] | None]


def filled(vectors: list[Array], size: int) -> Array:
    return np.array([v if len(v) == size else np.full(size, np.nan) for v in vectors])


def by_tick(trace: Trace, values: dict[int, Array], size: int, lag: int = 0) -> Array:
    return filled([values.get(row.tick - lag, np.zeros(0)) for row in trace.rows], size)


def curves(trace: Trace, problem: Problem | None, names: list[str]) -> list[Curves]:
    """The outputs, then the states, which `names` are for. Transfer functions show no states."""
    n_x = len(names)
    states = Curves(
        names,
        filled([row.x for row in trace.rows], n_x),
        filled([row.target for row in trace.rows], n_x),
        by_tick(trace, {} if problem and problem.outputs else trace.references, n_x),
        problem.X if problem else Polytope(np.zeros((0, n_x)), []),
        [(i, 1.0) for i in range(n_x)],
    )
    if problem is None:
        return [states]
    limits = sampled(problem).output_set
    if problem.outputs is None:
        return [states._replace(limits=problem.X & limits)]
    C = np.hsplit(sampled(problem).system.C, problem.n_a + 1)[::-1]
    seen = {row.tick: row.x for row in trace.rows}
    terms = [by_tick(trace, seen, n_x, lag) @ M.T for lag, M in enumerate(C) if M.any() or not lag]
    outputs = Curves(
        list(problem.outputs),
        np.sum(terms, axis=0),
        states.targets @ np.sum(C, axis=0).T,
        by_tick(trace, trace.references, problem.n_y),
        limits,
        [_lone_state(row, n_x) for row in np.hstack(C)],
    )
    return [outputs] if problem.transfer else [outputs, states]


def _lone_state(row: Array, n_x: int) -> tuple[int, float] | None:
    used = np.flatnonzero(row)
    return (int(used[0]), float(row[used[0]])) if len(used) == 1 and used[0] < n_x else None

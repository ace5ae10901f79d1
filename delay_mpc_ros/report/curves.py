"""The states and outputs of a run, as the curves of a picture."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.report.trace import Trace


class Band(NamedTuple):
    """A tube from its tick on, with a row per step and a column per curve."""

    tick: int
    certified: bool
    lower: Array
    upper: Array


class Curves(NamedTuple):
    """The arrays have a row per tick and a column per name, with NaN for what is not known.

    `values` are true: simulated, or measured exactly. `measured` are samples with noise.
    """

    names: list[str]
    values: Array
    measured: Array
    estimates: Array
    errors: Array
    targets: Array
    references: Array
    limits: Polytope
    tubes: list[Band]


def filled(vectors: list[Array], size: int) -> Array:
    return np.array([v if len(v) == size else np.full(size, np.nan) for v in vectors])


def by_tick(trace: Trace, values: dict[int, Array], size: int, lag: int = 0) -> Array:
    return filled([values.get(row.tick - lag, np.zeros(0)) for row in trace.rows], size)


def curves(trace: Trace, problem: Problem | None) -> list[Curves]:
    """The outputs, then the states. Transfer functions show no states."""
    if problem is None:
        return _without_problem(trace)
    limits, noisy = sampled(problem).output_set, bool(problem.noise.any())
    states = _states(trace, list(problem.states), problem.X)
    if problem.outputs is None:
        return [_with_samples(states._replace(limits=problem.X & limits), trace, noisy)]
    C = np.hsplit(sampled(problem).system.C, problem.n_a + 1)[::-1]

    def through(by_lag: list[Array], values: dict[int, Array]) -> Array:
        known = {tick: value for tick, value in values.items() if np.isfinite(value).all()}
        used = [(lag, M) for lag, M in enumerate(by_lag) if M.any() or not lag]
        return np.sum([by_tick(trace, known, problem.n_x, lag) @ M.T for lag, M in used], axis=0)

    # The states' error bars would add up to far more than that of an output which mixes them.
    lone = np.count_nonzero(np.hstack(C), axis=1) == 1
    errors = np.where(lone, through([np.abs(M) for M in C], trace.errors), np.nan)
    estimates = through(C, trace.estimates)
    for k, row in enumerate(trace.rows):
        if (ends := trace.output_bars.get(row.tick)) is not None:
            estimates[k], errors[k] = ends.mean(axis=0), (ends[1] - ends[0]) / 2
    outputs = _unknown(trace, list(problem.outputs), limits)._replace(
        values=by_tick(trace, trace.true_outputs, problem.n_y),
        estimates=estimates,
        errors=errors,
        targets=states.targets @ np.sum(C, axis=0).T,
        tubes=[
            _of_outputs(band, trace.output_tubes.get(band.tick), np.hstack(C))
            for band in states.tubes
        ],
    )
    return [_with_samples(outputs, trace, noisy), *([] if problem.transfer else [states])]


def _without_problem(trace: Trace) -> list[Curves]:
    """Where there is an estimate, nothing says that the samples are states."""
    n_y = max(len(row.x) for row in trace.rows)
    n_x = max(map(len, trace.estimates.values()), default=n_y)
    names = list(trace.names[0]) if trace.names else [f"x{i + 1}" for i in range(n_x)]
    states = _states(trace, names, None)
    if len(names) == n_y and not any(error.any() for error in trace.errors.values()):
        return [_with_samples(states, trace, False)]
    samples = _unknown(trace, [f"y{i + 1}" for i in range(n_y)], None)
    return [_with_samples(samples, trace, True), states]


def _unknown(trace: Trace, names: list[str], limits: Polytope | None) -> Curves:
    nan = by_tick(trace, {}, len(names))
    limits = limits or Polytope(np.zeros((0, len(names))), [])
    return Curves(names, nan, nan, nan, nan, nan, nan, limits, [])


def _states(trace: Trace, names: list[str], limits: Polytope | None) -> Curves:
    n_x = len(names)
    return _unknown(trace, names, limits)._replace(
        values=by_tick(trace, trace.true_states, n_x),
        estimates=by_tick(trace, trace.estimates, n_x),
        errors=by_tick(trace, trace.errors, n_x),
        targets=filled([row.target for row in trace.rows], n_x),
        tubes=[
            Band(
                tube["tick"],
                tube["certified"],
                np.reshape(tube["state_lower"], (-1, n_x)),
                np.reshape(tube["state_upper"], (-1, n_x)),
            )
            for tube in trace.tubes
            if len(tube["state_names"]) == n_x
        ],
    )


def _with_samples(group: Curves, trace: Trace, noisy: bool) -> Curves:
    """The group that is measured, and that a reference is for."""
    size = len(group.names)
    samples = filled([row.x for row in trace.rows], size)
    group = group._replace(references=by_tick(trace, trace.references, size))
    if noisy:
        return group._replace(measured=samples)
    nan = by_tick(trace, {}, size)
    return group._replace(values=samples, estimates=nan, errors=nan)


def _of_outputs(states: Band, known: Array | None, C: Array) -> Band:
    """A box of states gives the tube of an output that is a multiple of one, and of no other."""
    if known is not None:
        return states._replace(lower=known[0], upper=known[1])
    ends = np.full((2, len(states.lower), len(C)), np.nan)
    for i, row in enumerate(C):
        used = np.flatnonzero(row)
        if len(used) == 1 and used[0] < states.lower.shape[1]:
            ends[..., i] = row[used[0]] * np.array([states.lower, states.upper])[..., used[0]]
    return states._replace(lower=ends.min(axis=0), upper=ends.max(axis=0))

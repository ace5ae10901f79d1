"""Signals for `verify`: as large and as quick as the limits can balance with room to spare."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.steady_state import outputs_at_rest, steady_map

_SHARE = 0.5  # of the room to each limit, which all signals together may take
_LONGEST = 10_000  # rows, after which the signals hold


def random_signals(problem: Problem, reference: Array | None, steps: int, seed: int) -> Array:
    """From zero, ramps between levels that hold for a random while. Half the levels are extreme."""
    sizes, ramp = _sizes_and_ramp(problem, reference)
    random, count = np.random.default_rng([seed, 1]), min(steps, _LONGEST)
    columns = []
    for size in sizes:
        ticks, levels = [0, int(random.integers(1, problem.horizon + 1))], [0.0, 0.0]
        while ticks[-1] < count:
            level = float(np.clip(random.uniform(-2, 2), -1, 1))
            reached = ticks[-1] + max(math.ceil(ramp * abs(level - levels[-1])), 1)
            ticks += [reached, reached + int(random.integers(1, 3 * problem.horizon + 1))]
            levels += [level, level]
        columns.append(size * np.interp(np.arange(count), ticks, levels))
    return np.column_stack(columns)


def _sizes_and_ramp(problem: Problem, reference: Array | None) -> tuple[Array, float]:
    """Each signal's size, 1 if it moves nothing toward a limit; and the ticks to get there."""
    inner = sampled(problem)
    system, n_x = inner.system, problem.n_x
    steady = steady_map(system)
    wanted = np.zeros(problem.n_y) if reference is None else reference
    rest = steady @ np.concatenate([wanted, np.zeros(system.n_s), [1.0]])
    moves, C = steady[:, problem.n_y : -1], outputs_at_rest(system)
    # What a signal does before an input can answer it counts, besides what it does at rest.
    early = system.drift[:, n_x + problem.n_u : -1] * (inner.input_lag + 1)
    taken = np.zeros(system.n_s)  # the most of any limit's room, per unit of each signal
    for limits, point, move in (
        (problem.U, rest[n_x:], moves[n_x:]),
        (problem.X, rest[:n_x], np.stack([moves[:n_x], early])),
        (inner.output_set, C @ rest[:n_x], C @ np.stack([moves[:n_x], early])),
    ):
        if len(limits.b):
            room = limits.b - limits.F @ point
            room = np.where(room > 0, room, limits.b - limits.F @ limits.centre)
            shares = np.abs(limits.F @ move) / np.where(room > 0, room, np.inf)[:, None]
            taken = np.maximum(taken, shares.reshape(-1, system.n_s).max(axis=0))
    sizes = np.divide(_SHARE / system.n_s, taken, out=np.ones(system.n_s), where=taken > 1e-12)
    rate = inner.change_set
    ticks = np.abs(rate.F @ moves[n_x:]) @ sizes / np.where(rate.b > 0, _SHARE * rate.b, np.inf)
    return sizes, float(ticks.max(initial=0.0))

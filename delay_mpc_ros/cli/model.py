"""The sampled model, as `check` shows it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.cli import output
from delay_mpc_ros.problem.problem import Problem, sampled


def sampled_model(problem: Problem) -> dict[str, Any]:
    """The nominal matrices by lag in ticks, without those that are zero.

    `delays` are the first and last lag at which each input and signal acts in any of the models.
    """
    system = sampled(problem).system
    counts = system.n_a + 1, system.n_b + 1, system.n_d + 1
    ends = system.n_past_states, system.n_window, system.whole.shape[1] - system.has_offset
    *nominal, offset = np.split(system.whole, ends, axis=1)
    possible = np.split(np.abs(system.whole + system.whole_errors).max(axis=0), ends, axis=1)
    delays = {}
    for names, part in ((problem.inputs, 1), (problem.signals, 2)):
        by_lag = _by_lag(possible[part], counts[part])
        for i, name in enumerate(names):
            lags = [lag for lag, matrix in by_lag.items() if matrix[:, i].any()]
            delays[name] = [min(lags), max(lags)] if lags else None
    return {
        **dict(zip("ABE", map(_by_lag, nominal, counts), strict=True)),
        "offset": offset[:, 0] if system.has_offset else None,
        "C": _by_lag(system.C, counts[0]) if problem.outputs else {},
        "delays": delays,
    }


def _by_lag(matrix: Array, count: int) -> dict[int, Array]:
    return {lag: part for lag, part in enumerate(np.hsplit(matrix, count)[::-1]) if part.any()}


def describe_delays(delays: Mapping[str, Sequence[int] | None], dt: float) -> str:
    def one(name: str, lags: Sequence[int] | None) -> str:
        if lags is None:
            return f"{name} never"
        ends = sorted(set(lags))
        ticks, seconds = (" to ".join(f"{lag * unit:g}" for lag in ends) for unit in (1, dt))
        return f"{name} after {ticks} tick{'s' * (ends != [1])} ({seconds} s)"

    return ", ".join(one(name, lags) for name, lags in delays.items())


def print_model(problem: Problem, model: Mapping[str, Any]) -> None:
    """A table with a column per next state and a row per term; then one for the outputs."""

    def terms(key: str, names: Sequence[str]) -> list[tuple[str, Array]]:
        return [
            (f"{name}(k{f'-{lag}' if lag else ''})", matrix[:, i])
            for lag, matrix in model[key].items()
            for i, name in enumerate(names)
            if matrix[:, i].any()
        ]

    def table(title: str, heads: list[str], rows: list[tuple[str, Array]]) -> None:
        cells = ([name, *(f"{value + 0:.6g}" for value in column)] for name, column in rows)
        print()
        output.print_table([[title, *heads], *cells])

    step = terms("A", problem.states) + terms("B", problem.inputs) + terms("E", problem.signals)
    step += [] if model["offset"] is None else [("offset", model["offset"])]
    table("sampled model", [f"{name}(k+1)" for name in problem.states], step)
    if problem.outputs:
        table("outputs", [f"{name}(k)" for name in problem.outputs], terms("C", problem.states))

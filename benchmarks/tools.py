"""What the benchmarks share."""

import multiprocessing
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from delay_mpc_ros import Problem, SolverError, solve
from delay_mpc_ros.arrays import Array

clock = time.perf_counter  # `--cpu-time` replaces it


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = clock()
    return function(*arguments, **options), clock() - started


def milliseconds(seconds: Sequence[float]) -> list[float]:
    """p50, p99 and maximum."""
    return (np.percentile(seconds, [50, 99, 100]) * 1e3).tolist() if len(seconds) else []


def chosen(names: Sequence[str], only: Sequence[str]) -> Sequence[str]:
    """What `--only` leaves of a part's cases."""
    if unknown := set(only) - set(names):
        raise SystemExit(f"--only: expected some of {' '.join(names)}; got {' '.join(unknown)}")
    return only or names


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """Of this process since it began its program."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def optimal_cost(problem: Problem, history: Array, **options: Any) -> float | None:
    """None where the problem is infeasible, or the solver gives up."""
    states, inputs = np.split(history, [(problem.n_a + 1) * problem.n_x])
    try:
        shaped = states.reshape(-1, problem.n_x), inputs.reshape(-1, problem.n_u)
        return solve(problem, *shaped, **options).cost
    except SolverError:
        return None


def show(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{show(entry)} {name}" for name, entry in value.items()) or "-"
    if isinstance(value, list | tuple):
        return " / ".join(map(show, value)) or "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{round(value, 4) + 0.0:.3g}"
    return "-" if value is None else str(value)


def print_table(rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """As Markdown."""
    rows = list(rows)
    columns = columns or list(rows[0])
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    for row in rows:
        print("| " + " | ".join(show(row.get(column)) for column in columns) + " |")
    print(flush=True)

"""What `terminal: invariant` gives and costs, on each shipped example that has it.

The controllers with and without it take turns, a tick at a time, on plants with the same seeds.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import loops, tools
from benchmarks.peers import KINDS
from delay_mpc_ros import Controller, Problem, load_problem, simulate
from delay_mpc_ros.resources import example_names
from delay_mpc_ros.sim.verify import Trial

# The references of the run's second half, most of them near a limit.
STEPS = {
    "arm": [-1.2, 1.6],
    "column": [0.4, 0.2],
    "cruise": [-2, 0, 0],
    "drone": [0.4, 0, 10.3],
    "heater": [35],
    "lane_keeping": [-0.8, 0],
    "rover": [-2.8, -1.3],
    "truck_trailer_safe": [0, 0, 5],
    "wall": [0.4],
}


def with_and_without(problem: Problem) -> list[Controller]:
    return [Controller(problem), Controller(replace(problem, terminal_set=None))]


def example_row(name: str, count: int) -> dict[str, Any]:
    """The cost is that of the runs in which the controller without a backup keeps the limits."""
    problem = load_problem(name)
    first = loops.REFERENCES.get(name, np.zeros(problem.n_y))
    references = np.repeat([first, STEPS[name]], loops.TICKS, axis=0)
    controllers, pairs = with_and_without(problem), []
    for seed in range(count):
        trial = Trial(KINDS[seed % len(KINDS)], seed)
        turns = zip(*(loops.on_plant(c, trial, references) for c in controllers), strict=True)
        pairs.append(list(zip(*turns, strict=True)))
    sides = list(zip(*pairs, strict=True))
    filled = [t.step for run in sides[0] for t in run if t.step and t.step.history_complete]
    broke = [[any(t.excess > 0 for t in run) for run in side] for side in sides]
    costs = np.array([[sum(t.cost for t in run) for run in side] for side in sides])
    own, plain = costs[:, ~np.array(broke[1])]
    times = [tools.milliseconds([t.seconds for run in side for t in run])[:2] for side in sides]
    return {
        "example": name,
        "safe for ever %": 100 * np.mean([step.safe_steps == math.inf for step in filled]),
        "cost, % more: all / worst run": (
            [100 * (own.sum() / plain.sum() - 1), 100 * max(own / plain - 1)] if len(own) else None
        ),
        "runs that break a limit, with / without": [sum(side) for side in broke],
        "step ms": times[0],
        "without": times[1],
        "with / without": np.divide(*times).tolist(),
    }


def from_far_behind(count: int) -> list[dict[str, Any]]:
    """A run has settled once the gap stays within half a metre of the wanted one."""
    problem, rows = replace(load_problem("cruise"), initial_state=[250, 0, 0]), []
    for title, controller in zip(("with", "without"), with_and_without(problem), strict=True):
        runs = [simulate(problem, 400, seed, controller=controller) for seed in range(count)]
        gaps = np.array([run.states[:, 0] for run in runs])
        settled = [problem.dt * (np.flatnonzero(abs(gap) > 0.5)[-1] + 1) for gap in gaps]
        rows.append(
            {
                "cruise from 250 m": title,
                "least gap, of -3 allowed": gaps.min(),
                "settles, s: first / last": [min(settled), max(settled)],
            }
        )
    return rows


def run(quick: bool, out: Path, only: Sequence[str] = ()) -> dict[str, Any]:
    names = [name for name in example_names() if load_problem(name).terminal_set == "invariant"]
    result = {
        "examples": [example_row(name, 1 if quick else 6) for name in tools.chosen(names, only)],
        "cruise": from_far_behind(1 if quick else 3),
    }
    for rows in result.values():
        tools.print_table(rows)
    return result

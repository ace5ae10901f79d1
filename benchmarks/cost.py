"""The closed-loop cost of `Controller` against that of the exact controller, on Table 1."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import tools
from benchmarks.systems import table_system
from delay_mpc_ros import Controller, Plant, Problem

SECONDS = 130  # of CPU, for all sizes that are chosen; a solve that has begun may overrun it
DRAWS, TICKS, FEWEST_TICKS = 20, 30, 10
# Each size's part of the time. What a size leaves goes to the later ones.
WEIGHTS = {(0, 0, horizon): 1 for horizon in (13, 21, 29, 37, 45)} | {
    (8, 4, 13): 3,
    (16, 8, 21): 6,
    (24, 12, 29): 10,
    (32, 16, 37): 8,
    (40, 20, 45): 8,
}


class Draw(NamedTuple):
    gap: float
    ticks: int
    limited: bool  # on some tick the unconstrained plan would not do
    lost: list[bool]  # ours and the exact one: some tick had no fresh plan


def compare(problem: Problem, seed: int, end: float) -> Draw | None:
    """Both meet the same draws of the plant. None if the start is infeasible."""
    states, inputs = problem.initial_history()
    loops = [(Controller(problem, exact=exact), Plant(problem, seed)) for exact in (False, True)]
    for controller, _ in loops:
        controller.reset(states[:-1], inputs)
    costs, lost, limited, ticks = np.zeros(2), [False, False], False, 0
    while ticks < TICKS and (not ticks or time.process_time() < end):
        for i, (controller, plant) in enumerate(loops):
            step = controller.step(plant.state)
            x = plant.step(step.u)
            costs[i] += x @ problem.Q @ x + step.u @ problem.R @ step.u
            lost[i] |= step.cost is None
            limited |= i == 0 and step.rung != "unconstrained"
        if not ticks and all(lost):
            return None
        ticks += 1
    return Draw(100 * (costs[0] / costs[1] - 1), ticks, limited, lost)


def size_row(size: tuple[int, int, int], draws: int, end: float) -> dict[str, Any]:
    found, infeasible = [], 0
    for draw in range(draws):
        if time.process_time() > end:
            break
        result = compare(table_system(size, draw), draw, end)
        infeasible += result is None
        if result is not None and result.ticks >= FEWEST_TICKS:
            found.append(result)
    gaps = [draw.gap for draw in found]
    return {
        "size": str(size),
        "draws": len(found),
        "ticks": sum(draw.ticks for draw in found),
        "gap %, median / worst": [float(np.median(gaps)), max(gaps)] if gaps else "not afforded",
        "draws that meet a limit": sum(draw.limited for draw in found),
        "lose feasibility, ours / exact": [sum(draw.lost[i] for draw in found) for i in (0, 1)],
        "infeasible starts, left out": infeasible,
    }


def run(quick: bool, out: Path, only: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    named = {",".join(map(str, size)): size for size in WEIGHTS}
    sizes = [named[name] for name in tools.chosen(list(named), only)]
    if quick and not only:
        sizes = [(0, 0, 13), (8, 4, 13)]
    end, rows = time.process_time() + (10 if quick else SECONDS), []
    for i, size in enumerate(sizes):
        now, share = time.process_time(), WEIGHTS[size] / sum(WEIGHTS[s] for s in sizes[i:])
        rows.append(size_row(size, 3 if quick else DRAWS, now + share * (end - now)))
    print(
        f"The cost of {TICKS} ticks from (2.5, -2.5), above that with `exact=True`, on the same "
        f"plant and with no deadline. The first {3 if quick else DRAWS} draws of each size run as "
        f"far as the time allows; one that is cut short counts from {FEWEST_TICKS} ticks on. "
        "`--only 40,20,45` gives one size all the time.\n"
    )
    tools.print_table(rows)
    return rows

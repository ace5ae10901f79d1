"""Ticks against a 10 ms deadline at (40, 20, 45), on the first draws, feasible or not."""

from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks import tools
from benchmarks.systems import table_system
from delay_mpc_ros import Controller, Plant

DEADLINE = 0.010


def run(quick: bool, out: Path) -> dict[str, Any]:
    size, draws, runs = ((16, 8, 21), 2, 3) if quick else ((40, 20, 45), 10, 10)
    seconds, statuses, certified = [], Counter[str](), 0
    for draw in range(draws):
        problem = table_system(size, draw)
        controller = Controller(problem, DEADLINE)
        states, inputs = problem.initial_history()
        for seed in range(runs):
            plant = Plant(problem, seed)
            controller.reset(states[:-1], inputs)
            for _ in range(100):
                step, taken = tools.timed(controller.step, plant.state)
                seconds.append(taken)
                statuses[step.status] += 1
                certified += step.certified
                plant.step(step.u)
    row = {
        "size": str(size),
        "ticks": len(seconds),
        "step ms": tools.milliseconds(seconds),
        "late": sum(taken > DEADLINE for taken in seconds),
        "late by over 10 ms": sum(taken > 2 * DEADLINE for taken in seconds),
        "certified %": 100 * certified / len(seconds),
        "statuses": dict(statuses.most_common()),
    }
    tools.print_table([row])
    return row

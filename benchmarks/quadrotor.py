"""A quadrotor with twelve states, and how time and memory grow with its sizes."""

import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from benchmarks import tools
from delay_mpc_ros import Controller, Plant, load_problem

# States, window and look-ahead. The first is the file as it stands.
SIZES = [(12, 10, 30), (4, 10, 30), (8, 10, 30), (12, 5, 30), (12, 20, 30), (12, 40, 30)]
SIZES += [(12, 10, 15), (12, 10, 60)]
TICKS = 150


def resized(states: int, window: int, lookahead: int) -> dict[str, Any]:
    """Four states are the height and the yaw. Each further four are a horizontal axis."""
    document = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())
    x, y, u = states, states // 2, 1 + states // 4
    model, limits = document["model"], document["constraints"]
    model["A"], model["C"] = ([row[:x] for row in model[k][:n]] for k, n in (("A", x), ("C", y)))
    model["B"] = {delay: [row[:u] for row in rows[:x]] for delay, rows in model["B"].items()}
    for section, lengths in (
        (document, {"states": x, "outputs": y, "inputs": u}),
        (document["uncertainty"], {"disturbance": x, "noise": y}),
        (limits["state"], {"lower": x, "upper": x}),
        (limits["input"], {"lower": u, "upper": u}),
        (document["cost"], {"Q": x, "R": u}),
        (document["initial"], {"state": x}),
    ):
        section.update({key: section[key][:length] for key, length in lengths.items()})
    return document | {"estimator": {"window": window}, "lookahead": lookahead}


def measure(size: tuple[int, int, int], runs: int, clock: Callable[[], float]) -> dict[str, Any]:
    tools.clock, before = clock, tools.peak_megabytes()
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "quadrotor.yaml")).write_text(yaml.safe_dump(resized(*size)))
        problem, loading = tools.timed(load_problem, file)
    controller, starting = tools.timed(Controller, problem)
    states, inputs = problem.initial_history()
    seconds, certified, rungs, broken = [], [], Counter[str](), 0
    for seed in range(runs):
        plant = Plant(problem, seed, ("uniform", "vertices")[seed % 2])
        controller.reset(states[:-1], inputs)
        for k in range(TICKS):
            step, taken = tools.timed(controller.step, plant.measure())
            seconds.append(taken)
            certified.append((step.certified, k >= size[1]))
            rungs[step.rung] += 1
            broken += not problem.X.contains(plant.step(step.u))
    filled = [good for good, full in certified if full]
    return {
        **dict(zip(("states", "window", "look-ahead"), size, strict=True)),
        "ticks": len(seconds),
        "certified %": 100 * sum(good for good, _ in certified) / len(certified),
        "once the window is full": 100 * sum(filled) / len(filled),
        "states outside limits": broken,
        "step ms": tools.milliseconds(seconds),
        "start-up s": loading + starting,
        "peak MB": tools.peak_megabytes(),
        "above the imports": tools.peak_megabytes() - before,
        "rungs": dict(rungs.most_common()),
    }


def run(quick: bool, out: Path) -> list[dict[str, Any]]:
    rows = [
        tools.in_fresh_process(measure, size, 2 if quick else 6, tools.clock)
        for size in (SIZES[:2] if quick else SIZES)
    ]
    print(
        f"At 50 Hz with a delay of 40 ms and no deadline. Runs of {TICKS} ticks, from 1 m off on "
        "each axis to hover; each row in a fresh process. Times are p50 / p99 / maximum.\n"
    )
    tools.print_table(rows)
    return rows

"""What the lq cost, a look-ahead, a backup, offset removal and a varying delay buy, and
their tick times.
"""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from delay_mpc_ros import Controller, Plant, Problem, Run, load_problem, simulate
from delay_mpc_ros.sim.adversary import Adversary, ConstantPlant
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.tracking_task import TrackingTask


def totals(problem: Problem, runs: list[Run]) -> dict[str, Any]:
    costs = [
        np.einsum("ti,ij,tj", r.states[:-1], problem.Q, r.states[:-1])
        + np.einsum("ti,ij,tj", r.inputs, problem.R, r.inputs)
        for r in runs
    ]
    excess = [problem.X.excess(run.states).max() for run in runs]
    return {
        "mean cost": float(np.mean(costs)),
        "uncertified ticks": sum(not step.certified for run in runs for step in run.steps),
        "runs that break X": f"{sum(e > 0 for e in excess)} of {len(runs)}",
        "by up to": max(0.0, *excess),
    }


def terminal_cost(count: int) -> list[dict[str, Any]]:
    """A run has settled once no entry of the state exceeds 1 again."""
    rows = []
    for name in ("truck_trailer", "truck_trailer_lq", "truck_trailer_safe"):
        controller = Controller(problem := load_problem(name))
        runs = [simulate(problem, 150, seed, controller=controller) for seed in range(count)]
        settled = [np.flatnonzero(np.abs(run.states).max(axis=1) > 1)[-1] + 1 for run in runs]
        times = {
            "steps to settle, mean / median": [float(np.mean(settled)), float(np.median(settled))],
            "unsettled runs": sum(k > 150 for k in settled),
        }
        rows.append({"problem": name, **times, **totals(problem, runs)})
    return rows


def lookahead(count: int) -> list[dict[str, Any]]:
    """The same seeded plants from the paper's start, with the certified horizon unchanged."""
    rows = []
    for name in ("truck_trailer", "truck_trailer_lq"):
        shipped = load_problem(name)
        for steps in (shipped.horizon, 2 * shipped.horizon, 40):
            controller = Controller(problem := replace(shipped, lookahead=steps))
            runs = [simulate(problem, 150, seed, controller=controller) for seed in range(count)]
            rows.append({"problem": name, "lookahead": steps, **totals(problem, runs)})
    return rows


def for_ever(ticks: int) -> list[dict[str, Any]]:
    """From the paper's start with random draws, until `safe_steps` is infinite. From then on the
    adversary moves the plant, and no tick has any time left, so only the stored backup answers."""
    problem = load_problem("truck_trailer_safe")
    controller, plant = Controller(problem, deadline=1e3), Plant(problem)
    first = next(
        k
        for k, moment in enumerate(closed_loop(TrackingTask(problem, 150), controller, plant))
        if moment.step.safe_steps == math.inf
    )
    adversary, steps, broken = Adversary(problem, 0), [], 0
    adversary._history = plant._history
    for _ in range(ticks):
        steps.append(step := controller.step(adversary.state, elapsed=2e3))
        adversary._read_plan(step)
        broken += not (problem.X.contains(adversary.step(step.u)) and problem.U.contains(step.u))
    return [
        {
            "infinite from tick": first,
            "rungs": dict(Counter(step.rung for step in steps)),
            "finite again": sum(step.safe_steps < math.inf for step in steps),
            "limits broken": broken,
        }
    ]


def offsets() -> list[dict[str, Any]]:
    """The last state's error after 600 ticks, at one vertex and one corner of the disturbance."""
    rows = []
    for name, target, entry in (
        ("truck_trailer_lq", [0, 0, 5], 2),
        ("lane_keeping", [0.3, 0], 0),
        ("rover", [-1, 0.5], 0),
    ):
        problem = load_problem(name)
        errors = []
        for gain in (0.0, 0.1):
            plant = ConstantPlant(problem, 0)
            task = TrackingTask(problem, 600, np.array(target))
            for _ in closed_loop(task, Controller(problem, offset_gain=gain), plant):
                pass
            errors.append(f"{abs(plant.state[entry] - target[entry]):.1e}")
        rows.append(
            {
                "problem": name,
                "state": problem.states[entry],
                "error without removal": errors[0],
                "with": errors[1],
            }
        )
    return rows


def lane_keeping(count: int, path: Path) -> list[dict[str, Any]]:
    """Each controller meets the same seeded plants. The nominal ones know no uncertainty."""
    from matplotlib.figure import Figure

    shipped = load_problem("lane_keeping")
    # The second start heads outward, from the furthest offset at which a plan can be certified.
    edge = next(
        x for x in np.arange(1, 0, -0.01) if tools.optimal_cost(shipped, np.r_[x, 0.3, np.zeros(4)])
    )
    starts = {
        "from (0.6, 0.05)": shipped,
        f"from ({edge:.2f}, 0.3)": replace(shipped, initial_state=[edge, 0.3]),
    }
    certain = replace(shipped, input_delay=None, disturbance=0, terminal_set=None)
    controllers = {
        "this controller": Controller(shipped),
        "nominal, mean delay": Controller(replace(certain, B={3: shipped.B[0]})),
        "nominal, no delay": Controller(certain),
    }
    figure, rows = Figure(figsize=(9, 4.6), layout="constrained"), []
    axes = figure.subplots(2, 3, sharex=True, sharey=True)
    for (start, problem), panels in zip(starts.items(), axes, strict=True):
        for (name, controller), panel in zip(controllers.items(), panels, strict=True):
            runs = [simulate(problem, 100, seed, "vertices", controller) for seed in range(count)]
            row = {"start": start, "controller": name, **totals(problem, runs)}
            rows.append(
                row | ({} if controller.problem is shipped else {"uncertified ticks": None})
            )
            for run in runs:
                panel.plot(
                    np.arange(101) * problem.dt,
                    run.states[:, 0],
                    color="#12436d",
                    alpha=0.15,
                    lw=0.8,
                )
            for bound in (-1, 1):
                panel.axhline(bound, color="#c62828", ls="--", lw=1)
            panel.set_title(
                f"{name}\ncost {row['mean cost']:.1f}; {row['runs that break X']} break a limit",
                fontsize=9,
            )
        panels[0].set_ylabel(f"{start}\noffset, m")
    figure.supxlabel("seconds", fontsize=10)
    figure.savefig(path, dpi=110)
    return rows


def tick_times(count: int) -> list[dict[str, Any]]:
    rows = []
    for name, target in (
        ("truck_trailer_lq", None),
        ("truck_trailer_lq", [0, 0, 5]),
        ("truck_trailer_safe", None),
        ("lane_keeping", None),
        ("rover", None),
    ):
        problem = load_problem(name)
        controller, seconds = tools.timed(Controller, problem, problem.dt / 2)
        steps = [
            s
            for seed in range(count)
            for s in simulate(problem, 150, seed, controller=controller, reference=target).steps
        ]
        rows.append(
            {
                "problem": name + " with a reference" * bool(target),
                "start-up s": seconds,
                "step ms": tools.milliseconds([step.solve_time for step in steps]),
                "late": f"{sum(step.deadline_missed for step in steps)} of {len(steps)}",
            }
        )
    return rows


def run(quick: bool, out: Path) -> dict[str, Any]:
    count = 10 if quick else 100
    result = {
        "terminal cost": terminal_cost(count),
        "lookahead": lookahead(min(count, 30)),
        "for ever": for_ever(100 * count),
        "offsets": offsets(),
        "lane keeping": lane_keeping(count, out / "lane_keeping.png"),
        "tick times": tick_times(count // 5),
    }
    for rows in result.values():
        tools.print_table(rows)
    return result

"""How much the ladder's plans cost above the optimum, in closed loop on the reference problems."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from delay_mpc_ros import Controller, Plant, load_problem


def run(quick: bool, out: Path) -> list[dict[str, Any]]:
    rows = []
    for path in sorted((Path(__file__).parents[1] / "test" / "reference").glob("*.yaml")):
        problem = load_problem(path)
        controller, gaps, rungs = Controller(problem), [], []
        cases = [c for c in json.loads(path.with_suffix(".json").read_text()) if c["feasible"]]
        for seed, case in enumerate(cases[:1] if quick else cases):
            *past, state = case["states"]
            start = replace(
                problem, initial_state=state, past_states=past, past_inputs=case["inputs"]
            )
            plant = Plant(start, seed)
            controller.reset(past, case["inputs"])
            for _ in range(10 if quick else 30):
                step = controller.step(plant.state)
                if step.cost is not None and (best := tools.optimal_cost(problem, plant._history)):
                    gaps.append(100 * (step.cost / best - 1))
                    rungs.append(step.rung)
                plant.step(step.u)
        shares = {rung: 100 * rungs.count(rung) / len(rungs) for rung in sorted(set(rungs))}
        gap = np.percentile(gaps, [50, 95, 100]).tolist()
        rows.append({"problem": problem.name, "ticks": len(gaps), "rungs %": shares, "gap %": gap})
    tools.print_table(rows)
    return rows

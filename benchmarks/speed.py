"""`Controller.step` beside the exact QP, in closed loop, on the truck-trailer and on Table 1.

No deadline is set, so a tick has a fresh plan just when the exact QP is feasible. Only those ticks
count. A run of Table 1 ends at its first infeasible tick, and is then timed apart. At the three
largest sizes, so is a "hard" one that needs a second full solve, since each takes seconds.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from benchmarks.baselines import Baselines
from benchmarks.systems import PAPER_SECONDS, table_system
from delay_mpc_ros import Controller, Plant, Problem, load_problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import system_of

SOLVERS = {"osqp": "OSQP", "clarabel": "Clarabel", "piqp": "PIQP"}
# By the largest state lag: systems with baselines; their samples; how many of those PIQP gets.
EFFORT = {0: (5, 6, 6), 8: (6, 6, 6), 16: (4, 4, 4), 24: (3, 3, 1), 32: (2, 2, 1), 40: (2, 3, 1)}


class Tally:
    def __init__(self) -> None:
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.rungs: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self.draws: Counter[str] = Counter()

    def run(self, controllers: list[Controller], seed: int, ticks: int, stop: bool) -> list[Any]:
        """The second controller, with DAQP, sees the first one's histories."""
        problem = controllers[0].problem
        plant, (states, inputs) = Plant(problem, seed), problem.initial_history()
        for controller in controllers:
            controller.reset(states[:-1], inputs)
        feasible, times, applied, kind = [], [], None, "feasible"
        for _ in range(ticks):
            step, seconds = tools.timed(controllers[0].step, plant.state)
            others = [tools.timed(c.step, plant.state, applied)[1] for c in controllers[1:]]
            if step.cost is not None:
                feasible.append((plant._history, step))
                times.append((seconds, others))
            elif stop:
                kind = "turn infeasible" if feasible else "infeasible"
                break
            slow = problem.n_a >= 24 and sum(tick.rung == "exact" for _, tick in feasible) >= 2
            if slow:
                kind = "hard"
                break
            plant.step(applied := step.u)
        self.draws[kind] += 1
        self.rungs.update(step.rung for _, step in feasible)
        self.seconds["step" if kind == "feasible" else "step, other runs"] += [
            own for own, _ in times
        ]
        self.seconds["step, daqp"] += [seconds for _, others in times for seconds in others]
        return feasible

    def compare(self, baselines: Baselines, name: str, histories: list[Array]) -> None:
        for history in histories:
            seconds, passed = getattr(baselines, name)(history)
            self.seconds[SOLVERS[name]].append(seconds)
            self.failures[SOLVERS[name]] += not passed

    def row(self, name: str) -> dict[str, Any]:
        times = {f"{key} ms": tools.milliseconds(value) for key, value in self.seconds.items()}
        total = self.rungs.total()

        def ratio(key: str) -> list[float]:
            pairs = zip(times.get("OSQP ms", [])[:2], times.get(key, []), strict=False)
            return [slow / fast for slow, fast in pairs]

        return {
            "problem": name,
            **times,
            "faster": ratio("step ms"),
            "faster, daqp": ratio("step, daqp ms"),
            "failures": {k: f"{self.failures[k]}/{len(self.seconds[k])}" for k in SOLVERS.values()},
            "runs": dict(self.draws),
            "rungs %": {rung: 100 * count / total for rung, count in self.rungs.most_common()},
        }


def start_up(problem: Problem) -> dict[str, Any]:
    _, seconds = tools.timed(Controller, problem)
    memory = tools.peak_megabytes()
    history = system_of(problem).history(*problem.initial_history())
    one_solve = Baselines(problem).clarabel(history)[0]
    return {"start-up s": seconds, "in exact solves": seconds / one_solve, "peak MB": memory}


def example_row(problem: Problem, runs: int) -> dict[str, Any]:
    tally, baselines = Tally(), Baselines(problem)
    controllers = [Controller(problem), Controller(problem, solver="daqp")]
    for seed in range(runs):
        ticks = tally.run(controllers, seed, 150, stop=False)
        for name in SOLVERS:
            tally.compare(baselines, name, [history for history, _ in ticks])
    return tally.row(problem.name) | tools.in_fresh_process(start_up, replace(problem))


def table_row(size: tuple[int, int, int], draws: int) -> dict[str, Any]:
    tally, (compared, samples, with_piqp) = Tally(), EFFORT[size[0]]
    first = None
    for draw in range(draws):
        problem = table_system(size, draw)
        ticks = tally.run([Controller(problem)], draw, 100, stop=True)
        if compared and len(ticks) == 100:
            baselines = Baselines(problem)
            chosen = np.linspace(1, 99, samples).astype(int)
            for k in chosen:
                baselines.osqp(ticks[k - 1][0])  # so that the timed solve starts warm
                tally.compare(baselines, "osqp", [ticks[k][0]])
            tally.compare(baselines, "clarabel", [ticks[k][0] for k in chosen])
            if first is None or size[0] < 32:  # at the two largest sizes PIQP takes up to a minute
                tally.compare(baselines, "piqp", [ticks[k][0] for k in chosen[:with_piqp]])
            compared, first = compared - 1, first or table_system(size, draw)
    row = tally.row(str(size)) | {"paper ms": 1e3 * PAPER_SECONDS[size]}
    return row | tools.in_fresh_process(start_up, first or table_system(size, 0))


def plot(rows: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    for offset, key in enumerate(("step", "OSQP", "Clarabel", "PIQP")):
        at = [
            (i + 0.14 * (offset - 1.5), *row[f"{key} ms"][:2])
            for i, row in enumerate(rows)
            if row.get(f"{key} ms")
        ]
        x, p50, p99 = np.array(at).T
        label = "Controller.step" if key == "step" else f"exact QP, {key}"
        axes.errorbar(x, p50, [0 * p50, p99 - p50], fmt="o", capsize=2, label=label)
    paper = [row.get("paper ms", np.nan) for row in rows]
    axes.plot(paper, "k_", markersize=22, label="the paper's mean, on other hardware")
    axes.set_xticks(range(len(rows)), [row["problem"] for row in rows], rotation=25, ha="right")
    axes.set(yscale="log", ylabel="ms: p50, with a bar up to p99", xlabel="(n_a, n_b, T)")
    axes.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)


def print_rows(rows: list[dict[str, Any]]) -> None:
    print("Times are p50 / p99 / maximum; ratios to OSQP p50 / p99.\n")
    solvers = [f"{name} ms" for name in SOLVERS.values()]
    tools.print_table(rows, ["problem", "step ms", *solvers, "faster", "paper ms"])
    tools.print_table(
        [r for r in rows if r["faster, daqp"]], ["problem", "step, daqp ms", "faster, daqp"]
    )
    tools.print_table(rows, ["problem", "runs", "rungs %", "step, other runs ms", "failures"])
    tools.print_table(rows, ["problem", "start-up s", "in exact solves", "peak MB"])


def run(quick: bool, out: Path, only: tuple[str, ...] = ()) -> list[dict[str, Any]]:
    sizes = {",".join(map(str, size)): size for size in PAPER_SECONDS}
    names = ["truck_trailer", "truck_trailer_lq"]
    names += ["8,4,13", "0,0,13"] if quick and not only else sizes
    rows = []
    for name in tools.chosen(names, only):
        if name in sizes:
            rows.append(table_row(sizes[name], 3 if quick else 20))
        else:
            rows.append(example_row(load_problem(name), 2 if quick else 20))
        print(f"{name} is done", file=sys.stderr)
    print_rows(rows)
    plot(rows, out / "speed.png")
    return rows

"""`step` beside nominal MPC in OSQP and do-mpc's scenario tree, on the shipped examples.

Each peer takes turns with `step`, a tick at a time, on plants with the same seeds.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import loops, tools
from benchmarks.nominal import NominalMpc, Peer
from delay_mpc_ros import Controller, PathFollower, load_problem
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.resources import example_names
from delay_mpc_ros.sim.verify import Trial

KINDS = ("uniform", "vertices", "constant")
SOLVERS = {
    "unconstrained": "none",
    "held": "OSQP",
    "policy": "DAQP",
    "backup": "DAQP",
    "recovery": "DAQP",
    "exact": "Clarabel",
}
TREE_SECONDS = 45  # shared by the examples that are chosen
Runs = list[list[loops.Tick]]


def race(
    ours: Controller | PathFollower, peer: Peer, runs: int, seconds: float = math.inf
) -> tuple[dict[str, Any], Runs]:
    """The comparison, and our ticks. It ends early once `seconds` have gone."""
    own: Runs = []
    other: Runs = []
    end, failures = time.monotonic() + seconds, 0
    for seed in range(runs):
        trial = Trial(KINDS[seed % len(KINDS)], seed)
        if isinstance(ours, PathFollower):
            speeds: list[float] = []
            pair = [loops.on_course(ours, who, trial, speeds) for who in (None, peer)]
        else:
            pair = [loops.on_plant(who, trial) for who in (ours, peer)]
        own.append([])
        other.append([])
        for first, second in zip(*pair, strict=False):
            own[-1].append(first)
            other[-1].append(second)
            if time.monotonic() > end:
                break
        failures += peer.failures
        if time.monotonic() > end:
            break
    times = [tools.milliseconds([t.seconds for run in r for t in run])[:2] for r in (own, other)]
    costs = [sum(tick.cost for run in r for tick in run) for r in (own, other)]
    return {
        "example": ours.problem.name,
        "runs": len(own),
        "ticks": sum(map(len, own)),
        "step ms": times[0],
        "peer ms": times[1],
        "peer / step": np.divide(times[1], times[0]).tolist(),
        "cost, ours / peer's": costs[0] / costs[1],
        "runs that break a limit, ours / peer's": [
            sum(any(tick.excess > 0 for tick in run) for run in r) for r in (own, other)
        ],
        "by up to": [max(tick.excess for run in r for tick in run) for r in (own, other)],
        "peer's unconverged ticks": failures,
    }, own


def shares(name: str, runs: Runs) -> dict[str, Any]:
    steps = [tick.step for run in runs for tick in run]

    def percent(names: list[str]) -> dict[str, float]:
        return {key: 100 * count / len(steps) for key, count in Counter(names).most_common()}

    return {
        "example": name,
        "ticks": len(steps),
        "certified %": 100 * float(np.mean([step.certified for step in steps])),
        "rung %": percent([step.rung for step in steps]),
        "solver %": percent([SOLVERS.get(step.rung, "none") for step in steps]),
    }


def run(quick: bool, out: Path, only: Sequence[str] = (), do_mpc: bool = True) -> dict[str, Any]:
    if do_mpc:
        try:
            from benchmarks.scenario_tree import ScenarioTree
        except MissingDependencyError as error:
            print(f"do-mpc is left out: {error}\n")
            do_mpc = False
    nominal, trees, rungs = [], [], []
    for name in (names := tools.chosen(example_names(), only)):
        problem = load_problem(name)
        ours = PathFollower(problem) if problem.path else Controller(problem)
        runs = (1 if quick else 3) * (1 if problem.path else 3)
        row, ticks = race(ours, NominalMpc(problem), runs)
        row["without the backup"] = None
        if problem.terminal_set == "invariant":
            plain = Controller(replace(problem, terminal_set=None))
            row["without the backup"] = race(plain, NominalMpc(problem), runs)[0]["peer / step"]
        nominal.append(row)
        print(name, tools.show(row["peer / step"]), file=sys.stderr)
        rungs.append(shares(name, ticks))
        if do_mpc:
            seconds = 0.5 if quick else TREE_SECONDS / len(names)
            tree = race(ours, ScenarioTree(problem), runs, seconds)[0]
            trees.append(tree | {"p50 / step's above": tree["peer ms"][0] / row["step ms"][0]})
    print(
        "Times are p50 / p99, with no deadline. Runs take turns in drawing the plant: anywhere, at "
        "corners, or at one corner throughout. A run has "
        f"{loops.TICKS} ticks from the example's start, or drives the default course. On a path a "
        "peer has the model of the cruising speed and our speed commands, and its time includes "
        "the same projection of the pose and preview.\n\nNominal MPC in warm OSQP:\n"
    )
    tools.print_table(nominal)
    if trees:
        print(
            "do-mpc with 3 scenarios and a robust horizon of 1. Time cuts both off at the same "
            "tick, often early in the first run, and `step` finds the caches cold after IPOPT:\n"
        )
        tools.print_table(trees)
    print("What answered our ticks, in the runs beside nominal MPC:\n")
    tools.print_table(rungs)
    return {"nominal": nominal, "do-mpc": trees, "rungs": rungs}

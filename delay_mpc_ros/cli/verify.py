"""Attack a tuning with many closed loops: random draws, constant vertices and an adversary."""

import argparse
import sys
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.cli.watch import watch
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.sim.verify import KINDS, Finding, Task, cores, trials, verify


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    parser.add_argument("--runs", type=options.whole(1), default=200, help="default: 200")
    parser.add_argument("--jobs", type=options.whole(1), default=cores(), help="default: all cores")
    options.add_loop(parser, "the worst run; default: a new folder delay_mpc_worst_N")


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    options.check_outputs(arguments)
    settings = {"solver": arguments.solver, "exact": arguments.exact}
    controller, findings = Controller(problem, **settings), []
    chosen = trials(problem, arguments.runs, arguments.seed)
    task = Task(arguments.steps, arguments.reference, arguments.signals)
    with output.progress(len(chosen), "run") as bar:
        for finding in verify(controller, settings, chosen, task, arguments.jobs):
            findings.append(finding)
            bar.update()
    worst = max(findings, key=lambda finding: finding.badness)
    free = (path for n in count(1) if not (path := Path(f"delay_mpc_worst_{n}")).exists())
    arguments.record = arguments.record or next(free)
    title = f"{problem.name}: the worst run, {worst.trial.kind} {worst.trial.seed}"
    arguments.signals = task.of(problem, worst.trial).signals
    watch(arguments, controller, worst.trial.plant(problem), title)

    groups = {kind: [f for f in findings if f.trial.kind == kind] for kind in KINDS}
    kinds = {kind: _totals(group) for kind, group in groups.items() if group}
    totals = _totals(findings)
    if arguments.json:
        where = {"kind": worst.trial.kind, "seed": worst.trial.seed, "bag": str(arguments.record)}
        output.print_json({**totals, "kinds": kinds, "worst": where | _totals([worst])})
    else:
        _print(kinds | {"all": totals})
        if totals["filling"]:
            ticks, certified = totals["ticks"], totals["ticks"] - totals["uncertified"]
            later = output.once_filled(certified, ticks, totals["filling"])
            print(f"\nCertified: {certified} of {ticks} ticks{later}.")
        print(f"\nThe worst run is {worst.trial.kind} {worst.trial.seed}: see {arguments.record}.")
        if totals["violating_runs"] and not totals["false_certificates"]:
            print("Limits were broken, but only after the guarantee had run out.")
    if totals["false_certificates"] or totals["input_violations"]:
        print(
            "FAULT: a limit was broken that the controller had ruled out. That is a fault of "
            f"delay_mpc_ros, not of your tuning. Please report it with {arguments.record}.",
            file=sys.stderr,
        )
    if totals["model_violations"]:
        print(
            f"FAULT: {totals['model_violations']} ticks were reported outside the model, though "
            "every plant kept to it. If the problem has ranges, their cover misses a part of them.",
            file=sys.stderr,
        )
    if totals["estimate_violations"]:
        print(
            f"FAULT: on {totals['estimate_violations']} ticks the true state lay outside its error "
            f"bar. That is a fault of delay_mpc_ros. Please report it with {arguments.record}.",
            file=sys.stderr,
        )
    failures = "violating_runs", "model_violations", "estimate_violations"
    return int(any(totals[name] for name in failures))


def _totals(findings: list[Finding]) -> dict[str, Any]:
    summed = (
        "ticks",
        "uncertified",
        "state_violations",
        "input_violations",
        "false_certificates",
        "model_violations",
        "estimate_violations",
        "filling",
    )
    return {
        "runs": len(findings),
        "violating_runs": sum(bool(f.state_violations or f.input_violations) for f in findings),
        **{name: sum(getattr(f, name) for f in findings) for name in summed},
        "worst_excess": max(0.0, *(f.excess for f in findings)),
        "mean_cost": float(np.mean([f.cost for f in findings])),
        "worst_cost": max(f.cost for f in findings),
    }


def _print(rows: dict[str, dict[str, Any]]) -> None:
    columns = (
        "runs",
        "ticks",
        "violating_runs",
        "worst_excess",
        "uncertified",
        "false_certificates",
        "mean_cost",
    )
    print(" " * 9, *(f"{name.replace('_', ' '):>8}" for name in columns), sep="  ")
    for kind, row in rows.items():
        cells = (
            f"{row[name]:>{max(len(name), 8)}{'d' if isinstance(row[name], int) else '.4g'}}"
            for name in columns
        )
        print(f"{kind:<9}", *cells, sep="  ")

"""The command `verify`."""

import argparse
import sys
from itertools import count
from pathlib import Path
from typing import Any, cast

import numpy as np

from delay_mpc_ros.cli import drive, options, output
from delay_mpc_ros.cli.watch import watch
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.sim.verify import (
    KINDS,
    Finding,
    PathTask,
    Task,
    controller_for,
    trials,
    verify,
)


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    options.check_outputs(arguments)
    settings = {"solver": arguments.solver, "exact": arguments.exact}
    on_path = options.follows_path(arguments, problem)
    task = (
        PathTask(arguments.steps, arguments.path)
        if on_path
        else Task(arguments.steps, arguments.reference, arguments.signals)
    )
    controller, findings = controller_for(problem, settings, task), []
    chosen = trials(problem, arguments.runs or (20 if on_path else 200), arguments.seed)
    with output.progress(len(chosen), "run") as bar:
        for finding in verify(controller, settings, chosen, task, arguments.jobs):
            findings.append(finding)
            bar.update()
    worst = max(findings, key=lambda finding: finding.badness)
    free = (path for n in count(1) if not (path := Path(f"delay_mpc_worst_{n}")).exists())
    arguments.record = arguments.record or next(free)
    title = f"{problem.name}: the worst run, {worst.trial.kind} {worst.trial.seed}"
    if isinstance(task, PathTask):
        course = task.course_of(problem, worst.trial)
        vehicle = worst.trial.vehicle(problem, course)
        drive.watch(arguments, cast(Driver, controller), vehicle, course, title)
    else:
        arguments.signals = task.of(problem, worst.trial).signals
        watch(arguments, cast(Controller, controller), worst.trial.plant(problem), title)

    groups = {kind: [f for f in findings if f.trial.kind == kind] for kind in KINDS}
    kinds = {kind: _totals(group, on_path) for kind, group in groups.items() if group}
    totals = _totals(findings, on_path)
    if arguments.json:
        where = {"kind": worst.trial.kind, "seed": worst.trial.seed, "bag": str(arguments.record)}
        output.print_json({**totals, "kinds": kinds, "worst": where | _totals([worst], on_path)})
    else:
        _print(kinds | {"all": totals})
        if on_path:
            slow, short = totals["outside_speeds"], totals["unfinished_runs"]
            print(f"\n{slow} of the uncertified ticks were outside the certified speeds.")
            print(f"{short} runs did not arrive." if short else "No run stopped short.")
        elif totals["filling"]:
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
    if totals["model_violations"] and on_path:
        print(
            f"{totals['model_violations']} ticks were reported outside the model: there the "
            "vehicle is further from linear than half of uncertainty.disturbance allows.",
            file=sys.stderr,
        )
    elif totals["model_violations"]:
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
    failures = "violating_runs", "model_violations", "estimate_violations", "unfinished_runs"
    return int(any(totals.get(name) for name in failures))


def _totals(findings: list[Finding], on_path: bool) -> dict[str, Any]:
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
    costs = [f.cost for f in findings]
    own = (
        {
            "worst_offset": max(costs),
            "outside_speeds": sum(f.outside_speeds for f in findings),
            "unfinished_runs": sum(f.unfinished for f in findings),
        }
        if on_path
        else {"mean_cost": float(np.mean(costs)), "worst_cost": max(costs)}
    )
    return {
        "runs": len(findings),
        "violating_runs": sum(bool(f.state_violations or f.input_violations) for f in findings),
        **{name: sum(getattr(f, name) for f in findings) for name in summed},
        "worst_excess": max(0.0, *(f.excess for f in findings)),
        **own,
    }


def _print(rows: dict[str, dict[str, Any]]) -> None:
    columns = (
        "runs",
        "ticks",
        "violating_runs",
        "worst_excess",
        "uncertified",
        "false_certificates",
        "mean_cost" if "mean_cost" in rows["all"] else "worst_offset",
    )
    print(" " * 9, *(f"{name.replace('_', ' '):>8}" for name in columns), sep="  ")
    for kind, row in rows.items():
        cells = (
            f"{row[name]:>{max(len(name), 8)}{'d' if isinstance(row[name], int) else '.4g'}}"
            for name in columns
        )
        print(f"{kind:<9}", *cells, sep="  ")

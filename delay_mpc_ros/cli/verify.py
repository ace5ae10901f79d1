"""The command `verify`."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.cli import options, output, path_columns
from delay_mpc_ros.cli.recorded_run import recorded_run
from delay_mpc_ros.sim.verify import KINDS, Finding, trials, verify


class _Report(NamedTuple):
    """What is said differently of plants, guards and vehicles."""

    runs: int  # by default
    figures: Callable[[list[Finding]], dict[str, Any]]  # the first is the table's last column
    remarks: Callable[[dict[str, Any]], list[str]]
    outside_model: str


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    options.check_outputs(arguments)
    settings = {"solver": arguments.solver, "exact": arguments.exact}
    task = options.task_of(arguments, problem)
    report = _VEHICLES if options.follows_path(arguments, problem) else _PLANTS
    report = _GUARDS if arguments.guard else report
    controller, findings = task.controller(**settings), []
    chosen = trials(problem, arguments.runs or report.runs, arguments.seed)
    with output.progress(len(chosen), "run") as bar:
        for finding in verify(task, controller, settings, chosen, arguments.jobs):
            findings.append(finding)
            bar.update()
    worst = max(findings, key=lambda finding: finding.badness)
    free = (path for n in count(1) if not (path := Path(f"delay_mpc_worst_{n}")).exists())
    arguments.record = arguments.record or next(free)
    title = f"{problem.name}: the worst run, {worst.trial.kind} {worst.trial.seed}"
    task = task.varied(worst.trial.seed)
    for _ in recorded_run(arguments, task, controller, task.plant(*worst.trial), title):
        pass

    groups = {kind: [f for f in findings if f.trial.kind == kind] for kind in KINDS}
    kinds = {kind: _totals(group, report) for kind, group in groups.items() if group}
    totals = _totals(findings, report)
    if arguments.json:
        where = {"kind": worst.trial.kind, "seed": worst.trial.seed, "bag": str(arguments.record)}
        more = {"kinds": kinds, "worst": where | _totals([worst], report)}
        output.print_json(totals | more | path_columns.figures(arguments))
    else:
        _print(kinds | {"all": totals}, next(iter(report.figures(findings))))
        if remarks := report.remarks(totals):
            print("", *remarks, sep="\n")
        run, bag = f"{worst.trial.kind} {worst.trial.seed}", arguments.record
        print(f"\nThe worst run is {run}. To see its bag: delay-mpc report {bag}")
        if totals["violating_runs"] and not totals["false_certificates"]:
            print("Limits were broken, but only after the guarantee had run out.")
    if totals["false_certificates"] or totals["input_violations"]:
        print(
            "FAULT: a limit was broken that the controller had ruled out. That is a fault of "
            f"delay_mpc_ros, not of your tuning. Please report it with {arguments.record}.",
            file=sys.stderr,
        )
    if totals["model_violations"]:
        print(report.outside_model.format(totals["model_violations"]), file=sys.stderr)
    if totals["estimate_violations"]:
        print(
            f"FAULT: on {totals['estimate_violations']} ticks the true state lay outside its error "
            f"bar. That is a fault of delay_mpc_ros. Please report it with {arguments.record}.",
            file=sys.stderr,
        )
    failures = "violating_runs", "model_violations", "estimate_violations", "unfinished_runs"
    return int(any(totals.get(name) for name in failures))


def _totals(findings: list[Finding], report: _Report) -> dict[str, Any]:
    summed = (
        "ticks",
        "uncertified",
        "state_violations",
        "input_violations",
        "false_certificates",
        "model_violations",
        "estimate_violations",
        "filling",
        "safe_for_ever",
    )
    return {
        "runs": len(findings),
        "violating_runs": sum(bool(f.state_violations or f.input_violations) for f in findings),
        **{name: sum(getattr(f, name) for f in findings) for name in summed},
        "worst_excess": max(0.0, *(f.excess for f in findings)),
        **report.figures(findings),
    }


def _print(rows: dict[str, dict[str, Any]], last_column: str) -> None:
    columns = (
        "runs",
        "ticks",
        "violating_runs",
        "worst_excess",
        "uncertified",
        "false_certificates",
        last_column,
    )
    print(" " * 9, *(f"{name.replace('_', ' '):>8}" for name in columns), sep="  ")
    for kind, row in rows.items():
        cells = (
            f"{row[name]:>{max(len(name), 8)}{'d' if isinstance(row[name], int) else '.4g'}}"
            for name in columns
        )
        print(f"{kind:<9}", *cells, sep="  ")


def _costs(findings: list[Finding]) -> dict[str, Any]:
    costs = [f.cost for f in findings]
    return {
        "mean_cost": float(np.mean(costs)),
        "worst_cost": max(costs),
        "too_late_runs": sum(f.too_late for f in findings),
    }


def _passes(findings: list[Finding]) -> dict[str, Any]:
    return {"passed": sum(f.passed for f in findings), **_costs(findings)}


def _plant_remarks(totals: dict[str, Any]) -> list[str]:
    ticks, certified = totals["ticks"], totals["ticks"] - totals["uncertified"]
    later = output.once_filled(certified, ticks, totals["filling"])
    remarks = [f"Certified: {certified} of {ticks} ticks{later}."] if later else []
    if totals["safe_for_ever"]:
        remarks.append(f"Safe for ever: {output.share(totals['safe_for_ever'], ticks)}.")
    if late := totals["too_late_runs"]:
        remarks.append(
            f"Too late: {late} of {totals['runs']} runs were still certified when no input could "
            "keep the limits any more.\nOnly a backup rules that out. It needs "
            "constraints.terminal: invariant, and a start that has one: see `delay-mpc check`."
        )
    return remarks


def _guard_remarks(totals: dict[str, Any]) -> list[str]:
    passed = output.share(totals["passed"], totals["ticks"])
    return [*_plant_remarks(totals), f"Proposals sent unchanged: {passed}."]


def _offsets(findings: list[Finding]) -> dict[str, Any]:
    return {
        "worst_offset": max(f.cost for f in findings),
        "outside_speeds": sum(f.outside_speeds for f in findings),
        "unfinished_runs": sum(f.unfinished for f in findings),
        "unfinished_by_notice": dict(
            Counter(f.notice_kind or "no notice" for f in findings if f.unfinished)
        ),
    }


def _arrival_remarks(totals: dict[str, Any]) -> list[str]:
    slow, short = totals["outside_speeds"], totals["unfinished_runs"]
    causes = output.counted(totals["unfinished_by_notice"])
    proved = output.share(totals["safe_for_ever"], totals["ticks"])
    return [
        *[f"Proved until the vehicle stands: {proved}."] * bool(totals["safe_for_ever"]),
        f"{slow} of the uncertified ticks were outside the certified speeds.",
        f"{short} runs did not arrive: {causes}." if short else "No run stopped short.",
    ]


_PLANTS = _Report(
    runs=200,
    figures=_costs,
    remarks=_plant_remarks,
    outside_model="FAULT: {} ticks were reported outside the model, though every plant kept to it. "
    "If the problem has ranges, their cover misses a part of them.",
)
_GUARDS = _PLANTS._replace(figures=_passes, remarks=_guard_remarks)
_VEHICLES = _Report(
    runs=20,
    figures=_offsets,
    remarks=_arrival_remarks,
    outside_model="{} ticks were reported outside the model: there the vehicle is further from "
    "linear than half of uncertainty.disturbance allows.",
)

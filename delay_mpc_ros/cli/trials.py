"""The closed loops that `check` runs: to the user's set-points, and along the user's path."""

import argparse
from collections.abc import Callable
from dataclasses import asdict
from time import thread_time
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import vector
from delay_mpc_ros.cli import output
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.preview import checked_reference
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.loop import Task
from delay_mpc_ros.sim.path_task import PathTask
from delay_mpc_ros.sim.tracking_task import TrackingTask
from delay_mpc_ros.sim.trial import run_trial, ticks_to_try

SECONDS = 20.0  # of the processor, for all runs
Tasks = Callable[[Problem], list[Task]]


def asked_for(arguments: argparse.Namespace, problem: Problem) -> Tasks:
    """The runs that the flags name, for the problem or a variant of it."""
    if arguments.path is not None and arguments.reference:
        raise InputError("--path: it cannot be given with --reference")
    if arguments.path is not None:
        return lambda p: [PathTask(p, None, arguments.path)]
    rows = [vector("--reference", row, problem.n_y) for row in arguments.reference or ()]
    rows = [checked_reference(row, problem.n_y)[0] for row in rows]
    return lambda p: [TrackingTask(p, ticks_to_try(p, True), row) for row in rows]


def by_default(problem: Problem) -> list[Task]:
    """As `simulate` runs it with no flags."""
    if problem.path is not None:
        return [PathTask(problem)]
    return [TrackingTask(problem, ticks_to_try(problem, False))]


def figures(tasks: list[Task]) -> list[dict[str, Any]]:
    found = []
    for task in tasks:
        trial = run_trial(task, thread_time() + SECONDS / len(tasks))
        is_short = task.steps is None and trial.reached is None and not trial.cut
        failed = bool(trial.missing or is_short or not (trial.ticks or trial.cut))
        own = {"reference": getattr(task, "reference", None), "path": task.steps is None}
        found.append(own | {"failed": failed} | asdict(trial))
    return found


def describe(problem: Problem, trial: dict[str, Any]) -> list[tuple[str, str]]:
    names, reference = problem.outputs or problem.states, trial["reference"]
    text = f"{trial['ticks'] - trial['missing']} of {trial['ticks']} ticks certified"
    text = text if trial["ticks"] else "no tick certified"
    if trial["reached"] is not None:
        text += f"; there after {trial['reached']:.4g} s"
    elif trial["cut"]:
        text += f", in the first {trial['seconds']:.4g} s; `simulate` runs it all"
    elif trial["path"] or reference is not None:
        text += f"; not there after {trial['seconds']:.4g} s"
    if reference is None:
        rows = [("a drive" if trial["path"] else "a run", text)]
    else:
        rows = [("set-point", f"{output.named(names, reference)}: {text}")]
    if trial["target_adjusted"]:
        limit = trial["target_limit"]
        why = f"held back by {limit}" if limit else "the nearest steady state"
        rows.append(("", f"it goes to {output.named(names, np.array(trial['target']))}, {why}"))
    if trial["reason"]:
        when = "" if trial["since"] is None else f"first at {trial['since']:.4g} s: "
        rows.append(("", when + trial["reason"]))
    return rows

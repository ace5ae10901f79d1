"""Load and check what the arguments of several commands name."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.choices import STEPS
from delay_mpc_ros.cli import output, path_columns
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.file.load import load_problem
from delay_mpc_ros.problem.preview import checked_reference
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.plot import NO_ANIMATION, check_plot_path
from delay_mpc_ros.sim.body import no_body
from delay_mpc_ros.sim.course import default_course, read_course
from delay_mpc_ros.sim.timetable import schedule
from delay_mpc_ros.tables.map_file import read_map
from delay_mpc_ros.tables.numbers import number
from delay_mpc_ros.tables.occupancy import Occupancy
from delay_mpc_ros.tables.rows import read_row, read_table

if TYPE_CHECKING:
    from delay_mpc_ros.bags.recording import Recording
    from delay_mpc_ros.sim.loop import Task


def problem_of(arguments: argparse.Namespace) -> Problem:
    """Load the problem, and check the reference and the signals against it."""
    problem = load_problem(arguments.problem)
    if arguments.reference is not None:
        row = vector("reference", arguments.reference, problem.n_y)
        arguments.reference = checked_reference(row, problem.n_y)[0]
    if arguments.signals is not None:
        arguments.signals = _read_signals(arguments.signals, problem)
    if getattr(arguments, "path", None) is not None:
        if problem.path is not None and not follows_path(arguments, problem):
            raise InputError("--path: it cannot be given with --reference or --signals")
        read_path(arguments, problem)
    arguments.map = _read_map(arguments, problem)
    if not follows_path(arguments, problem):
        arguments.steps = getattr(arguments, "steps", None) or STEPS
        if str(getattr(arguments, "plot", "")).lower().endswith(".gif"):
            raise InputError(NO_ANIMATION)
    return problem


def read_path(arguments: argparse.Namespace, problem: Problem) -> None:
    """Put the course in place of its file's name, and say what was taken from that."""
    if problem.path is None:
        raise InputError(f"--path: {problem.name} has no `path` section")
    name = arguments.path
    arguments.path, arguments.path_file = read_course("--path", name)
    if not arguments.json:
        print(f"{name}: {path_columns.described(arguments.path_file)}")
    output.warn(arguments.path_file.doubts)


def _read_map(arguments: argparse.Namespace, problem: Problem) -> Occupancy | None:
    if getattr(arguments, "map", None) is None:
        return None
    if problem.path is None:
        raise InputError(f"--map: {problem.name} has no `path` section")
    if not follows_path(arguments, problem):
        raise InputError("--map: it cannot be given with --reference or --signals")
    grid = read_map("--map", arguments.map)
    if not problem.path.body:
        output.warn([no_body(problem)])
    if not grid.covers(
        default_course(problem) if arguments.path is None else arguments.path.points
    ):
        output.warn(["the path leaves the map; check its `origin` and `resolution`"])
    return grid


def _read_signals(words: list[str], problem: Problem) -> Array:
    """From a row of numbers, or the name of a file of rows."""
    names = problem.signals
    if not names:
        raise InputError(f"--signals: {problem.name} has no signals")
    if len(words) == 1 and number(words[0]) is None:
        rows = read_table("--signals", Path(words[0]), names)
    else:
        rows = [read_row("--signals", words, names)]
    return schedule("--signals", rows, len(names))


def task_of(arguments: argparse.Namespace, problem: Problem) -> "Task":
    from delay_mpc_ros.control.core import require_guard
    from delay_mpc_ros.sim.path_task import PathTask
    from delay_mpc_ros.sim.tracking_task import TrackingTask

    held = dict(getattr(arguments, "measured", ()))
    if getattr(arguments, "guard", False):
        require_guard(problem)
        if arguments.reference is not None:
            raise InputError("--guard: a guard follows its driver, so it takes no --reference")
        task = TrackingTask(problem, arguments.steps, signals=arguments.signals, parameters=held)
        return task.driven(arguments.seed)
    if follows_path(arguments, problem):
        return PathTask(problem, arguments.steps, arguments.path, held, arguments.map)
    if problem.path is not None and getattr(arguments, "record", None):
        raise InputError(
            "--record: a bag of a path problem holds a vehicle's poses, and with --reference or "
            "--signals only its linear model is run. Leave one of them out"
        )
    return TrackingTask(
        problem, arguments.steps, arguments.reference, arguments.signals, parameters=held
    )


def follows_path(arguments: argparse.Namespace, problem: Problem) -> bool:
    """With a reference or signals, a path problem's linear model is run like any other."""
    return problem.path is not None and arguments.reference is None and arguments.signals is None


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse a place that cannot be written before the work, not after it."""
    if arguments.plot:
        arguments.plot = check_plot_path(arguments.plot)
    if getattr(arguments, "record", None):
        from delay_mpc_ros.bags.writer import check_free

        check_free(arguments.record)


def open_bag(arguments: argparse.Namespace) -> "Recording":
    from delay_mpc_ros.bags.recording import Recording

    remap = dict(arguments.remap)
    return Recording(arguments.bag, arguments.problem, arguments.params, remap, arguments.namespace)

"""The command `demo`."""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.cli import options, output, path_columns
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.file.load import find_problem
from delay_mpc_ros.problem.problem import Problem, speeds_of
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros
from delay_mpc_ros.sim.summary import Summary, Truth
from delay_mpc_ros.sim.timetable import coming
from delay_mpc_ros.stream.sample_names import sample_names


def run(arguments: argparse.Namespace) -> int:
    files = {"course": arguments.path, "map": arguments.map}
    problem = options.problem_of(arguments)
    if problem.path and not options.follows_path(arguments, problem):
        raise InputError(f"--reference, --signals: the node takes both from {problem.name}'s path")
    options.check_outputs(arguments)
    require_ros()
    from delay_mpc_ros.ros.demo import Demo

    processes.allow_network(arguments.network)
    shared = {"problem_file": str(find_problem(arguments.problem).resolve())}
    plant = {name: getattr(arguments, name) for name in ("seed", "uncertainty", "lockstep")}
    task = options.task_of(arguments, problem)
    plant["steps"] = task.most_ticks
    if arguments.signals is not None:
        plant["signals"] = arguments.signals.ravel().tolist()
    plant |= {name: str(Path(file).expanduser().absolute()) for name, file in files.items() if file}
    trace, summary = Trace(arguments.map), Summary(problem, task.score(), arguments.json)
    if (course := task.told(0).course) is not None:
        trace.add_path(course)
    shown = _vehicle_shown if problem.path else _plant_shown
    controller = {
        "deadline": arguments.deadline or 0.0,
        "solver": arguments.solver,
        "exact": arguments.exact,
    }
    with (
        Demo(
            problem, arguments.namespace, shared | controller, shared | plant, arguments.record
        ) as demo,
        output.progress(arguments.steps) as bar,
    ):
        bar.write(f"{problem.name}: starting two nodes on ROS domain {demo.domain}", sys.stderr)
        if arguments.reference is not None:
            demo.steer_to(arguments.reference)
        if arguments.plot:
            demo.trace_into(trace)
        demo.audit.entries, first = summary.score.own_states, None
        every = max(arguments.steps // 10, 1) if arguments.steps else math.ceil(5 / problem.dt)
        for status, x, u in demo.ticks(lambda line: bar.write(line, sys.stderr)):
            truth = Truth(state=x[-problem.n_x :], sample=x[: -problem.n_x])
            first = status.tick if first is None else first
            summary.skip_to(status.tick - first)
            _add_status(summary, truth, u, status)
            summary.progress.done = demo.done
            summary.progress.notice_kind, summary.progress.notice = demo.notice
            if not status.certified:
                summary.progress.outside_speeds += _outside_speeds(problem, truth)
            sample, size, where = shown(problem, truth, summary)
            if arguments.plot:
                trace.add_truth(status.tick, truth.state, sample)
                signals = arguments.signals
                row = None if signals is None else coming(signals, status.tick - first)[0]
                trace.add_given(status.tick, arguments.reference, row)
            bar.set_postfix_str(f"{status.status}, {size}", refresh=False)
            bar.update()
            if bar.disable and summary.ticks % every == 0:
                print(f"tick {summary.ticks}: {status.status}, {where}", file=sys.stderr)
    if arguments.plot:
        save_plot(
            trace, problem, arguments.plot, f"{problem.name} over ROS 2, seed {arguments.seed}"
        )
    summary.estimate_violations = demo.audit.violations
    result = summary.as_dict() | path_columns.figures(arguments)
    if short := not (demo.done or demo.interrupted or task.steps):
        output.warn([f"{task.failure} after {summary.ticks} ticks"])
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem)
    return int(output.violated(result) or short)


def _add_status(summary: Summary, truth: Truth, u: Array, status: Any) -> None:
    """As `Summary.add_step`, from the node's status message."""
    summary.model_violations += status.model_violated
    summary.filling += summary.filling == summary.ticks and not status.history_complete
    summary.target = np.array(status.target) if status.target_adjusted else None
    summary.add_tick(
        truth, u, status.status, status.safe_steps, status.latency, status.deadline_missed
    )


def _plant_shown(problem: Problem, truth: Truth, summary: Summary) -> tuple[Array, str, str]:
    """For the plot, for the progress bar, and for a line of the log."""
    size = f"|x| = {abs(truth.state).max():.2f}"
    return summary.outputs, size, output.named(problem.states, truth.state)


def _vehicle_shown(problem: Problem, truth: Truth, summary: Summary) -> tuple[Array, str, str]:
    sample = truth.sample
    return sample, f"{sample[3]:.2f} m/s", output.named(sample_names(problem), sample)


def _outside_speeds(problem: Problem, truth: Truth) -> bool:
    """No message says that speed was the cause, so ticks just inside the range are not counted."""
    if not len(truth.sample) or "speed" not in problem.parameters:
        return False
    low, high = speeds_of(problem)
    return not low <= truth.sample[3] <= high

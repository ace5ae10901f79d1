"""The command `demo`."""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.file.load import find_problem
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros
from delay_mpc_ros.sim.course import default_course
from delay_mpc_ros.sim.drive import most_ticks
from delay_mpc_ros.sim.path_summary import PathSummary
from delay_mpc_ros.sim.schedule import coming
from delay_mpc_ros.sim.summary import Summary
from delay_mpc_ros.stream.sample_names import sample_names


def run(arguments: argparse.Namespace) -> int:
    file = arguments.path
    problem = options.problem_of(arguments)
    if problem.path and not options.follows_path(arguments, problem):
        raise InputError(f"--reference, --signals: the node takes both from {problem.name}'s path")
    options.check_outputs(arguments)
    require_ros()
    from delay_mpc_ros.ros.demo import Demo

    processes.allow_network(arguments.network)
    shared = {"problem_file": str(find_problem(arguments.problem).resolve())}
    plant = {name: getattr(arguments, name) for name in ("seed", "uncertainty", "lockstep")}
    steps = arguments.steps
    if arguments.signals is not None:
        plant["signals"] = arguments.signals.ravel().tolist()
    trace = Trace()
    summary: Summary
    if problem.path:
        course = default_course(problem) if file is None else arguments.path
        summary, steps = (
            PathSummary(problem, course, arguments.json),
            steps or most_ticks(problem, course),
        )
        plant["course"] = "" if file is None else str(Path(file).resolve())
        trace.add_path(course)
    else:
        summary = Summary(problem, arguments.json, arguments.reference, arguments.signals)
    plant["steps"] = steps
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
        if isinstance(summary, PathSummary):
            demo.audit.entries = summary.own_states
        first, names = None, sample_names(problem) if problem.path else problem.states
        every = max(arguments.steps // 10, 1) if arguments.steps else math.ceil(5 / problem.dt)
        for status, x, u in demo.ticks(lambda line: bar.write(line, sys.stderr)):
            state = x[-problem.n_x :]
            if isinstance(summary, PathSummary):
                summary.state, x = state, x[: -problem.n_x]
                summary.done = demo.done
                summary.slow += not status.certified and _outside_speeds(problem, x[3])
            first = status.tick if first is None else first
            summary.skip_to(status.tick - first)
            summary.model_violations += status.model_violated
            summary.filling += summary.filling == summary.ticks and not status.history_complete
            summary.add_tick(
                x, u, status.status, status.safe_steps, status.latency, status.deadline_missed
            )
            if arguments.plot:
                trace.add_truth(status.tick, state, x if problem.path else summary._outputs)
                signals = arguments.signals
                row = None if signals is None else coming(signals, status.tick - first)[0]
                trace.add_given(status.tick, arguments.reference, row)
            size = f"{x[3]:.2f} m/s" if problem.path else f"|x| = {abs(x).max():.2f}"
            bar.set_postfix_str(f"{status.status}, {size}", refresh=False)
            summary.target = np.array(status.target) if status.target_adjusted else None
            bar.update()
            if bar.disable and summary.ticks % every == 0:
                where = output.named(names, x)
                print(f"tick {summary.ticks}: {status.status}, {where}", file=sys.stderr)
    if arguments.plot:
        save_plot(
            trace, problem, arguments.plot, f"{problem.name} over ROS 2, seed {arguments.seed}"
        )
    summary.estimate_violations = demo.audit.violations
    result = summary.as_dict()
    short = bool(problem.path) and not (demo.done or demo.interrupted or arguments.steps)
    if short:
        output.warn([f"the vehicle did not arrive, and the run ends after {summary.ticks} ticks"])
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem)
    return int(output.violated(result) or short)


def _outside_speeds(problem: Problem, speed: float) -> bool:
    """No message says that speed was the cause, so ticks just inside the range are not counted."""
    stated = np.ravel(problem.parameters.get("speed", speed))
    return not stated.min() <= speed <= stated.max()

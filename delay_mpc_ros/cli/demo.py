"""Run the controller and the simulated plant as two ROS 2 nodes, as sim.launch.py does."""

import argparse
import sys

import numpy as np

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.problem.file import find_problem
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros
from delay_mpc_ros.sim.schedule import coming
from delay_mpc_ros.sim.summary import Summary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?",
        default="truck_trailer",
        help=f"{options.problem_help()}; default: truck_trailer",
    )
    options.add_run(parser, "half of dt")
    parser.add_argument(
        "--lockstep", action="store_true", help="step on each command, not in real time"
    )
    parser.add_argument("--namespace", default="", help="of the nodes and their topics")
    parser.add_argument(
        "--network",
        action="store_true",
        help="let other machines see the nodes, as far as the shell's ROS settings allow",
    )


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    options.check_outputs(arguments)
    require_ros()
    from delay_mpc_ros.ros.demo import Demo

    processes.allow_network(arguments.network)
    shared = {"problem_file": str(find_problem(arguments.problem).resolve())}
    plant = {
        name: getattr(arguments, name) for name in ("seed", "steps", "uncertainty", "lockstep")
    }
    if arguments.signals is not None:
        plant["signals"] = arguments.signals.ravel().tolist()
    trace = Trace()
    summary = Summary(problem, arguments.json, arguments.reference, arguments.signals)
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
        first = None
        for status, x, u in demo.ticks(lambda line: bar.write(line, sys.stderr)):
            first = status.tick if first is None else first
            summary.skip_to(status.tick - first)
            summary.model_violations += status.model_violated
            summary.filling += summary.filling == summary.ticks and not status.history_complete
            summary.add_tick(
                x, u, status.status, status.safe_steps, status.latency, status.deadline_missed
            )
            if arguments.plot:
                trace.add_truth(status.tick, x, summary._outputs)
                signals = arguments.signals
                row = None if signals is None else coming(signals, status.tick - first)[0]
                trace.add_given(status.tick, arguments.reference, row)
            bar.set_postfix_str(f"{status.status}, |x| = {abs(x).max():.2f}", refresh=False)
            summary.target = np.array(status.target) if status.target_adjusted else None
            bar.update()
            if bar.disable and summary.ticks % max(arguments.steps // 10, 1) == 0:
                state = output.named(problem.states, x)
                print(f"tick {summary.ticks}: {status.status}, {state}", file=sys.stderr)
    if arguments.plot:
        save_plot(
            trace, problem, arguments.plot, f"{problem.name} over ROS 2, seed {arguments.seed}"
        )
    summary.estimate_violations = demo.audit.violations
    result = summary.as_dict()
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem)
    return int(output.violated(result))

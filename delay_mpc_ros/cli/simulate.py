"""Run the closed loop without ROS."""

import argparse

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.problem.file import load_problem
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.summary import Summary


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_problem(parser)
    options.add_run(parser, "none")


def run(arguments: argparse.Namespace) -> int:
    problem = load_problem(arguments.problem)
    controller = Controller(
        problem, arguments.deadline, solver=arguments.solver, exact=arguments.exact
    )
    plant = Plant(problem, arguments.seed, arguments.uncertainty)
    summary = Summary(problem, keep_trajectory=arguments.json)
    with output.progress(arguments.steps) as bar:
        for x, step in closed_loop(controller, plant, arguments.steps):
            summary.add_tick(
                x, step.u, step.status, step.safe_steps, step.solve_time, step.deadline_missed
            )
            bar.update()
    result = summary.as_dict()
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem.states)
    return int(output.violated(result) or summary.ticks < arguments.steps)

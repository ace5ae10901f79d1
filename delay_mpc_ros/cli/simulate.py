"""The command `simulate`."""

import argparse

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.cli import drive, options, output
from delay_mpc_ros.cli.watch import watch
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.summary import Summary


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    options.check_outputs(arguments)
    if options.follows_path(arguments, problem):
        return drive.simulate(arguments, problem)
    controller = Controller(
        problem, arguments.deadline, solver=arguments.solver, exact=arguments.exact
    )
    plant = Plant(problem, arguments.seed, arguments.uncertainty)
    summary = Summary(problem, arguments.json, arguments.reference, arguments.signals)
    with output.progress(arguments.steps) as bar:

        def each(x: Array, step: Step) -> None:
            summary.add_step(x, step)
            bar.update()

        watch(arguments, controller, plant, f"{problem.name}, seed {arguments.seed}", each)
    result = summary.as_dict()
    if diverged := summary.ticks < arguments.steps:
        output.warn([f"the state diverged, so the run ends after {summary.ticks} ticks"])
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem)
    return int(output.violated(result) or diverged or summary.estimate_violations > 0)

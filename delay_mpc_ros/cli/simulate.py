"""The command `simulate`."""

import argparse

from delay_mpc_ros.cli import options, output, path_columns
from delay_mpc_ros.cli.recorded_run import recorded_run
from delay_mpc_ros.sim.summary import Summary


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    options.check_outputs(arguments)
    task = options.task_of(arguments, problem)
    controller = task.controller(arguments.deadline, solver=arguments.solver, exact=arguments.exact)
    plant = task.plant(arguments.uncertainty, arguments.seed)
    summary = Summary(problem, task.score(), arguments.json)
    title = f"{problem.name}, seed {arguments.seed}"
    with output.progress(task.steps) as bar:
        for moment in recorded_run(arguments, task, controller, plant, title):
            summary.add_step(moment.truth, moment.step, moment.told.proposed)
            bar.update()
    if short := not summary.progress.done and summary.ticks != task.steps:
        output.warn([f"{task.failure} after {summary.ticks} ticks"])
    result = summary.as_dict() | path_columns.figures(arguments)
    if arguments.json:
        output.print_json(result)
    else:
        output.print_summary(result, problem)
    return int(output.violated(result) or short or summary.estimate_violations > 0)

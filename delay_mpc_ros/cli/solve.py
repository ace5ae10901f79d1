"""The command `solve`."""

import argparse

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.control.solve import solve


def run(arguments: argparse.Namespace) -> int:
    problem = options.problem_of(arguments)
    plan = solve(
        problem,
        *problem.initial_history(),
        arguments.reference,
        arguments.signals,
        parameters=dict(arguments.measured),
    )
    if arguments.json:
        names = (
            "feasible",
            "u",
            "cost",
            "safe_steps",
            "slack",
            "states",
            "inputs",
            "target",
            "target_adjusted",
            "target_limit",
            "reason",
        )
        output.print_json({name: getattr(plan, name) for name in names})
    elif plan.u is None:
        print(f"infeasible: {plan.reason}")
    else:
        output.print_rows(
            [
                ("feasible", f"yes, certified {output.guarantee(plan.safe_steps)}"),
                ("input", output.named(problem.inputs, plan.u)),
                ("cost", f"{plan.cost:.8g}"),
                *output.adjusted_target(
                    problem.states, plan.target if plan.target_adjusted else None, plan.target_limit
                ),
            ]
        )
    return 0 if plan.feasible else 1

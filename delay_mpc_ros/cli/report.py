"""Draw a recorded run."""

import argparse
from pathlib import Path
from typing import Any

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.cli.replay import trace_pair
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_bag(parser)
    options.add_plot(parser, "; default: the bag's name with .png")


def run(arguments: argparse.Namespace) -> int:
    from delay_mpc_ros.bags.reader import summarised
    from delay_mpc_ros.bags.replay import Replay

    arguments.plot = arguments.plot or Path(
        f"{Path(arguments.bag).resolve().name.removesuffix('.mcap')}.png"
    )
    options.check_outputs(arguments)
    trace = Trace()
    with options.open_bag(arguments) as recording:
        problem, name, warnings = (
            recording.problem,
            recording.path.resolve().name,
            recording.warnings,
        )
        if "status" in recording.roles:
            types: dict[str, Any] = {
                role: recording.types(role)
                for role in ("status", "prediction")
                if role in recording.roles
            }
            for role, _, message in recording.decoded(types):
                (trace.add_status if role == "status" else trace.add_prediction)(vars(message))
            warnings += ["no limits are drawn, as no --problem is given."] * (problem is None)
        else:
            replay, name = Replay(recording), f"replay of {name}"
            warnings = replay.run(
                each=lambda pair: trace_pair(trace, pair, replay.problem)
            ).warnings
            warnings.append("the bag has no status, so statuses and tubes are those of a replay.")
    output.warn(summarised(warnings))
    save_plot(trace, problem, arguments.plot, f"{problem.name}: {name}" if problem else name)
    if arguments.json:
        output.print_json(
            {"ticks": len(trace.rows), "plot": str(arguments.plot), "warnings": warnings}
        )
    else:
        print(f"drew {len(trace.rows)} ticks in {arguments.plot}")
    return 0

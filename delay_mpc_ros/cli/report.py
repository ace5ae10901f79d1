"""The command `report`."""

import argparse
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.cli.replay import trace_pair
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.adapters import nanoseconds
from delay_mpc_ros.messages.parameters import PREVIEWS
from delay_mpc_ros.messages.path_defaults import ODOMETRY
from delay_mpc_ros.messages.path_limits import LIMITS, read_limits, with_limits
from delay_mpc_ros.messages.path_message import PATH, read_path
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace

if TYPE_CHECKING:
    from delay_mpc_ros.bags.recording import Recording
    from delay_mpc_ros.bags.replay import Replay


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
            takers: dict[str, Callable[[dict[str, Any]], None]] = {
                "status": trace.add_status,
                "estimate": trace.add_estimate,
                "prediction": trace.add_prediction,
            }
            types = {role: recording.types(role) for role in takers if role in recording.roles}
            if _follows_path(recording):
                types |= {r: recording.types(r) for r in ("path", LIMITS) if r in recording.roles}
            ticks, path, limits = {}, Waypoints([]), Waypoints([])
            for role, _, message in recording.decoded(types):
                if role in ("path", LIMITS):
                    with suppress(InputError):  # the node has passed over it too
                        limits = read_limits(message.data) if role == LIMITS else limits
                        given = path if role == LIMITS else read_path(message)
                        trace.add_path(path := with_limits(given, limits, path))
                    continue
                takers[role](vars(message))
                if role == "status" and len(message.x):
                    ticks[nanoseconds(message.header.stamp)] = message.tick
            previews = "state" in recording.roles and recording.roles.keys() & {
                *PREVIEWS,
                "proposed",
            }
            if problem and not problem.path and previews:
                try:
                    _add_given(trace, Replay(recording), ticks)
                except InputError as error:
                    warnings.append(f"references, signals and proposals are not drawn: {error}")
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


def _follows_path(recording: "Recording") -> bool:
    """Without a problem, the types of the topics tell."""
    if recording.problem:
        return recording.problem.path is not None and "path" in recording.roles
    kinds = {role: recording.topics[topic].type for role, topic in recording.roles.items()}
    return kinds.get("path") == PATH and kinds.get("state") == ODOMETRY


def _add_given(trace: Trace, replay: "Replay", ticks: dict[int, int]) -> None:
    """`ticks` are the recorded ones, by stamp. A state that had none got the time of its arrival,
    which the bag only comes near."""
    stamps, near = sorted(ticks), round(replay.problem.dt * 1e9 / 4)
    for stamp, reference, signals, proposed in replay.given():
        first = bisect_left(stamps, stamp - near)
        if first < len(stamps) and stamps[first] <= stamp + near:
            trace.add_given(ticks[stamps[first]], reference, signals)
            trace.add_proposed(ticks[stamps[first]], proposed)

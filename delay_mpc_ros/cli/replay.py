"""The command `replay`."""

import argparse
import sys
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from delay_mpc_ros.cli import options, output
from delay_mpc_ros.messages import reports
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.ros.availability import require_ros

if TYPE_CHECKING:
    from delay_mpc_ros.bags.pairing import Pair
    from delay_mpc_ros.bags.recording import Recording
    from delay_mpc_ros.bags.result import ReplayResult

_LISTED = 10  # ticks that are printed without --all


def run(arguments: argparse.Namespace) -> int:
    from delay_mpc_ros.bags.pairing import commanded
    from delay_mpc_ros.bags.reader import summarised
    from delay_mpc_ros.bags.replay import Replay

    options.check_outputs(arguments)
    with options.open_bag(arguments) as recording:
        if arguments.live:
            return _live(recording, arguments)
        replay, trace = Replay(recording, arguments.tolerance), Trace()
        problem = replay.problem
        asked = recording.values["guard"] and arguments.all
        listing = ("command" not in recording.roles or asked) and not arguments.json
        total, seen = recording.counts[recording.roles["state"]], count()
        least, most = np.outer([np.inf, -np.inf], np.ones(len(_names(problem))))
        with output.progress(total, hidden=listing and arguments.all) as bar:

            def each(pair: "Pair") -> None:
                bar.update()
                np.minimum(least, commanded(pair.tick), out=least)
                np.maximum(most, commanded(pair.tick), out=most)
                if listing and (arguments.all or next(seen) < _LISTED):
                    status = pair.tick.step.status if pair.tick.step else "safe_input"
                    inputs = output.named(_names(problem), commanded(pair.tick))
                    if pair.tick.proposed is not None:
                        inputs += f"; proposed {output.named(problem.inputs, pair.tick.proposed)}"
                    bar.write(f"tick {pair.tick.slot}: {status}, {inputs}")
                if arguments.plot:
                    trace_pair(trace, pair, problem)

            result = replay.run(arguments.skip, each)
    if listing and not arguments.all and result.ticks > _LISTED:
        print(f"... and {result.ticks - _LISTED} more ticks; --all lists them, --plot draws them")
        for name, low, high in zip(_names(problem), least, most, strict=True):
            print(f"{name} runs from {low:.4g} to {high:.4g}")
    output.warn(result.warnings if arguments.all else summarised(result.warnings))
    if arguments.plot:
        save_plot(
            trace, problem, arguments.plot, f"{problem.name}: replay of {recording.path.name}"
        )
    if arguments.json:
        output.print_json({**vars(result), "same": result.same})
    else:
        _print(result, problem)
    return int(result.differing > 0)


def trace_pair(trace: Trace, pair: "Pair", problem: Problem) -> None:
    """The time and the deadline are the recorded ones, where the bag has them."""
    step, status = pair.tick.step, pair.status
    timing = (
        (status.latency, status.deadline) if status else (step.solve_time if step else 0.0, 0.0)
    )
    if pair.new_path is not None:
        trace.add_path(pair.new_path)
    trace.add_status(reports.status_fields(pair.tick, *timing))
    trace.add_estimate(reports.estimate_fields(pair.tick, problem))
    trace.add_prediction(reports.prediction_fields(pair.tick, problem), step)
    trace.add_given(pair.tick.slot, pair.tick.reference, pair.tick.signals)
    trace.add_proposed(pair.tick.slot, pair.tick.proposed)
    if pair.command is not None:
        trace.recorded[pair.tick.slot] = pair.command[: problem.n_u]


def _names(problem: Problem) -> tuple[str, ...]:
    """Of a command's numbers."""
    return (*problem.inputs, "speed") if problem.path else problem.inputs


def _live(recording: "Recording", arguments: argparse.Namespace) -> int:
    require_ros()
    from delay_mpc_ros.bags.reader import summarised
    from delay_mpc_ros.ros.live_replay import input_topics, play

    output.warn(recording.warnings if arguments.all else summarised(recording.warnings))
    recording.require("state")
    print(f"waiting for a subscriber of {recording.roles['state']}", file=sys.stderr)
    total = sum(recording.counts[topic] for topic in input_topics(recording))
    with output.progress(total, "message") as bar:
        counts = play(recording, arguments.rate, 60.0, bar.update)
    if arguments.json:
        ticks = counts[recording.roles["state"]]
        output.print_json({"ticks": ticks, "max_difference": None, "published": counts})
    else:
        print(f"published {output.counted(counts)}")
    return 0


def _guard_rows(guard: dict[str, Any], problem: Problem) -> list[tuple[str, str]]:
    counts = "{passed} proposals passed, {changed} changed; {no_proposal} ticks had none"
    rows = [("guard", counts.format(**guard))]
    for which in ("first", "largest"):
        if change := guard[f"{which}_change"]:
            proposed, sent = (output.named(problem.inputs, change[k]) for k in ("proposed", "sent"))
            text = f"tick {change['tick']}: proposed {proposed}; sent {sent}"
            rows.append((f"  {which} change", text))
    return rows


def _print(result: "ReplayResult", problem: Problem) -> None:
    first, model = result.first_difference, result.model
    rows = [
        (
            "ticks",
            f"{result.ticks}: {output.counted(result.statuses)}; {result.certified} certified",
        )
    ]
    if result.max_difference is None:
        rows.append(("compared", "nothing: the bag has no command for these ticks"))
    else:
        verdict = f"{result.differing} differ" if first else "none differs"
        rows.append(
            (
                "compared",
                f"{result.compared} ticks: {verdict}; the most is {result.max_difference:.3g}",
            )
        )
    if first:
        after = "; the deadline had decided an earlier tick" * first["after_a_deadline_tick"]
        rows += [
            ("first difference", f"tick {first['tick']}, by {first['difference']:.3g}{after}"),
            ("  recorded", output.named(_names(problem), first["recorded"])),
            ("  replayed", output.named(_names(problem), first["replayed"])),
        ]
    if result.guard:
        rows += _guard_rows(result.guard, problem)
    if result.deadline_ticks:
        rows.append(
            (
                "deadline decided",
                f"{result.deadline_ticks} ticks, off by up to {result.deadline_max_difference:.3g}",
            )
        )
    apart = {
        "ticks with another history": result.warm_up_ticks,
        "ticks with no recorded command": result.unanswered_ticks * bool(result.compared),
        "commands with no tick": result.unpaired_commands,
    }
    for label, counts in (("not compared", apart), ("events", result.events)):
        if any(counts.values()):
            rows.append((label, output.counted({name: n for name, n in counts.items() if n})))
    if not model["steps"]:
        rows.append(("model", "not checked: no step has all its states and inputs in the bag"))
    else:
        rows.append(
            ("model", f"{model['outside']} of {model['steps']} steps leave the stated uncertainty")
        )
        if model["unchecked"]:
            rows.append(
                ("  not checked", f"{model['unchecked']} steps that lack a state, input or signal")
            )
        if result.held_ticks:
            rows.append(("  input held", f"on {result.held_ticks} ticks that have no command"))
        if model["outside"] and model["excess"]:
            rows.append(("  by up to", output.named(problem.states, model["excess"])))
        if model["covering_disturbance"]:
            covering = [output.rounded_up(value) for value in model["covering_disturbance"]]
            rows.append(("  covered by", f"disturbance: {covering}"))
    output.print_rows(rows)

"""Arguments that several commands share."""

import argparse
import math
from collections.abc import Callable

from delay_mpc_ros.choices import SOLVERS, STEPS, UNCERTAINTIES
from delay_mpc_ros.resources import example_names

PATH_HELP = "a CSV file of x, y, and perhaps yaws, speeds and widths"


def whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit()) or not least <= int(text) <= 10**15:
            raise argparse.ArgumentTypeError(
                f"expected a whole number, {least} or more; got {text!r}"
            )
        return int(text)

    return parse


def real(zero: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and (value > 0 or (zero and value == 0))):
            bound = "zero or more" if zero else "above zero"
            raise argparse.ArgumentTypeError(f"expected a number {bound}, got {text!r}")
        return value

    return parse


def problem_help() -> str:
    return f"a problem file, or an example: {', '.join(example_names())}"


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=problem_help())


def add_plot(parser: argparse.ArgumentParser, default: str = "") -> None:
    kinds = ".png, .svg or .pdf; along a path, also an animated .gif"
    parser.add_argument("--plot", metavar="FILE", help=f"draw the run: {kinds}{default}")


def add_signals(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--signals",
        nargs="+",
        metavar="D",
        help="a value per signal, or a CSV or text file with a row per tick, whose last row holds",
    )


def add_reference_and_signals(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reference",
        type=float,
        nargs="+",
        metavar="Y",
        help="a target for each output; for each state, if the problem names no outputs",
    )
    add_signals(parser)


def add_measured(parser: argparse.ArgumentParser, default: str) -> None:
    def setting(text: str) -> tuple[str, float]:
        name, _, value = text.partition("=")
        try:
            return name, float(value)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, got {text!r}") from None

    parser.add_argument(
        "--measured",
        type=setting,
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help=f"hold measured parameters at these values; default: {default}",
    )


def add_path(parser: argparse.ArgumentParser, default: str) -> None:
    """For a command that runs a path problem to the end, unless --steps is given."""
    parser.add_argument("--path", metavar="FILE", help=f"{PATH_HELP}; default: {default}")
    parser.set_defaults(steps=None)


def add_map(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--map",
        metavar="FILE",
        help="a map's YAML file, as Nav2 takes it; path.body is kept clear of its occupied cells",
    )


def add_guard(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--guard",
        action="store_true",
        help="let a reckless driver propose the inputs, and the controller guard them",
    )


def add_loop(parser: argparse.ArgumentParser, recorded: str) -> None:
    """The arguments of any closed loop."""
    parser.add_argument(
        "--steps", type=whole(1), default=STEPS, help=f"default: {STEPS}, or to a path's end"
    )
    parser.add_argument("--seed", type=whole(0), default=0, help="of the plant's draws; default: 0")
    parser.add_argument(
        "--solver", choices=SOLVERS, default="osqp", help="of the small QP; default: osqp"
    )
    parser.add_argument("--exact", action="store_true", help="solve the full QP on every tick")
    add_reference_and_signals(parser)
    parser.add_argument("--record", metavar="DIR", help=f"write a bag of {recorded}")
    add_plot(parser)


def add_run(parser: argparse.ArgumentParser, deadline_default: str) -> None:
    """The arguments of one closed-loop run."""
    add_loop(parser, "the run")
    parser.add_argument(
        "--uncertainty", choices=UNCERTAINTIES, default="uniform", help="what the plant draws"
    )
    parser.add_argument(
        "--deadline", type=real(), metavar="SECONDS", help=f"per tick; default: {deadline_default}"
    )


def add_bag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="a rosbag2 folder, or one .mcap or .db3 file")
    parser.add_argument("--problem", help=f"{problem_help()}; default: the one recorded")
    add_wiring(parser)


def add_wiring(parser: argparse._ActionsContainer) -> None:
    def remapping(text: str) -> tuple[str, str]:
        name, _, topic = text.partition(":=")
        if not topic:
            raise argparse.ArgumentTypeError(f"expected NAME:=TOPIC, got {text!r}")
        return name, topic

    parser.add_argument("--params", "--params-file", metavar="FILE", help="the node's parameters")
    parser.add_argument(
        "-r",
        "--remap",
        type=remapping,
        action="append",
        default=[],
        metavar="NAME:=TOPIC",
        help="as for the node, such as state:=/odom",
    )
    parser.add_argument("--namespace", help="of the topics; default: where the bag has them")

"""Each command's help and arguments. The module of its name runs it, and loads only then."""

import argparse

from delay_mpc_ros.choices import cores
from delay_mpc_ros.cli import flags

LEVELS = 40  # that the default hold gives
HOLD = 50  # ticks: the longest default hold
ROLES = ("inputs", "outputs", "signals")


def demo(parser: argparse.ArgumentParser) -> None:
    """Run the controller and the simulated plant as two ROS 2 nodes, as sim.launch.py does."""
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?",
        default="truck_trailer",
        help=f"{flags.problem_help()}; default: truck_trailer",
    )
    flags.add_run(parser, "half of dt")
    flags.add_path(parser, "a course that suits the vehicle")
    flags.add_map(parser)
    parser.add_argument(
        "--lockstep", action="store_true", help="step on each command, not in real time"
    )
    parser.add_argument("--namespace", default="", help="of the nodes and their topics")
    parser.add_argument(
        "--network",
        action="store_true",
        help="let other machines see the nodes, as far as the shell's ROS settings allow",
    )


def check(parser: argparse.ArgumentParser) -> None:
    """Validate a problem, describe it, and look for a remedy if certificates are missing."""
    flags.add_problem(parser)
    parser.add_argument("--path", metavar="FILE", help=f"{flags.PATH_HELP}, to try")
    parser.add_argument(
        "--reference",
        type=float,
        nargs="+",
        action="append",
        metavar="Y",
        help="a set-point to try, with a value for each output; repeat the flag for several",
    )


def solve(parser: argparse.ArgumentParser) -> None:
    """Solve the exact problem once, at its initial history."""
    flags.add_problem(parser)
    flags.add_reference_and_signals(parser)
    flags.add_measured(parser, "the middle of each range, or path.speed")


def simulate(parser: argparse.ArgumentParser) -> None:
    """Run the closed loop without ROS."""
    flags.add_problem(parser)
    flags.add_run(parser, "none")
    flags.add_measured(parser, "they cross their ranges")
    flags.add_guard(parser)
    flags.add_path(parser, "a course that suits the vehicle")
    flags.add_map(parser)


def verify(parser: argparse.ArgumentParser) -> None:
    """Attack a tuning with many closed loops: random draws, constant vertices and an adversary."""
    flags.add_problem(parser)
    parser.add_argument("--runs", type=flags.whole(1), help="default: 200, or 20 along a path")
    parser.add_argument("--jobs", type=flags.whole(1), default=cores(), help="default: all cores")
    flags.add_loop(parser, "the worst run; default: a new folder delay_mpc_worst_N")
    flags.add_measured(parser, "they cross their ranges")
    flags.add_guard(parser)
    flags.add_path(parser, "a random course for each run")


def replay(parser: argparse.ArgumentParser) -> None:
    """Feed a bag through the controller, and compare its commands with the recorded ones."""
    flags.add_bag(parser)
    flags.add_plot(parser)
    parser.add_argument(
        "--tolerance", type=flags.real(zero=True), default=1e-6, help="per input; default: 1e-6"
    )
    parser.add_argument(
        "--skip",
        type=flags.whole(0),
        default=0,
        metavar="TICKS",
        help="not compared, at the start",
    )
    parser.add_argument(
        "--all",
        action="store_true",
        help="list every warning, and each tick if there is no command",
    )
    parser.add_argument(
        "--live", action="store_true", help="publish to a running node, with /clock"
    )
    parser.add_argument(
        "--rate", type=flags.real(), default=1.0, help="speed of --live; default: 1"
    )


def report(parser: argparse.ArgumentParser) -> None:
    """Draw a recorded run."""
    flags.add_bag(parser)
    flags.add_plot(parser, "; default: the bag's name with .png")


def excite(parser: argparse.ArgumentParser) -> None:
    """Write a test sequence to play on a machine, for fit. It commands nothing."""
    parser.add_argument("--output", required=True, metavar="FILE", help="a new CSV file")
    parser.add_argument("--duration", required=True, type=flags.real(), metavar="SECONDS")
    parser.add_argument(
        "--problem", help=f"take names, limits, rates and dt from {flags.problem_help()}"
    )
    parser.add_argument("--inputs", nargs="+", metavar="NAME", help="the columns' names")
    for flag, meaning in (
        ("--lower", "the least value"),
        ("--upper", "the greatest value"),
        ("--rate", "the greatest change per second; default: no limit"),
        ("--rest", "the first and last value; default: the nearest to 0"),
    ):
        parser.add_argument(
            flag, nargs="+", type=float, metavar="U", help=f"for all inputs or for each, {meaning}"
        )
    parser.add_argument("--dt", type=flags.real(), metavar="SECONDS", help="between rows")
    parser.add_argument(
        "--hold",
        type=flags.real(),
        metavar="SECONDS",
        help="a level's usual time, best near the machine's response time; "
        f"default: the duration over {LEVELS}, and at most {HOLD} ticks",
    )
    parser.add_argument(
        "--zero-mean",
        action="store_true",
        help="undo each move from rest, so that an integrating machine stays near its start",
    )
    parser.add_argument("--seed", type=flags.whole(0), default=0, help="default: 0")


def fit(parser: argparse.ArgumentParser) -> None:
    """Make a problem file from recordings: CSV files, or bags."""
    parser.add_argument("logs", nargs="+", metavar="LOG", help="CSV files, or bags")
    parser.add_argument("--output", required=True, metavar="FILE", help="a new problem file")
    parser.add_argument(
        "--problem", help=f"keep the equations of {flags.problem_help()}; default: find a model"
    )
    parser.add_argument(
        "--dt",
        type=flags.real(),
        metavar="SECONDS",
        help="the rows' spacing; with --time or a bag, the period to resample to",
    )
    parser.add_argument(
        "--plot", metavar="FILE", help=".png, .svg or .pdf; default: a .png beside the output"
    )
    parser.add_argument(
        "--from-rest",
        nargs="*",
        type=float,
        metavar="U",
        help="the machine was at rest before each log, under these inputs; default: 0, or the "
        "first row's if the outputs are still under them",
    )
    table = parser.add_argument_group("CSV files", "A NAME may be a column's number, from 1.")
    meanings = "what was commanded", "what was measured", "what is known but not commanded"
    for role, meaning in zip(ROLES, meanings, strict=True):
        table.add_argument(
            f"--{role}", nargs="+", action="extend", metavar="NAME", help=f"columns of {meaning}"
        )
    table.add_argument("--time", metavar="NAME", help="the column of times, or SECONDS+NANOSECONDS")
    flags.add_wiring(parser.add_argument_group("bags"))


COMMANDS = {
    each.__name__: each
    for each in (demo, check, solve, simulate, verify, replay, report, excite, fit)
}

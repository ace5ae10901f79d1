"""Arguments that several commands share."""

import argparse
import math
from collections.abc import Callable

from delay_mpc_ros.control.ladder import SOLVERS
from delay_mpc_ros.resources import example_names
from delay_mpc_ros.sim.plant import UNCERTAINTIES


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


def add_solver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver", choices=SOLVERS, default="osqp", help="of the small QP; default: osqp"
    )
    parser.add_argument("--exact", action="store_true", help="solve the full QP on every tick")


def add_run(parser: argparse.ArgumentParser, deadline_default: str) -> None:
    """The arguments of one closed-loop run."""
    add_solver(parser)
    parser.add_argument("--steps", type=whole(1), default=150, help="default: 150")
    parser.add_argument("--seed", type=whole(0), default=0, help="of the plant's draws; default: 0")
    parser.add_argument(
        "--uncertainty", choices=UNCERTAINTIES, default="uniform", help="what the plant draws"
    )
    parser.add_argument(
        "--deadline", type=real(), metavar="SECONDS", help=f"per tick; default: {deadline_default}"
    )

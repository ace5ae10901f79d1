"""Entry point of delay-mpc."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from delay_mpc_ros.cli.commands import COMMANDS
from delay_mpc_ros.errors import DelayMpcError, SolverError


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0 yes, 1 no, 2 bad input, 3 the solver gave up, 130 interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _main(argv)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _main(argv: Sequence[str] | None) -> int:
    words = sys.argv[1:] if argv is None else argv

    class Parser(argparse.ArgumentParser):
        def error(self, message: str) -> NoReturn:
            if "--json" in words:
                _print_error(message)
            super().error(message)

    parser = Parser(
        prog="delay-mpc",
        description="Robust MPC for systems with delays.",
        epilog="Exit status: 0 for success, 1 where the answer is no, 2 for bad input, "
        "3 if the solver gave up.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, configure in COMMANDS.items():
        purpose = configure.__doc__
        command = commands.add_parser(name, help=purpose, description=purpose)
        # Before Python 3.14, argparse takes -1e-3 for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        configure(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args(words)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the locale

    def warn(message: Warning | str, *place: object, **more: object) -> None:
        print(f"delay-mpc {arguments.command}: warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn
            return int(import_module(f"delay_mpc_ros.cli.{arguments.command}").run(arguments))
    except DelayMpcError as error:
        print(f"delay-mpc {arguments.command}: {error}", file=sys.stderr)
        if arguments.json:
            _print_error(str(error))
        return 3 if isinstance(error, SolverError) else 2


def _print_error(message: str) -> None:
    from delay_mpc_ros.cli.output import print_json

    print_json({"error": message})


if __name__ == "__main__":
    sys.exit(main())

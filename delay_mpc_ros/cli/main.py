"""Entry point of delay-mpc."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from delay_mpc_ros.errors import DelayMpcError, SolverError

COMMANDS = ("demo", "check", "solve", "simulate", "verify", "replay", "report")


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
    from delay_mpc_ros.cli.output import print_json

    parser = argparse.ArgumentParser(
        prog="delay-mpc",
        description="Robust MPC for systems with delays.",
        epilog="Exit status: 0 for success, 1 where the answer is no, 2 for bad input, "
        "3 if the solver gave up.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"delay_mpc_ros.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the locale
    try:
        return int(arguments.run(arguments))
    except DelayMpcError as error:
        print(f"delay-mpc {arguments.command}: {error}", file=sys.stderr)
        if arguments.json:
            print_json({"error": str(error)})
        return 3 if isinstance(error, SolverError) else 2


if __name__ == "__main__":
    sys.exit(main())

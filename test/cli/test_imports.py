"""A process loads only the libraries that it needs."""

import subprocess
import sys

from delay_mpc_ros.cli.commands import COMMANDS

HELP = """
from contextlib import suppress
from delay_mpc_ros.cli.main import main
for words in [[], *([name] for name in sys.argv[1:])]:
    with suppress(SystemExit):
        main([*words, "--help"])
"""
TICKS = """
from delay_mpc_ros import load_problem, simulate
import delay_mpc_ros.messages.wiring
simulate(load_problem("truck_trailer"), 20)
"""


def run(program, *words):
    """What it prints, and the modules that it loads."""
    whole = f"import sys\n{program}\nprint(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", whole, *words], text=True)
    return printed, set(printed.splitlines()[-1].split())


def test_no_help_loads_a_solver():
    printed, loaded = run(HELP, *COMMANDS)
    assert all(f"usage: delay-mpc {name} " in printed for name in COMMANDS)
    assert not loaded & {"osqp", "daqp", "clarabel", "numpy", "scipy", "matplotlib", "rosbags"}


def test_a_controller_with_box_limits_loads_no_optimiser_and_no_plots_or_bags():
    _, loaded = run(TICKS)
    assert "osqp" in loaded
    assert not loaded & {"scipy.optimize", "scipy.signal", "matplotlib", "rosbags"}

"""Processor time to start a controller, and to solve once, each in a new process.

With DELAY_MPC_FIRST_RELEASE set to a checkout of the first release, it is compared with that.
"""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks import tools
from delay_mpc_ros import load_problem
from delay_mpc_ros.resources import example_names

ROOT = Path(__file__).resolve().parents[1]
SLOW_START = str(ROOT / "test" / "faults" / "slow_start.yaml")
# Imports are left out, but for those that the work itself asks for.
PROGRAM = """
import dataclasses, sys, time
sys.path.insert(0, sys.argv[1])
import delay_mpc_ros
from delay_mpc_ros import Controller, load_problem, solve
assert delay_mpc_ros.__file__.startswith(sys.argv[1]), "the checkout holds no delay_mpc_ros"
started = time.process_time()
problem = load_problem(sys.argv[2])
if sys.argv[3] == "plain":
    problem = dataclasses.replace(problem, terminal_set=None)
solve(problem, *problem.initial_history()) if sys.argv[3] == "solve" else Controller(problem)
print(time.process_time() - started)
"""


def seconds(checkout: Path, problem: str, task: str, repeats: int) -> float:
    """The least of some runs."""
    command = [sys.executable, "-c", PROGRAM, str(checkout), problem, task]
    return min(float(subprocess.check_output(command)) for _ in range(repeats))


def run(quick: bool, out: Path) -> dict[str, Any]:
    named = os.getenv("DELAY_MPC_FIRST_RELEASE")
    first, repeats = Path(named).resolve() if named else None, 1 if quick else 3
    slow = []
    for task in ("start", "solve"):
        now = seconds(ROOT, SLOW_START, task, repeats)
        slow.append({"slow_start": task, "s": now})
        if first and not quick:
            before = seconds(first, SLOW_START, task, 1)
            slow[-1] |= {"first release s": before, "times faster": before / now}
    tools.print_table(slow)

    unit = seconds(first, "truck_trailer", "start", repeats) if first else None
    examples = []
    for name in ("truck_trailer", "cruise") if quick else example_names():
        now = seconds(ROOT, name, "start", repeats)
        has_backup = load_problem(name).terminal_set == "invariant"
        plain = seconds(ROOT, name, "plain", repeats) if has_backup else None
        examples.append({"example": name, "start s": now, "without its backup": plain})
        if unit:
            examples[-1]["times the first release's truck_trailer"] = now / unit
    tools.print_table(examples)
    return {"slow_start": slow, "examples": examples, "first release's truck_trailer s": unit}

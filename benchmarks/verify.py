"""`delay-mpc verify` on every shipped example, with an even share of the ticks for each."""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from benchmarks.loops import REFERENCES
from delay_mpc_ros import load_problem
from delay_mpc_ros.resources import example_names
from delay_mpc_ros.sim.course import random_course
from delay_mpc_ros.sim.verify import KINDS

STEPS = 250  # of a run without a path
FAULTS = {
    "false_certificates": "false certificates",
    "estimate_violations": "outside the error bar",
    "model_violations": "model alarms",
    "input_violations": "inputs outside limits",
}
COUNTS = {"runs": "runs", "ticks": "ticks", "uncertified": "uncertified"} | FAULTS
COUNTS |= {"violating_runs": "runs that break a limit", "unfinished_runs": "unfinished runs"}


def example_row(name: str, ticks: int, jobs: int, out: Path) -> dict[str, Any]:
    """Of at least this many ticks. The bag of the worst run stays if there is a fault."""
    problem, options = load_problem(name), []
    if name in REFERENCES:
        options += ["--reference", *REFERENCES[name]]
    length = STEPS
    if problem.path is None:
        options += ["--steps", STEPS]
    else:
        courses = [np.diff(random_course(problem, seed), axis=0) for seed in range(10)]
        metres = np.mean([np.hypot(*course.T).sum() for course in courses])
        length = metres / abs(problem.path.speed) / problem.dt  # a run has more: it starts at rest
    folder = Path(tempfile.mkdtemp(prefix=f"verify_{name}_", dir=out))
    options += ["--runs", math.ceil(ticks / length), "--record", folder / "worst"]
    if jobs:
        options += ["--jobs", jobs]
    command = [sys.executable, "-m", "delay_mpc_ros.cli.main", "verify", name, "--json"]
    command += map(str, options)
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(f"verify {name} ended with {done.returncode}: {done.stderr}")
    totals = json.loads(done.stdout)
    if any(totals[key] for key in FAULTS):
        print(done.stderr, f"The worst run of {name} is in {folder}.", file=sys.stderr)
    else:
        shutil.rmtree(folder)
    totals.setdefault("unfinished_runs", 0)  # only a path has an end
    return {"example": name} | {title: totals[key] for key, title in COUNTS.items()}


def run(
    quick: bool, out: Path, only: tuple[str, ...] = (), ticks: int = 0, jobs: int = 0
) -> list[dict[str, Any]]:
    names, rows = tools.chosen(example_names(), only), []
    each = math.ceil((ticks or (13_000 if quick else 1_000_000)) / len(names))
    for name in names:
        rows.append(example_row(name, each, jobs, out))
        print(tools.show(rows[-1]), file=sys.stderr)
    rows.append({"example": "all"} | {t: sum(row[t] for row in rows) for t in COUNTS.values()})
    print(
        f"The plants take turns: {', '.join(KINDS)}. A run has {STEPS} ticks, or drives a random "
        "course to its end. Uncertified ticks include those in which the estimator's window fills, "
        "and those outside a vehicle's certified speeds.\n"
    )
    tools.print_table(rows)
    return rows

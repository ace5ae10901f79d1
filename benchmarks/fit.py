"""`delay-mpc fit` on hidden plants, and what it costs on long recordings."""

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from delay_mpc_ros.fit.black_box import fit_black_box


def hidden(plants: Any, count: int, kind: str) -> dict[str, Any]:
    rows = []
    for seed in range(count):
        plant = plants.HiddenPlant(seed, kind)
        log = plant.record()
        fit = fit_black_box(log, "hidden")
        found = np.array([np.inf if d is None else d / log.dt for d in fit.delay["y"].values()])
        certified, broken = plant.control(fit)
        right = np.abs(found - plant.delays).max() < 1.01
        rows.append(
            (right, certified >= 0.95 and not broken, fit.tube["y"] / plant.true_tube(fit, log))
        )
    right, controlled, tubes = np.array(rows).T
    return {
        "kind": kind,
        "plants": count,
        "delays right to a tick": int(right.sum()),
        "95 % certified, no promise broken": int(controlled.sum()),
        "tube / true tube, median and most": [float(np.median(tubes)), float(tubes.max())],
    }


def cost(plants: Any, minutes: float) -> dict[str, Any]:
    """Of the whole command, on a table at 50 Hz with two inputs."""
    stretch = plants.HiddenPlant(5).record(round(minutes * 3000)).stretches[0]
    with tempfile.TemporaryDirectory() as folder:
        table = np.column_stack([np.arange(len(stretch)) / 50, stretch.inputs, stretch.outputs])
        np.savetxt(f"{folder}/log.csv", table, "%.6f", ",", header="t,a,b,y", comments="")
        names = "--time", "t", "--inputs", "a", "b", "--outputs", "y"
        command = [
            sys.executable,
            "-m",
            "delay_mpc_ros.cli.main",
            "fit",
            f"{folder}/log.csv",
            *names,
        ]
        started = time.perf_counter()
        process = subprocess.Popen(
            [*command, "--output", f"{folder}/p.yaml", "--json"], stdout=subprocess.PIPE
        )
        assert process.stdout is not None
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - started
    return {
        "minutes": minutes,
        "seconds": seconds,
        "MB": usage.ru_maxrss / 1024,
        "coverage": result["coverage"],
    }


def run(quick: bool, out: Path) -> dict[str, Any]:
    sys.path.append(str(Path(__file__).parents[1] / "test"))
    plants = import_module("hidden_plants")
    counts = {kind: 4 if quick else 50 if kind == "plain" else 8 for kind in plants.KINDS}
    tools.print_table(found := [hidden(plants, count, kind) for kind, count in counts.items()])
    tools.print_table(
        costs := [cost(plants, minutes) for minutes in ((1, 10) if quick else (6, 60))]
    )
    return {"hidden": found, "cost": costs}

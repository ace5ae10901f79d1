"""Resident memory over a long run of the truck-trailer, which is restarted every 1000 ticks."""

from pathlib import Path
from typing import Any

import psutil

from benchmarks import tools
from delay_mpc_ros import Controller, Plant, load_problem
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.tracking_task import TrackingTask


def measure(runs: int) -> list[float]:
    problem = load_problem("truck_trailer")
    controller, megabytes = Controller(problem, deadline=0.05), []
    for seed in range(runs):
        for _ in closed_loop(
            TrackingTask(problem, 1000), controller, Plant(problem, seed, "vertices")
        ):
            pass
        megabytes.append(psutil.Process().memory_info().rss / 2**20)
    return megabytes


def run(quick: bool, out: Path) -> dict[str, Any]:
    runs = 10 if quick else 100
    megabytes = tools.in_fresh_process(measure, runs)
    row = {
        f"MB after {n * 1000:,} ticks": f"{megabytes[n - 1]:.1f}"
        for n in (runs // 10, runs // 2, runs)
    }
    tools.print_table([row])
    return row

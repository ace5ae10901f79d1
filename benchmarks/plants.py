"""Noisy measurement, on simulators from other projects. The tests run the same loops."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks import tools


def run(quick: bool, out: Path) -> list[dict[str, Any]]:
    sys.path.append(str(Path(__file__).parents[1] / "test"))
    plants, rows = import_module("foreign_plants"), []
    for kind in (plants.Heater, plants.Column, plants.Pendulum):
        if missing := [name for name in kind.needs if find_spec(name) is None]:
            print(f"skipped {kind.__name__}: it needs {', '.join(missing)}")
            continue
        for lost in (0.0, 0.02):
            runs = [plants.run(kind, lost, seed) for seed in range(1 if quick else 3)]
            rows.append(
                {
                    "plant": kind.__name__.lower(),
                    "lost %": 100 * lost,
                    "certified %": 100 * min(r.share for r in runs),
                    "once filled %": 100 * min(r.share_once_filled for r in runs),
                    "mean offset": max(plants.mean_offset(kind, r).max() for r in runs),
                    "largest offset": max(plants.offset(kind, r).max() for r in runs),
                    "input's spread %": 100 * max(plants.unrest(kind, r).max() for r in runs),
                    "limits broken": sum(r.broken for r in runs),
                    "model alarms": sum(r.alarms for r in runs),
                }
            )
    tools.print_table(rows)
    return rows

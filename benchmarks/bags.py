"""Time and memory of a replay, against the length of the bag. Another library writes the bags."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import tools
from delay_mpc_ros import load_problem, replay


def measure(bag: Path) -> dict[str, Any]:
    result, seconds = tools.timed(replay, bag, "truck_trailer")
    return {
        "ticks": result.ticks,
        "same": result.same,
        "s": seconds,
        "peak MB": f"{tools.peak_megabytes():.1f}",
    }


def run(quick: bool, out: Path) -> list[dict[str, Any]]:
    sys.path.append(str(Path(__file__).parents[1] / "test"))
    import foreign_bags

    short = 1000 if quick else 10_000
    messages = list(foreign_bags.run(load_problem("truck_trailer"), 10 * short))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for storage in ("mcap", "sqlite3"):
            for ticks in (short, 10 * short):
                bag = foreign_bags.write(
                    Path(folder, f"{storage}{ticks}"), messages[: 2 * ticks], storage
                )
                rows.append({"storage": storage, **tools.in_fresh_process(measure, bag)})
            rows[-1]["times as long"] = rows[-1]["s"] / rows[-2]["s"]
    tools.print_table(rows, list(rows[-1]))
    return rows

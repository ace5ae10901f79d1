"""Run the benchmarks, print their tables, and save the figures and plots."""

import argparse
import inspect
import json
import os
import platform
import time
from importlib import import_module, metadata
from pathlib import Path

PARTS = ("peers", "speed", "cost", "deadline", "latency", "memory")
EXTRA = (
    "backup",
    "bands",
    "guard",
    "filters",
    "rates",
    "quadrotor",
    "verify",
    "start",
    "soak",
    "network",
    "bags",
    "features",
    "plants",
    "paths",
    "long_path",
    "obstacles",
    "fit",
    "real_logs",
)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if platform.system() == "Linux" else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(
        f"{p} {metadata.version(p)}" for p in ("numpy", "osqp", "daqp", "clarabel")
    )
    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"default: {' '.join(PARTS)}; also {' '.join(EXTRA)}",
    )
    parser.add_argument("--quick", action="store_true", help="fewer and smaller runs")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    parser.add_argument(
        "--cpu-time", action="store_true", help="time calls by the thread's CPU: for a busy machine"
    )
    own = parser.add_argument_group("for some parts", argument_default=argparse.SUPPRESS)
    own.add_argument("--only", nargs="+", metavar="NAME", help="the examples or sizes to run")
    own.add_argument("--no-do-mpc", dest="do_mpc", action="store_false", help="in peers")
    own.add_argument("--ticks", type=int, help="of each example in rates; of all in verify")
    own.add_argument("--jobs", type=int, help="in verify; default: all cores")
    own.add_argument("--maps", type=Path, metavar="DIR", help="in obstacles: maps in Nav2's format")
    own.add_argument("--logs", type=Path, metavar="DIR", help="in real_logs: the folder of logs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *EXTRA}:
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks import tools
    from delay_mpc_ros.errors import MissingDependencyError

    arguments.out.mkdir(parents=True, exist_ok=True)
    print(machine())
    if arguments.cpu_time:
        tools.clock = time.thread_time
        print("Calls are timed by the thread's CPU time.")
    for part in arguments.parts or PARTS:
        started = time.monotonic()
        print(f"\n## {part}\n", flush=True)
        try:
            run = import_module(f"benchmarks.{part}").run
            taken = inspect.signature(run).parameters
            result = run(**{key: value for key, value in vars(arguments).items() if key in taken})
        except MissingDependencyError as error:
            print(f"skipped: {error}")
            continue
        (arguments.out / f"{part}.json").write_text(json.dumps(result, indent=1, default=float))
        print(f"({time.monotonic() - started:.0f} s)", flush=True)


if __name__ == "__main__":
    main()

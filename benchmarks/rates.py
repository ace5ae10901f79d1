"""Path following over DDS in real time, at the default deadline: the car, and the rover at 100 Hz.

The controller and the simulated vehicle are nodes in processes of their own. This one listens.
"""

import math
import os
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks import tools
from delay_mpc_ros import Problem, load_problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.messages.parameters import WHEELBASE
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros
from delay_mpc_ros.sim.course import bend_radius, course_of

PERIODS = {"path_car": 0.03, "path_rover": 0.01}
PAST_THE_DELAY = 5  # ticks of a derived problem's horizon
SETTLE = 2.0  # seconds after the cruising speed is due, before ticks count


def at_period(name: str, dt: float) -> dict[str, Any]:
    """An example at another period, with the same delay, pushes and cost per second.

    The look-ahead and the estimator's window keep their numbers of ticks.
    """
    document = yaml.safe_load(share_path("config", f"{name}.yaml").read_text())
    if (ratio := dt / document["dt"]) != 1:
        uncertainty = document["uncertainty"]
        uncertainty["disturbance"] = [bound * ratio for bound in uncertainty["disturbance"]]
        document["cost"]["rate"] /= ratio**2
        document["horizon"] = round(document["parameters"]["delay"] / dt) + PAST_THE_DELAY
        document["dt"] = dt
    return document


def long_course(problem: Problem, ticks: int) -> Array:
    """The default course's quarter turns, left and right, for more than this many ticks."""
    radius = bend_radius(problem)
    count = math.ceil(ticks * problem.dt * abs(problem.path.speed) / (2 * radius)) + 1
    return course_of(problem, [(radius, (-1) ** k * math.pi / 2, radius / 2) for k in range(count)])


def measure(name: str, ticks: int, folder: Path) -> dict[str, Any]:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from delay_mpc_ros.msg import ControllerStatus

    file, course = folder / f"{name}.yaml", folder / f"{name}.csv"
    file.write_text(yaml.safe_dump(at_period(name, PERIODS[name])))
    problem = load_problem(file)
    first = math.ceil((abs(problem.path.speed) / problem.path.acceleration + SETTLE) / problem.dt)
    np.savetxt(course, long_course(problem, first + ticks), delimiter=",")
    namespace, heard = f"/rates_{os.getpid()}_{name}", {}
    with ExitStack() as stack:
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node, executor = rclpy.create_node("rates", namespace=namespace), SingleThreadedExecutor()
        executor.add_node(node)
        node.create_subscription(
            ControllerStatus,
            "delay_mpc_controller/status",
            lambda status: heard.setdefault(status.tick, status),
            1000,
        )
        where, children = ["-r", f"__ns:={namespace}", "--log-level", "error"], []
        for program, given in (
            ("controller", {WHEELBASE: "auto"}),
            ("plant", {"course": str(course)}),
        ):
            given["problem_file"] = str(file)
            children.append(processes.start(f"delay_mpc_{program}", given, None, where))
            stack.callback(processes.stop, children[-1])
        end = time.monotonic() + 60 + 1.5 * (first + ticks) * problem.dt
        while next(reversed(heard), 0) < first + ticks:
            if time.monotonic() > end or any(child.poll() is not None for child in children):
                raise RuntimeError(f"{name}: the run ended after {len(heard)} statuses")
            executor.spin_once(0.5)
    counted = [heard[k] for k in range(first, first + ticks) if k in heard]
    late, missing = sum(status.deadline_missed for status in counted), ticks - len(counted)
    return {
        "example": name,
        "Hz": 1 / problem.dt,
        "horizon / look-ahead": [problem.horizon, problem.lookahead],
        "ticks": ticks,
        "deadline ms": 1e3 * counted[0].deadline,
        "late / unanswered": [late, missing],
        "both %": 100 * (late + missing) / ticks,
        "certified %": 100 * sum(status.certified for status in counted) / ticks,
        "assumed history / model alarms": [
            sum(not status.history_complete for status in counted),
            sum(status.model_violated for status in counted),
        ],
        "latency ms": tools.milliseconds([status.latency for status in counted]),
        "step ms": tools.milliseconds([status.solve_time for status in counted]),
        "median m/s": float(np.median([status.x[3] for status in counted if len(status.x)])),
        "rungs": dict(Counter(status.rung for status in counted).most_common()),
    }


def run(quick: bool, out: Path, only: tuple[str, ...] = (), ticks: int = 0) -> list[dict[str, Any]]:
    require_ros()
    processes.keep_to_this_machine()
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            measure(name, ticks or (300 if quick else 10_000), Path(folder))
            for name in tools.chosen(list(PERIODS), only)
        ]
    print(
        f"Through bends, from {SETTLE:g} s after the vehicle is due at its cruising speed. Latency "
        "is from a state's arrival to its command. Times are p50 / p99 / maximum.\n"
    )
    tools.print_table(rows)
    return rows

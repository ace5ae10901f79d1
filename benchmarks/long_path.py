"""How late commands are while a planner, in a process of its own, sends a new path each second."""

import multiprocessing
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from delay_mpc_ros import load_problem
from delay_mpc_ros.messages.adapters import nanoseconds, set_stamp
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros

SPACING = 0.05  # metres between points
SIZES = (100, 100_000)
PROBLEM, NAMESPACE = "path_rover", "/long_path"


def plan(size: Any) -> None:
    """Two straight paths of `size.value` points in turn, until that is zero."""
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path as PathMessage
    from rclpy.serialization import serialize_message

    poses = [PoseStamped() for _ in range(max(SIZES))]
    messages = {}
    for count in SIZES:
        for k in range(count):
            poses[k].pose.position.x = k * max(SPACING, 50 / count)
        messages[count] = [serialize_message(PathMessage(poses=poses[: count - i])) for i in (0, 1)]
    del poses
    rclpy.init(args=[])
    publisher = rclpy.create_node("planner", namespace=NAMESPACE).create_publisher(
        PathMessage, "path", 1
    )
    while count := size.value:
        messages[count].reverse()
        publisher.publish(messages[count][0])
        time.sleep(1.013)  # so that it meets every phase of a period


def run(quick: bool, out: Path) -> list[dict[str, Any]]:
    require_ros()
    import rclpy
    from nav_msgs.msg import Odometry
    from rclpy.executors import SingleThreadedExecutor

    from delay_mpc_ros.msg import ControllerStatus

    processes.keep_to_this_machine()
    problem, spawn = load_problem(PROBLEM), multiprocessing.get_context("spawn")
    assert problem.path is not None
    size, rows = spawn.Value("i", SIZES[0]), []
    heard: list[tuple[Any, int]] = []
    with ExitStack() as stack:
        planner = spawn.Process(target=plan, args=(size,), daemon=True)
        planner.start()
        stack.callback(setattr, size, "value", 0)
        where = ["-r", f"__ns:={NAMESPACE}", "--log-level", "fatal"]
        given = {"problem_file": PROBLEM}
        stack.callback(processes.stop, processes.start("delay_mpc_controller", given, None, where))
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node, executor = rclpy.create_node("robot", namespace=NAMESPACE), SingleThreadedExecutor()
        executor.add_node(node)
        states, state = node.create_publisher(Odometry, "state", 10), Odometry()
        node.create_subscription(
            ControllerStatus,
            "delay_mpc_controller/status",
            lambda status: heard.append((status, time.time_ns())),
            100,
        )

        def drive(ticks: int) -> None:
            """Straight on, whatever the commands."""
            heard.clear()
            start = time.monotonic()
            for k in range(ticks):
                state.pose.pose.position.x += state.twist.twist.linear.x * problem.dt
                set_stamp(state.header.stamp, time.time_ns())
                states.publish(state)
                while (left := start + (k + 1) * problem.dt - time.monotonic()) > 0:
                    executor.spin_once(left)

        end = time.monotonic() + 120
        while not any(status.certified for status, _ in heard):
            if time.monotonic() > end:
                raise TimeoutError("the controller certifies nothing")
            drive(20)
        state.twist.twist.linear.x = problem.path.speed
        for size.value in SIZES:
            drive(ticks := 300 if quick else 1200)
            answers = [(status, at) for status, at in heard if len(status.x)]
            trips = [(at - nanoseconds(status.header.stamp)) / 1e9 for status, at in answers]
            rows.append(
                {
                    "points": size.value,
                    "answered": f"{len(answers)} of {ticks}",
                    "late": int(np.sum([status.deadline_missed for status, _ in answers])),
                    "ms in the node": tools.milliseconds([status.latency for status, _ in answers]),
                    "ms there and back": tools.milliseconds(trips),
                }
            )
    tools.print_table(rows)
    return rows

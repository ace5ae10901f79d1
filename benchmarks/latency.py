"""From publishing a state to receiving its command, over DDS, beside a node that only echoes.

The nodes take turns, a run of the truck-trailer at a time, so that all meet the same machine.
"""

import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from benchmarks import tools
from delay_mpc_ros import Plant, load_problem
from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros

PAUSE = 0.005  # seconds between ticks


def run(quick: bool, out: Path) -> list[dict[str, Any]]:
    require_ros()
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    processes.keep_to_this_machine()
    problem = load_problem("truck_trailer")
    seconds: dict[str, list[float]] = {"echo": [], "osqp": [], "daqp": []}
    answers: list[Any] = []
    with ExitStack() as stack:
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node, executor = rclpy.create_node("latency"), SingleThreadedExecutor()
        executor.add_node(node)
        states = {}
        for name in seconds:
            where = ["-r", f"__ns:=/{name}", "--log-level", "fatal"]
            if name == "echo":
                child = subprocess.Popen(
                    [sys.executable, "-m", "benchmarks.echo", "--ros-args", *where]
                )
            else:
                given = {"problem_file": problem.name, "solver": name, "state_timeout": 600}
                child = processes.start("delay_mpc_controller", given, None, where)
            stack.callback(processes.stop, child)
            states[name] = node.create_publisher(JointState, f"/{name}/state", 10)
            node.create_subscription(
                Float64MultiArray,
                f"/{name}/command",
                lambda m: answers.append((m, time.perf_counter())),
                10,
            )
        end = time.monotonic() + 60
        while (
            not all(p.get_subscription_count() for p in states.values()) and time.monotonic() < end
        ):
            executor.spin_once(0.1)
        time.sleep(1)
        message = JointState(name=list(problem.states))
        for seed in range(2 if quick else 20):
            for name, publisher in states.items():
                plant = Plant(problem, seed)
                for k in range(150):
                    message.position = plant.state.tolist()
                    set_stamp(message.header.stamp, (1000 * (seed + 1) + k) * 10**8 + seed * 10**12)
                    started = time.perf_counter()
                    publisher.publish(message)
                    while not answers:
                        executor.spin_once(5.0)
                        if time.perf_counter() - started > 5:
                            raise TimeoutError(f"no command from the {name} node")
                    command, arrived = answers.pop()
                    seconds[name].append(arrived - started)
                    if name != "echo":
                        plant.step(command.data)
                    time.sleep(PAUSE)
    times = {name: tools.milliseconds(taken) for name, taken in seconds.items()}
    rows = [
        {
            "node": name,
            "ms": ms,
            "times the echo's": [a / b for a, b in zip(ms[:2], times["echo"], strict=False)],
        }
        for name, ms in times.items()
    ]
    tools.print_table(rows)
    return rows

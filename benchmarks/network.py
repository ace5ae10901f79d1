"""The plant and the controller in two network namespaces, with delay, jitter and loss between them.

It needs root, and the Debian packages iproute2, vde-switch and vde-wirefilter. The namespaces are
joined to each other alone. Run as a module, this is the observer on the plant's side.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import tools
from benchmarks.audit import Truth, audit
from delay_mpc_ros import load_problem
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.messages.adapters import nanoseconds
from delay_mpc_ros.resources import executable
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros

DELAY, JITTER, LOSS = 10, 5, 5  # ms each way; ms either side; per cent each way


def join(stack: ExitStack) -> tuple[list[str], list[str]]:
    """Make the two hosts. The results are prefixes that run a command on each."""
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    names = [f"delay_mpc_{side}_{os.getpid()}" for side in ("plant", "controller", "wire")]
    for name in names:
        subprocess.run(["ip", "netns", "add", name], check=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", name])
    *hosts, wire = (["ip", "netns", "exec", name] for name in names)
    for command, tap in (
        (["vde_switch", "--hub", "--tap", "a", "--sock", f"{folder}/hub"], "a"),
        (
            [
                "wirefilter",
                "-v",
                f"{folder}/hub:tap://b",
                "-d",
                f"{DELAY}+{JITTER}",
                "-l",
                str(LOSS),
            ],
            "b",
        ),
    ):
        child = subprocess.Popen(
            [*wire, *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        stack.callback(processes.stop, child)
        for _ in range(100):
            time.sleep(0.1)
            if (
                subprocess.run(
                    [*wire, "ip", "link", "show", "dev", tap], capture_output=True
                ).returncode
                == 0
            ):
                break
    for number, (tap, name, host) in enumerate(zip("ab", names, hosts, strict=False), 1):
        subprocess.run([*wire, "ip", "link", "set", "dev", tap, "netns", name], check=True)
        for setting in (
            f"address add 10.77.0.{number}/24 dev {tap}",
            f"link set dev {tap} up",
            "link set lo up",
            f"route add 224.0.0.0/4 dev {tap}",
        ):
            subprocess.run([*host, "ip", *setting.split()], check=True)
    return hosts[0], hosts[1]


def observe(name: str, steps: int) -> dict[str, Any]:
    import rclpy
    from sensor_msgs.msg import JointState

    from delay_mpc_ros.msg import ControllerStatus, Prediction

    rclpy.init(args=[])
    node, problem = rclpy.create_node("observer"), load_problem(name)
    topics = {
        "state": JointState,
        "applied_input": JointState,
        "delay_mpc_controller/status": ControllerStatus,
        "delay_mpc_controller/prediction": Prediction,
    }
    heard: list[list[Any]] = [[] for _ in topics]

    def keeper(found: list[Any]) -> Any:
        return lambda message: found.append((message, time.time_ns()))

    subscriptions = [
        node.create_subscription(kind, topic, keeper(found), 1000)
        for (topic, kind), found in zip(topics.items(), heard, strict=True)
    ]
    end = time.monotonic() + 120
    while not subscriptions[2].get_publisher_count() and time.monotonic() < end:
        rclpy.spin_once(node, timeout_sec=0.1)
    given = {"problem_file": name, "steps": steps, "listeners": 2}
    plant = processes.start("delay_mpc_plant", given, subprocess.DEVNULL)
    end += steps * problem.dt
    while time.monotonic() < end:
        rclpy.spin_once(node, timeout_sec=0.1)
        end = end if plant.poll() is None else min(end, time.monotonic() + 4)
    processes.stop(plant)

    tick_of = {nanoseconds(message.header.stamp): k for k, (message, _) in enumerate(heard[0])}
    states, inputs, statuses, predictions = (
        {tick_of[stamp]: m for m, _ in found if (stamp := nanoseconds(m.header.stamp)) in tick_of}
        for found in heard
    )
    truth = Truth(
        *({k: np.array(m.position) for k, m in found.items()} for found in (states, inputs))
    )
    applied = [np.array_equal(truth.inputs.get(k), status.u) for k, status in statuses.items()]
    trips = [
        (at - heard[0][k][1]) / 1e9
        for message, at in heard[1]
        if (k := tick_of[nanoseconds(message.header.stamp)]) in statuses
        and at - heard[0][k][1] < 0.9e9 * problem.dt
    ]
    return {
        "steps": len(states),
        "answered": len(statuses),
        "of those, applied in time": sum(applied),
        "state to applied input, ms": tools.milliseconds(trips),
        "safe inputs before the end": sum(
            m.status == "safe_input" and at < heard[0][-1][1] for m, at in heard[2]
        ),
        "inputs outside U": sum(not problem.U.contains(m.u) for m, _ in heard[2]),
        **audit(problem, truth, statuses, predictions),
        "final state": truth.states[len(states) - 1].tolist(),
    }


def run(quick: bool, out: Path) -> dict[str, Any]:
    require_ros()
    if os.geteuid() or not all(map(shutil.which, ("ip", "vde_switch", "wirefilter"))):
        raise MissingDependencyError("this needs root, iproute2, vde-switch and vde-wirefilter")
    # Shared memory would go around the wire.
    ros = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    results = {}
    for name, steps in (("truck_trailer", 600), ("rover", 1200)):
        with ExitStack() as stack:
            near, far = join(stack)
            arguments = ["--ros-args", "-p", f"problem_file:={name}", "--log-level", "fatal"]
            node = subprocess.Popen(
                [*far, *executable("delay_mpc_controller"), *arguments], env=os.environ | ros
            )
            stack.callback(processes.stop, node)
            observer = [sys.executable, "-m", __name__, name, str(steps // 6 if quick else steps)]
            results[name] = json.loads(
                subprocess.check_output([*near, *observer], env=os.environ | ros)
            )
    keys = results["rover"]
    tools.print_table(
        {"": key, **{name: found[key] for name, found in results.items()}} for key in keys
    )
    return results


if __name__ == "__main__":
    print(json.dumps(observe(sys.argv[1], int(sys.argv[2])), default=float))

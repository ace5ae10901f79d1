"""The controller node at 200 Hz for 100,000 ticks, with every kind of fault injected.

This process is the plant: the truck-trailer with a period of 5 ms. Every 1000 ticks it starts
again, with its stamps jumping back or ahead.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks import tools
from benchmarks.audit import Truth, audit
from delay_mpc_ros import Plant, load_problem
from delay_mpc_ros.messages.adapters import nanoseconds, set_stamp
from delay_mpc_ros.problem.problem import system_of
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.ros import processes
from delay_mpc_ros.ros.availability import require_ros

PERIOD = 5_000_000
FAULTS = {
    "lost": 0.02,
    "repeated": 0.02,
    "reordered": 0.01,
    "bad": 0.01,
    "extra": 0.02,
    "shuffled": 0.05,
    "limited": 0.01,
    "pushed": 0.002,
}
FAULTS["none"] = 1 - sum(FAULTS.values())
BAD = ([np.nan, 0.0, 0.0], [np.inf, 0.0, 0.0], [0.0, 0.0, 1e300], [0.0], [])


class Soak:
    def __init__(self, stack: ExitStack):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64MultiArray

        from delay_mpc_ros.msg import ControllerStatus, Prediction

        processes.keep_to_this_machine()
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        text = share_path("config", "truck_trailer.yaml").read_text()
        (folder / "fast.yaml").write_text(text.replace("dt: 0.1", f"dt: {PERIOD / 1e9}"))
        self.problem = load_problem(folder / "fast.yaml")
        self.solver_fault = folder / "fault"
        self.solver_fault.write_text("")
        script = Path(__file__).parents[1] / "test" / "faulty_controller.py"
        arguments = [
            "--ros-args",
            "-p",
            f"problem_file:={folder}/fast.yaml",
            "--log-level",
            "fatal",
        ]
        self.process = subprocess.Popen(
            [sys.executable, str(script), *arguments],
            env=os.environ | {"FAULT_FILE": str(self.solver_fault)},
        )
        stack.callback(processes.stop, self.process)

        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        node, self.executor = rclpy.create_node("soak"), SingleThreadedExecutor()
        self.executor.add_node(node)
        self.state_out = node.create_publisher(JointState, "state", 100)
        self.applied_out = node.create_publisher(JointState, "applied_input", 100)
        self.message = JointState()
        self.tick_of: dict[int, int] = {}
        self.statuses: dict[int, Any] = {}
        self.predictions: dict[int, Any] = {}
        self.command, self.counts = np.zeros(1), Counter[str]()
        node.create_subscription(Float64MultiArray, "command", self.on_command, 100)
        for kind, name, found in (
            (ControllerStatus, "status", self.statuses),
            (Prediction, "prediction", self.predictions),
        ):
            node.create_subscription(kind, f"delay_mpc_controller/{name}", self.keeper(found), 1000)

    def keeper(self, found: dict[int, Any]) -> Any:
        def keep(message: Any) -> None:
            if (k := self.tick_of.get(nanoseconds(message.header.stamp))) is not None:
                found[k] = message

        return keep

    def on_command(self, message: Any) -> None:
        self.command = np.array(message.data)
        self.counts["commands"] += 1
        self.counts["outside"] += not self.problem.U.contains(self.command)

    def spin_until(self, end: float) -> None:
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def send(self, publisher: Any, values: Any, stamp: int, names: Any = ()) -> None:
        self.message.position, self.message.name = [float(v) for v in values], list(names)
        set_stamp(self.message.header.stamp, stamp)
        publisher.publish(self.message)

    def run(self, ticks: int) -> dict[str, Any]:
        problem, random, truth = self.problem, np.random.default_rng(0), Truth()
        end = time.monotonic() + 60
        while not self.state_out.get_subscription_count() and time.monotonic() < end:
            self.executor.spin_once(0.1)
        self.spin_until(time.monotonic() + 1)
        megabytes, due, held = [], time.monotonic(), None
        for k, fault in enumerate(random.choice(list(FAULTS), ticks, p=list(FAULTS.values()))):
            lap, phase = divmod(k, 1000)
            if phase == 0:
                plant, origin = Plant(problem, lap), (10**6 + (-1) ** lap * 100 * lap) * 10**9
                truth.disturbed.add(k - 1)
                megabytes.append(psutil.Process(self.process.pid).memory_info().rss / 2**20)
            if phase in (300, 308):
                self.solver_fault.write_text(("fail", "garbage")[lap % 2] if phase == 300 else "")
            stamp = origin + round((phase + random.uniform(-0.1, 0.1)) * PERIOD)
            truth.states[k], self.tick_of[stamp] = plant.state, k
            sample = plant.state, stamp, problem.states
            if fault == "shuffled":
                sample = plant.state[::-1], stamp, problem.states[::-1]
            elif fault == "bad":
                sample = BAD[k % len(BAD)], stamp, problem.states
            silent = fault in ("lost", "reordered") or 600 <= phase < 606
            for _ in range(0 if silent else 1 + (fault == "repeated")):
                self.send(self.state_out, *sample)
            if held is not None and not silent and phase:
                self.send(self.state_out, *held)
            if fault == "extra" and not silent:
                self.send(self.state_out, 2 * plant.state, stamp + PERIOD // 3)
            held = sample if fault == "reordered" else None
            due = max(due + PERIOD / 1e9, time.monotonic() + PERIOD / 2e9)
            self.spin_until(due)
            truth.inputs[k] = self.command / 2 if fault == "limited" else self.command
            self.send(self.applied_out, truth.inputs[k], stamp)
            plant.step(truth.inputs[k])
            if fault == "pushed":
                system_of(problem).newest(plant._history)[0] += 0.2
                truth.disturbed.add(k)
        self.spin_until(time.monotonic() + 0.01)
        alive = self.process.poll() is None
        processes.stop(self.process)
        marks = len(megabytes) // 10, len(megabytes) // 2, -1
        return {
            "ticks": ticks,
            "commands": self.counts["commands"],
            "inputs outside U": self.counts["outside"],
            **audit(problem, truth, self.statuses, self.predictions),
            "MB at 10 %, 50 %, the end": [f"{megabytes[i]:.1f}" for i in marks],
            "alive at the end, then exit status": [alive, self.process.returncode],
        }


def run(quick: bool, out: Path) -> dict[str, Any]:
    require_ros()
    with ExitStack() as stack:
        result = Soak(stack).run(4000 if quick else 100_000)
    tools.print_table({"": name, "result": value} for name, value in result.items())
    return result

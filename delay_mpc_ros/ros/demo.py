"""The two nodes of sim.launch.py, started without `ros2 launch`, and watched."""

import signal
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool, Float64MultiArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import DelayMpcError, InputError
from delay_mpc_ros.messages.adapters import nanoseconds
from delay_mpc_ros.msg import ControllerStatus, Estimate, Prediction
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.ros import processes, true_state

_QUIET = 0.3  # seconds without a status, after the plant's end, until none is expected
_PATIENCE = 3.0  # the same, while a status waits for its true state


class Demo:
    """A context that ends its nodes on leaving. Ctrl-C ends `ticks` in an orderly way."""

    def __init__(
        self,
        problem: Problem,
        namespace: str,
        controller: Mapping[str, Any],
        plant: Mapping[str, Any],
        record: str | None,
    ):
        self.domain = processes.keep_to_this_machine()
        self._namespace = "/" + namespace.strip("/")
        self._controller_parameters, self._plant_parameters = (
            controller,
            {**plant, "listeners": 1 + bool(record) + true_state.differs(problem)},
        )
        self._problem, self._record = problem, record
        self._reminder: Any = None
        self._trace: Trace | None = None
        self._statuses: deque[Any] = deque()
        self._verdicts: deque[bool] = deque()  # from ~/done: one for each tick with a sample
        self.done = False
        self.notice: tuple[str | None, str | None] = None, None  # its kind, and its words
        self.interrupted = False
        self.audit = true_state.Audit()

    def __enter__(self) -> "Demo":
        with ExitStack() as stack:
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            try:
                node = rclpy.create_node("delay_mpc_demo", namespace=self._namespace)
            except InvalidNamespaceException as error:
                raise InputError(f"--namespace: {error}") from None
            stack.callback(node.destroy_node)
            self._node = node
            self._status_in = node.create_subscription(
                ControllerStatus,
                "delay_mpc_controller/status",
                lambda status: self._statuses.append(status),
                10_000,
            )
            hidden = true_state.differs(self._problem)
            self._truth = true_state.Listener(node, self._problem) if hidden else None
            node.create_subscription(
                Estimate, "delay_mpc_controller/estimate", self._on_estimate, 10_000
            )
            if self._problem.path:
                node.create_subscription(
                    Bool,
                    "delay_mpc_controller/done",
                    lambda m: self._verdicts.append(m.data),
                    10_000,
                )
                node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
            self._executor = SingleThreadedExecutor()
            self._executor.add_node(node)
            self._log = stack.enter_context(tempfile.NamedTemporaryFile("ab"))
            self._lines = stack.enter_context(open(self._log.name, errors="replace"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def steer_to(self, reference: Array) -> None:
        """It is published again and again until the first tick, as a listener may come late."""
        publisher = self._node.create_publisher(Float64MultiArray, "reference", 1)
        message = Float64MultiArray(data=reference.tolist())
        self._reminder = self._node.create_timer(0.05, lambda: publisher.publish(message))

    def trace_into(self, trace: Trace) -> None:
        self._trace = trace
        self._node.create_subscription(
            Prediction,
            "delay_mpc_controller/prediction",
            lambda message: trace.add_prediction(_fields(message)),
            10_000,
        )

    def ticks(self, say: Callable[[str], Any]) -> Iterator[tuple[Any, Array, Array]]:
        """Each status with the plant's true state and the input, until the plant ends.

        `say` gets the nodes' logs. On a path the state follows the true sample, and the last
        tick is the first that is `done`.
        """
        servers = {"controller": self._start("delay_mpc_controller", self._controller_parameters)}
        if self._record:
            servers["recorder"] = self._start("delay_mpc_recorder", {"record": self._record})
        plant = None
        heard = time.monotonic()
        while not self.interrupted:
            self._executor.spin_once(0.05)
            for line in self._lines.readlines():
                say(line.rstrip())
            # The plant starts second, so that no tick goes unseen.
            if plant is None and self._node.count_publishers(self._status_in.topic_name):
                plant = self._start("delay_mpc_plant", self._plant_parameters)
                if self._record:  # it ends first: what it has not taken yet goes with its sender
                    self._stack.callback(processes.stop, servers["recorder"])
            while self._statuses and self._can_judge(self._statuses[0]):
                status, heard = self._statuses.popleft(), time.monotonic()
                if self._reminder is not None:
                    self._reminder.cancel()
                if self._trace is not None:
                    self._trace.add_status(_fields(status))
                if self._problem.path and len(status.x):
                    self.done = self._verdicts.popleft()
                if (state := self._state_at(status)) is not None:
                    self.audit.add_state(status.tick, state[-self._problem.n_x :])
                    yield status, state, np.array(status.u)
                if self.done:
                    return
            ended = [name for name, process in servers.items() if process.poll() is not None]
            if ended or (plant is not None and plant.poll()):
                which = ended[0] if ended else "plant"
                raise DelayMpcError(f"the {which} ended early. {self._lines.read()}".strip())
            if plant is None or plant.returncode is None:
                heard = time.monotonic()
            elif time.monotonic() - heard > (_PATIENCE if self._statuses else _QUIET):
                if self._statuses:
                    say(
                        f"{len(self._statuses)} ticks are not judged: their true state did not come"
                    )
                return

    def _on_estimate(self, message: Any) -> None:
        self.audit.add_estimate(message)
        if self._trace is not None:
            self._trace.add_estimate(_fields(message))

    def _on_diagnostics(self, message: Any) -> None:
        for status in message.status:
            if status.name == f"{self._namespace.rstrip('/')}/delay_mpc_controller":
                values = {entry.key: entry.value for entry in status.values}
                self.notice = values.get("notice kind"), values.get("notice")

    def _can_judge(self, status: Any) -> bool:
        if self._truth is None or not len(status.x):
            return True
        if self._problem.path and not self._verdicts:
            return False
        return self._truth.has_reached(nanoseconds(status.header.stamp))

    def _state_at(self, status: Any) -> Array | None:
        if not len(status.x):
            return None
        if self._truth is None:
            return np.array(status.x)
        return self._truth.at(nanoseconds(status.header.stamp))

    def _start(self, name: str, parameters: Mapping[str, Any]) -> Any:
        shared = str(share_path("config", "params", "sim.yaml"))
        arguments = "--params-file", shared, "-r", f"__ns:={self._namespace}"
        process = processes.start(name, parameters, self._log, arguments)
        self._stack.callback(processes.stop, process)
        return process

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True


def _fields(message: Any) -> dict[str, Any]:
    return {name: getattr(message, name) for name in message.get_fields_and_field_types()}

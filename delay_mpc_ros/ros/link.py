"""The configured controller: its topics, joined to a `Ticker`. It only translates."""

import array
import threading
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.node import Node

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.health import LATE, WARN, health
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.control.ticker import SECOND, Tick
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.msg import ControllerStatus, Prediction
from delay_mpc_ros.ros import adapters, installed_types, qos, reports, wiring
from delay_mpc_ros.ros.fields import full_type_name

_REJECTION_SHOWN = 1.0  # real seconds for which a bad message keeps the diagnostics at WARN


class Link:
    """Made by `configure`, and closed by `cleanup`."""

    def __init__(self, node: Node, values: Mapping[str, Any]):
        self._node = node
        self._clock = node.get_clock()
        self.problem = problem = wiring.problem_of(values)
        inputs: dict[str, Any] = {"applied_input": self._on_applied, "state": self._on_state}
        kinds = {
            topic: installed_types.message_class(
                full_type_name(values[f"{topic}.type"]), f"{topic}.type"
            )
            for topic in (*inputs, "command")
        }
        self._layouts = {
            topic: wiring.topic_layout(topic, values, problem, installed_types.schema)
            for topic in kinds
        }
        self._writer = adapters.Writer(
            "command.fields",
            self._layouts["command"],
            installed_types.make,
            values["command.frame_id"],
        )
        self._deadline = values["deadline"] or problem.dt / 2
        self.ticker = wiring.make_ticker(
            values,
            problem,
            self._deadline,
            node.get_logger().warning,
            self._writer.rounding(problem.U),
        )
        self.received = 0
        self._step: Step | None = None
        self._latency = 0.0
        self._rejection, self._rejected_at = "", -_REJECTION_SHOWN
        self._sending = threading.Lock()  # a signal's thread may send the safe input
        self._status, self._prediction = ControllerStatus(), Prediction()
        self._command_out = qos.publisher(node, kinds["command"], "command")
        self._status_out = qos.publisher(node, ControllerStatus, "~/status")
        self._prediction_out = qos.publisher(node, Prediction, "~/prediction")
        # The executor serves subscriptions in this order, so an input precedes the next state.
        self._subscriptions = [
            qos.subscription(node, kinds[topic], topic, callback)
            for topic, callback in inputs.items()
        ]

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        for publisher in (self._command_out, self._status_out, self._prediction_out):
            self._node.destroy_publisher(publisher)

    def now(self) -> int:
        return int(self._clock.now().nanoseconds)

    def start(self) -> None:
        self._step = None
        self.ticker.active = True

    def stop(self) -> None:
        """Send the safe input once, and nothing after it. Any thread may call this."""
        with self._sending:
            tick = self.ticker.stop(self.now())
            if tick is not None:
                self._command_out.publish(self._writer.write(tick.u, tick.stamp))
                self._report(tick, 0.0)

    def flush(self, timeout: Any) -> None:
        """Wait until the subscribers have the last command."""
        self._command_out.wait_for_all_acked(timeout)

    def seconds_left(self) -> float:
        """On the node's clock, until `poll` has something to do."""
        event = self.ticker.next_event()
        return float("inf") if event is None else (event - self.now()) / SECOND

    def seconds_until_late(self) -> float:
        periods = LATE - self.ticker.silence(self.now())
        return periods * self.problem.dt if periods > 0 else float("inf")

    def poll(self) -> None:
        arrival = time.perf_counter()
        self._send(self.ticker.poll(self.now()), arrival)

    def health(self) -> list[tuple[int, str]]:
        reasons = health(self.ticker, self._step, self._latency > self._deadline, self.now())
        if time.monotonic() - self._rejected_at < _REJECTION_SHOWN:
            reasons = [reason for reason in reasons if reason[0] >= WARN]
            reasons.append((WARN, self._rejection))
        return reasons

    def figures(self) -> dict[str, object]:
        step = self._step
        return {
            "status": step.status if step else "none",
            "safe steps": step.safe_steps if step and not self.ticker.timed_out else 0,
            "latency": f"{self._latency:.6f}",
            "deadline": f"{self._deadline:.6f}",
            **+self.ticker.counts,
            **({"last rejection": self._rejection} if self._rejection else {}),
        }

    def _read(self, topic: str, message: Any) -> tuple[Array, int] | None:
        self.received += 1
        try:
            return adapters.read(self._layouts[topic], message)
        except InputError as error:
            self.ticker.counts[f"rejected {topic} messages"] += 1
            self._rejection, self._rejected_at = f"rejected {topic}: {error}", time.monotonic()
            return None

    def _on_state(self, message: Any, info: Mapping[str, Any]) -> None:
        # The deadline counts from when DDS received the message, not from when its turn came.
        received = info["received_timestamp"]
        waited = max(time.time_ns() - received, 0) / SECOND if received else 0.0
        arrival = time.perf_counter() - waited
        if sample := self._read("state", message):
            elapsed = time.perf_counter() - arrival
            self._send(self.ticker.on_state(*sample, self.now(), elapsed), arrival)

    def _on_applied(self, message: Any) -> None:
        if sample := self._read("applied_input", message):
            self.ticker.on_applied(*sample, self.now())

    def _send(self, tick: Tick | None, arrival: float) -> None:
        with self._sending:
            if tick is not None and self.ticker.active:
                self._command_out.publish(self._writer.write(tick.u, tick.stamp))
                self._report(tick, time.perf_counter() - arrival)

    def _report(self, tick: Tick, latency: float) -> None:
        self._step, self._latency = tick.step, latency
        counts = self.ticker.counts
        counts["commands"] += 1
        counts["deadline misses"] += latency > self._deadline
        fields = reports.status_fields(tick, latency, self._deadline)
        self._status_out.publish(_filled(self._status, fields, tick.stamp))
        if self._prediction_out.get_subscription_count():
            planned = reports.prediction_fields(tick, self.problem)
            if planned is not None:
                self._prediction_out.publish(_filled(self._prediction, planned, tick.stamp))


def _filled(message: Any, fields: Mapping[str, Any], stamp: int) -> Any:
    adapters.set_stamp(message.header.stamp, stamp)
    for name, value in fields.items():
        is_array = isinstance(value, np.ndarray)
        setattr(message, name, array.array("d", value.tobytes()) if is_array else value)
    return message

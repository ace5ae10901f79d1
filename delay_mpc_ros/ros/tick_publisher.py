"""Publish a tick: first its command, then the reports on it."""

import array
import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from delay_mpc_ros.control.step import Step
from delay_mpc_ros.messages import adapters, reports, wiring
from delay_mpc_ros.messages.goal_paths import GOAL_PATH
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.msg import ControllerStatus, Estimate, Prediction
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.ros import installed_types, qos
from delay_mpc_ros.ros.path_publisher import PathPublisher
from delay_mpc_ros.stream.ticker import Tick, Ticker

_GOAL_PATHS = 4  # that are kept: a goal and its end may come within one tick


def command_writer(values: Mapping[str, Any], problem: Problem) -> adapters.Writer:
    return adapters.Writer(
        "command.fields",
        wiring.topic_layout("command", values, problem, installed_types.schema),
        installed_types.make,
        values["command.frame_id"],
        constants=values["command.constants"],
        period=problem.dt,
    )


class TickPublisher:
    """`step`, `latency` and `sent_at` (by `perf_counter`) are those of the last command."""

    def __init__(
        self,
        node: Node,
        kind: Any,
        writer: adapters.Writer,
        ticker: Ticker,
        deadline: float,
        stamp_now: bool,
        inbox: Inbox,
    ):
        paths, self._sent = inbox.paths, inbox.sent
        self._on_path = None if paths is None else PathPublisher(node, paths, ticker.period)
        self._node, self._writer, self._ticker = node, writer, ticker
        self.deadline, self._stamp_now = deadline, stamp_now
        self.step: Step | None = None
        self.latency, self.sent_at = 0.0, -math.inf
        self._sending = threading.Lock()
        self._status = ControllerStatus()
        self._goal_path_out: Any = None
        self.command_out = qos.publisher(node, kind, "command")
        self._status_out = qos.publisher(node, ControllerStatus, "~/status")
        self._on_demand = (
            (qos.publisher(node, Estimate, "~/estimate"), Estimate(), reports.estimate_fields),
            (
                qos.publisher(node, Prediction, "~/prediction"),
                Prediction(),
                reports.prediction_fields,
            ),
        )

    def open_goal_path(self) -> Callable[[bytes], None]:
        """Latched, so that a recorder which starts late has the goal in force."""
        profile = QoSProfile(depth=_GOAL_PATHS, durability=qos.LATCHED.durability)
        self._goal_path_out = self._node.create_publisher(Path, f"~/{GOAL_PATH}", profile)
        return self._goal_path_out.publish

    def close(self) -> None:
        for publisher in (
            self.command_out,
            self._status_out,
            *(out for out, *_ in self._on_demand),
            *(self._on_path.publishers if self._on_path else ()),
            *filter(None, [self._goal_path_out]),
        ):
            self._node.destroy_publisher(publisher)

    def send(self, tick: Tick | None, arrival: float) -> None:
        if tick is not None:
            with self._sending:
                if self._ticker.active:  # else it was stopped while this tick was computed
                    self._publish(tick, arrival)

    def send_last(self, now: int) -> None:
        """Stop the ticker, and wait briefly until the subscribers have the safe input."""
        with self._sending:
            if tick := self._ticker.stop(now):
                self._publish(tick, time.perf_counter())
                self.command_out.wait_for_all_acked(Duration(seconds=0.1))

    def _publish(self, tick: Tick, arrival: float) -> None:
        tick = self._sent.add(tick)
        stamp = self._node.get_clock().now().nanoseconds if self._stamp_now else tick.stamp
        self._sent.on_stamp(stamp)
        stopped = tick.step is None and self._ticker.settings.safe_action == "input"
        values = tick.u
        if tick.speed is not None:
            values, stopped = np.append(tick.u, tick.speed), tick.step is None
        message = self._writer.write(values, stamp, stopped, self._sent.proposed_yaw_rate)
        self.command_out.publish(message)
        self.step, self.sent_at = tick.step, time.perf_counter()
        self.latency = self.sent_at - arrival
        os.sched_yield()  # the command's receiver may be waiting for this core
        counts = self._ticker.counts
        counts["commands"] += 1
        counts["interventions"] += bool(tick.step and tick.step.intervened)
        counts["deadline misses"] += self.latency > self.deadline
        fields = reports.status_fields(tick, self.latency, self.deadline)
        self._status_out.publish(_filled(self._status, fields, tick.stamp))
        for out, message, fields_of in self._on_demand:
            if out.get_subscription_count() and (found := fields_of(tick, self._ticker.problem)):
                out.publish(_filled(message, found, tick.stamp))
        if self._on_path is not None:
            self._on_path.send(tick)


def _filled(message: Any, fields: Mapping[str, Any], stamp: int) -> Any:
    adapters.set_stamp(message.header.stamp, stamp)
    for name, value in fields.items():
        is_array = isinstance(value, np.ndarray)
        setattr(message, name, array.array("d", value.tobytes()) if is_array else value)
    return message

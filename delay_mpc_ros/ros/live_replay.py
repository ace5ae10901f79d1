"""Publish a bag's inputs, with /clock, to a controller that is running."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters
from delay_mpc_ros.messages.occupancy_grid import COSTMAP
from delay_mpc_ros.messages.parameters import QUEUE_DEPTH
from delay_mpc_ros.messages.path_limits import LIMITS
from delay_mpc_ros.messages.path_message import PATH
from delay_mpc_ros.messages.tf_message import TF, TF_MESSAGE, TF_STATIC
from delay_mpc_ros.ros import installed_types
from delay_mpc_ros.ros.qos import LATCHED

_INPUTS = ("state", "applied_input", "reference", "signals", "proposed", "clock")
_LASTING = {
    **dict.fromkeys(("path", LIMITS, COSTMAP), LATCHED),
    TF_STATIC: QoSProfile(depth=QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}
_CLOCK_PERIOD = 0.01  # real seconds
_SETTLE = 1.0  # real seconds for the other side's discovery, and for the last time to reach it


def input_topics(recording: Recording) -> list[str]:
    """Those that the recorded controller listened to."""
    path = "path" in recording.roles and recording.topics[recording.roles["path"]].type == PATH
    roles = (*_INPUTS, *recording.sources, *["path", LIMITS, COSTMAP] * path)
    roles += (TF, TF_STATIC) * installed_types.is_usable(TF_MESSAGE)
    return list(dict.fromkeys(recording.roles[role] for role in roles if role in recording.roles))


def play(
    recording: Recording, rate: float, patience: float, progress: Callable[[], Any]
) -> Counter[str]:
    """The count of messages by topic.

    What the controller published is left out: it does so again.
    """
    measured = ("state", *recording.sources)
    for role in measured:
        recording.require(role)
    roles = recording.roles
    kinds = {
        topic: installed_types.message_class(recording.topics[topic].type, topic)
        for topic in input_topics(recording)
    }
    qos = {roles[role]: profile for role, profile in _LASTING.items() if role in roles}
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node, executor = rclpy.create_node("delay_mpc_replay"), SingleThreadedExecutor()
        executor.add_node(node)
        publishers = {
            topic: node.create_publisher(
                kind,
                topic,
                qos.get(topic, QUEUE_DEPTH),
            )
            for topic, kind in kinds.items()
        }
        clock = None if "clock" in roles else node.create_publisher(Clock, "/clock", 10)
        counts: Counter[str] = Counter()

        def set_clock(now: int) -> None:
            if clock is not None:
                message = Clock()
                adapters.set_stamp(message.clock, now)
                clock.publish(message)

        end = time.monotonic() + patience
        for topic in (roles[role] for role in measured):
            while not publishers[topic].get_subscription_count():
                if time.monotonic() > end:
                    raise InputError(f"nothing has subscribed to {topic} within {patience:g} s")
                executor.spin_once(0.05)
        first, started = None, time.monotonic() + _SETTLE
        for topic, at, data in recording.messages(kinds):
            first = at if first is None else first
            while (left := started + (at - first) / 1e9 / rate - time.monotonic()) > 0:
                set_clock(max(at - int(left * rate * 1e9), first))
                time.sleep(min(left, _CLOCK_PERIOD))
            set_clock(at)
            publishers[topic].publish(data)
            counts[topic] += 1
            progress()
        for publisher in publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=patience))
        end = time.monotonic() + _SETTLE
        while first is not None and time.monotonic() < end:
            set_clock(at)
            time.sleep(_CLOCK_PERIOD)
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
    return counts

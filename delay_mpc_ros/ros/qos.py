"""Publishers and subscriptions whose QoS can be overridden by parameters."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from delay_mpc_ros.messages.parameters import QUEUE_DEPTH

_POLICIES = QoSOverridingOptions(
    (
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
    )
)


def publisher(node: Node, kind: Any, topic: str, depth: int = QUEUE_DEPTH) -> Any:
    """Reliable, which serves reliable and best-effort subscribers alike."""
    return node.create_publisher(kind, topic, depth, qos_overriding_options=_POLICIES)


def subscription(
    node: Node,
    kind: Any,
    topic: str,
    callback: Callable[..., None],
    reliable: bool = False,
    group: Any = None,
) -> Any:
    """Best-effort by default, which accepts reliable and best-effort publishers alike."""
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    profile = QoSProfile(depth=QUEUE_DEPTH, reliability=reliability)
    return node.create_subscription(
        kind, topic, callback, profile, callback_group=group, qos_overriding_options=_POLICIES
    )

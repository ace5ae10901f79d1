"""Publishers and subscriptions whose QoS can be overridden by parameters."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from delay_mpc_ros.messages.parameters import QUEUE_DEPTH

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_PREFIX = "qos_overrides."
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
    _resolve_overrides(node)
    return node.create_publisher(kind, topic, depth, qos_overriding_options=_POLICIES)


def subscription(
    node: Node,
    kind: Any,
    topic: str,
    callback: Callable[..., None],
    reliable: bool = False,
    depth: int = QUEUE_DEPTH,
    **options: Any,
) -> Any:
    """Best-effort by default, which accepts reliable and best-effort publishers alike."""
    _resolve_overrides(node)
    reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    profile = QoSProfile(depth=depth, reliability=reliability)
    return node.create_subscription(
        kind, topic, callback, profile, qos_overriding_options=_POLICIES, **options
    )


def unused_overrides(node: Node) -> list[str]:
    """A remark on each override that no publisher or subscription has read so far."""
    names = {resolved: name for name, resolved in reversed(list(_overrides(node)))}
    return [
        f"{name}: ignored; expected {_PREFIX}<topic>.<subscription|publisher>.<policy>, with a "
        "topic of this node, and reliability, durability, history or depth"
        for resolved, name in names.items()
        if not node.has_parameter(resolved)
    ]


def _resolve_overrides(node: Node) -> None:
    """rclpy reads an override only under the topic's full name, which wins if both are given."""
    given = node._parameter_overrides
    for name, resolved in list(_overrides(node)):
        given.setdefault(resolved, given[name])


def _overrides(node: Node) -> Iterator[tuple[str, str]]:
    """The name of each override, and that name with its topic resolved."""
    for name in node._parameter_overrides:
        if name.startswith(_PREFIX):
            topic, _, rest = name.removeprefix(_PREFIX).partition(".")
            try:
                full = topic if topic.startswith("/") else node.resolve_topic_name(topic)
            except (RuntimeError, ValueError):
                full = topic
            yield name, f"{_PREFIX}{full}.{rest}"

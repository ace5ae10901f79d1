"""Find the other ends of a topic that DDS will not connect, by their type or their QoS."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible


class Mismatch(NamedTuple):
    """`total` says that no other end is connected either."""

    text: str
    total: bool


def find(node: Node, topic: str, type_name: str, ours: Sequence[Any]) -> Mismatch | None:
    """`ours` are the topic's subscriptions, or its publisher."""
    sending = hasattr(ours[0], "publish")
    ask = node.get_subscriptions_info_by_topic if sending else node.get_publishers_info_by_topic
    us = node.get_name(), node.get_namespace()
    peers = [peer for peer in ask(topic) if (peer.node_name, peer.node_namespace) != us]
    side, verb = ("publisher", "takes") if sending else ("subscription", "sends")
    causes = []
    for peer in peers:
        who = f"{peer.node_namespace.rstrip('/')}/{peer.node_name}"
        who = "another node" if "_UNKNOWN_" in who else who
        pairs = [(own.qos_profile, peer.qos_profile)[:: 1 if sending else -1] for own in ours]
        clashes = [_clash(*pair) for pair in pairs]
        if peer.topic_type != type_name:
            settable = node.has_parameter(f"{topic}.type")
            causes.append(
                f"type mismatch on {topic}: {who} {verb} {peer.topic_type}, not {type_name}"
                + f"; set {topic}.type and {topic}.fields" * settable
            )
        elif all(clashes):
            policy = clashes[-1]
            value = getattr(peer.qos_profile, policy).name.lower()
            causes.append(
                f"incompatible QoS on {topic}: {who} {verb} it with {policy} {value}; "
                f"set qos_overrides.{ours[0].topic_name}.{side}.{policy} to that"
            )
    return Mismatch(min(causes), len(causes) == len(peers)) if causes else None


def _clash(offered: QoSProfile, wanted: QoSProfile) -> str:
    """The policy that keeps the two apart, if any. rclpy gives no name, so each is tried alone."""
    for policy in ("reliability", "durability"):
        alone = (QoSProfile(depth=1, **{policy: getattr(end, policy)}) for end in (offered, wanted))
        if qos_check_compatible(*alone)[0] == QoSCompatibility.ERROR:
            return policy
    return ""

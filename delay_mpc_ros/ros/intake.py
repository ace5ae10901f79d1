"""Wait on the control path's subscriptions alone.

rclpy's executor rebuilds and scans a wait set of every service and event for each message, which
takes longer than a tick. This uses the calls that `rclpy.wait_for_message` does.
"""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from delay_mpc_ros.messages.parameters import QUEUE_DEPTH
from delay_mpc_ros.ros import qos


class _Unserved(CallbackGroup):
    """Keeps the node's executor away."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        """Nothing has begun."""


class Intake:
    """One thread waits and takes. Any thread may `wake` it."""

    def __init__(self, node: Node, kinds: dict[str, Any]):
        self._node = node
        group = _Unserved()
        unused: Callable[..., None] = lambda _: None  # noqa: E731
        self._subscriptions = {
            topic: qos.subscription(node, kind, topic, unused, group=group)
            for topic, kind in kinds.items()
        }
        self._guard = node.create_guard_condition(lambda: None, group)
        self._set = rclpy_implementation.WaitSet(len(kinds), 1, 0, 0, 0, 0, node.context.handle)

    def wait(self, seconds: float) -> None:
        self._set.clear_entities()
        for subscription in self._subscriptions.values():
            self._set.add_subscription(subscription.handle)
        self._set.add_guard_condition(self._guard.handle)
        self._set.wait(max(round(seconds * 1e9), 0))

    def wake(self) -> None:
        self._guard.trigger()

    def take(self, topic: str) -> Iterator[tuple[Any, dict[str, Any]]]:
        """The waiting messages, each with its DDS times; at most a queue's worth."""
        subscription = self._subscriptions[topic]
        for _ in range(QUEUE_DEPTH):
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                return
            yield taken

    def close(self) -> None:
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)
        self._node.destroy_guard_condition(self._guard)

"""Wait on some subscriptions alone, and take their messages with their DDS times.

rclpy's executor rebuilds and scans a wait set of every service and event for each message, which
takes longer than a tick, and on Humble it drops the times. This uses the calls that
`rclpy.wait_for_message` does.
"""

import time
from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import get_rmw_implementation_identifier

from delay_mpc_ros.messages.parameters import QUEUE_DEPTH
from delay_mpc_ros.ros import qos
from delay_mpc_ros.ros.queues import Queues, Rationed, Taken
from delay_mpc_ros.stream.clock import QueueTime

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef,unused-ignore]

_BLOCKED = 1_000_000  # nanoseconds in a wait that show that it found the queues empty


class _Unserved(CallbackGroup):
    """Keeps the node's executor away."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        """Nothing has begun."""


class Subscriptions:
    """One thread listens, waits and takes. Any thread may `wake` it."""

    def __init__(self, node: Node):
        self._node, self._group = node, _Unserved()
        self._topics: dict[str, Queues] = {}
        self._guard = node.create_guard_condition(lambda: None, self._group)
        self._all: list[Any] = []
        self._set = self._wait_set()
        self._queue_time, self._empty = QueueTime(), time.time_ns()
        # Cyclone DDS gives zero, or the time of the take, as the time of receipt.
        self.knows_receipt = "cyclone" not in get_rmw_implementation_identifier()

    def listen(
        self,
        topic: str,
        kind: Any,
        *,
        lasting: bool = False,
        reliable: bool = False,
        depth: int = QUEUE_DEPTH,
        raw: bool = False,
        queues: type[Queues] = Queues,
    ) -> None:
        """A `lasting` topic may be published only once, and perhaps before this node began.

        No one QoS gets that from latched, plain and best-effort publishers, so it has three.
        """
        options: dict[str, Any] = {
            "callback_group": self._group,
            # An event that nobody takes would wake the executor for ever.
            "event_callbacks": SubscriptionEventCallbacks(use_default_callbacks=False),
            "raw": raw,
        }
        node, made = self._node, []
        for durability in (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE) * lasting:
            profile = QoSProfile(depth=depth, durability=durability)
            made.append(node.create_subscription(kind, topic, _unused, profile, **options))
        made.append(qos.subscription(node, kind, topic, _unused, reliable, depth, **options))
        self._topics[topic] = queues(made)
        self._all += made
        self._set = self._wait_set()

    @property
    def by_topic(self) -> dict[str, list[Any]]:
        return {name: topic.subscriptions for name, topic in self._topics.items()}

    def wait(self, seconds: float) -> None:
        self._set.clear_entities()
        for queues in self._topics.values():
            for subscription in () if queues.held else queues.subscriptions:
                self._set.add_subscription(subscription.handle)
        self._set.add_guard_condition(self._guard.handle)
        began = time.time_ns()
        self._set.wait(max(round(seconds * 1e9), 0))
        if (ended := time.time_ns()) - began > _BLOCKED:
            self._empty = ended

    def wake(self) -> None:
        self._guard.trigger()

    def take(self, topic: str) -> Iterator[Taken]:
        """The waiting messages, each with its DDS times; at most `QUEUE_DEPTH` of a queue."""
        return self._topics[topic].take()

    def allow(self, topic: str) -> bool:
        """There is time now for a heavy message of this topic. False if it has none such."""
        if not isinstance(queues := self._topics.get(topic), Rationed):
            return False
        queues.allow()
        return True

    def waited(self, times: dict[str, Any]) -> float:
        """Seconds for which a message lay in its queue. Ask this for one topic only."""
        now, received = time.time_ns(), times["received_timestamp"]
        self.knows_receipt = self.knows_receipt and bool(received)
        if self.knows_receipt:
            return max(now - int(received), 0) / 1e9
        return self._queue_time.waited(times["source_timestamp"], now, self._empty) / 1e9

    def close(self) -> None:
        for subscription in self._all:
            self._node.destroy_subscription(subscription)
        self._node.destroy_guard_condition(self._guard)

    def _wait_set(self) -> Any:
        context = self._node.context.handle
        return rclpy_implementation.WaitSet(len(self._all), 1, 0, 0, 0, 0, context)


def _unused(_: Any) -> None:
    """Messages are taken, not delivered."""

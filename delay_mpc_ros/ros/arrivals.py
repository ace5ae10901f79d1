"""Hand over the controller's other inputs in their order with the states.

Each topic has its own queue, but a message without a stamp is for the tick that follows it.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from delay_mpc_ros.ros.queues import Taken
from delay_mpc_ros.ros.subscriptions import Subscriptions

_NAP = 0.0005  # seconds; a wait on the queues would end at once while another state is in them


class Arrivals:
    """`deliver` gets each message of `topics`, after its topic."""

    def __init__(
        self,
        subscriptions: Subscriptions,
        topics: Iterable[str],
        deliver: Callable[[str, Any], Any],
    ):
        self._subscriptions, self._deliver = subscriptions, deliver
        self._kept: dict[str, deque[Taken]] = {topic: deque() for topic in topics}

    def hand_over(self, state: dict[str, Any] | None = None) -> None:
        """All that has come; or, with the DDS times of a `state`, all that came before it."""
        for topic, kept in self._kept.items():
            kept.extend(self._subscriptions.take(topic))
            ordered = state if topic != "applied_input" else None
            while kept and not (ordered and self._follows(kept[0][1], ordered)):
                self._deliver(topic, kept.popleft()[0])

    def await_signals(self, due: Callable[[], bool], until: float) -> None:
        """Hand over later signals while they are `due`. `until` is by `perf_counter`."""
        kept = self._kept["signals"]
        while due():
            kept.extend(self._subscriptions.take("signals"))
            if kept:
                self._deliver("signals", kept.popleft()[0])
            if time.perf_counter() > until:
                return
            if not kept and due():
                time.sleep(_NAP)

    def _follows(self, times: dict[str, Any], state: dict[str, Any]) -> bool:
        """Two senders' clocks may differ, so the order of receipt must agree, where it is known."""
        keys = ["source_timestamp", *["received_timestamp"] * self._subscriptions.knows_receipt]
        return all(times[key] > state[key] for key in keys)

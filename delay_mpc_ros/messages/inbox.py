"""From the controller's incoming messages to its `Ticker`. The node and replay share this."""

from collections.abc import Callable, Mapping
from typing import Any

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.stream.ticker import Tick, Ticker


class Inbox:
    """A message that cannot be used is counted, and `rejected` is told its topic and the cause."""

    def __init__(
        self, layouts: Mapping[str, Layout], ticker: Ticker, rejected: Callable[[str, str], None]
    ):
        self._layouts, self._ticker, self._rejected = layouts, ticker, rejected

    def read(self, topic: str, message: Any) -> tuple[Array, int] | None:
        """The message's vector and stamp."""
        try:
            return adapters.read(self._layouts[topic], message)
        except InputError as error:
            self.reject(topic, str(error))
            return None

    def reject(self, topic: str, cause: str) -> None:
        self._ticker.counts[f"rejected {topic} messages"] += 1
        self._rejected(topic, cause)

    def take(self, topic: str, message: Any, now: int, elapsed: float = 0.0) -> Tick | None:
        """A message that arrived `elapsed` seconds ago; and the tick that it makes, if any."""
        ticker = self._ticker
        if topic == "reference" and adapters.is_empty(self._layouts[topic], message):
            ticker.on_reference(None)
        elif sample := self.read(topic, message):
            if topic == "state":
                return ticker.on_state(*sample, now, elapsed)
            if topic == "reference":
                ticker.on_reference(sample[0])
            else:
                ticker.on_applied(*sample, now)
        return None

"""The subscriptions of one topic, as one stream of messages with their DDS times."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from delay_mpc_ros.messages.parameters import QUEUE_DEPTH

Taken = tuple[Any, dict[str, Any]]
_HEAVY = 500_000  # bytes, from where a take lasts about a millisecond


class Queues:
    """While they are `held`, a message in them is no reason to wake."""

    held = False

    def __init__(self, subscriptions: list[Any]):
        self.subscriptions = subscriptions
        self._sent: deque[int] = deque(maxlen=10 * QUEUE_DEPTH)
        self._leader = -1

    def take(self) -> Iterator[Taken]:
        return _waiting(self.subscriptions[0]) if len(self.subscriptions) == 1 else self._merged()

    def _found(self) -> Iterator[tuple[int, Taken]]:
        """Each waiting message, after the index of its subscription."""
        for index, subscription in enumerate(self.subscriptions):
            for taken in _waiting(subscription):
                yield index, taken

    def _merged(self) -> Iterator[Taken]:
        """Copies are dropped, unless they follow a message that only their subscription had.

        So the stream ends on the newest message, also after an older one was sent again.
        """
        found = [(taken[1]["source_timestamp"], index, taken) for index, taken in self._found()]
        for sent, index, taken in sorted(found, key=lambda entry: entry[:2]):
            if not sent or index == self._leader or sent not in self._sent:
                self._sent.append(sent)
                self._leader = index
                yield taken


class Unhurried(Queues):
    """For a busy topic whose messages can wait until something else wakes the thread."""

    held = True


class Rationed(Queues):
    """For raw messages that may have megabytes. No other thread runs while one is taken.

    After a heavy one, and until a light one comes, each `allow` gives at most one heavy message.
    """

    _allowed = False
    _first = 0  # the subscription whose turn it is

    def allow(self) -> None:
        self._allowed = True

    def _found(self) -> Iterator[tuple[int, Taken]]:
        if self.held and not self._allowed:
            return
        self._allowed, count = False, len(self.subscriptions)
        for index in [(self._first + k) % count for k in range(count)]:
            for taken in _waiting(self.subscriptions[index]):
                self.held = len(taken[0]) > _HEAVY
                yield index, taken
                if self.held:
                    self._first = index + 1
                    return


def _waiting(subscription: Any) -> Iterator[Taken]:
    for _ in range(QUEUE_DEPTH):
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken

"""Put recorded messages in the order in which the node took them."""

from collections.abc import Iterable, Iterator
from typing import Any

from delay_mpc_ros.messages.inbox import Inbox

Entry = tuple[str, int, Any]  # role, time and message
_AFTER_THE_WAIT = ("state", "command", "status")


def signals_first(entries: Iterable[Entry], inbox: Inbox, wait: int) -> Iterator[Entry]:
    """Signals go before the state that has waited for them, for `wait` nanoseconds at most.

    Each entry must reach `inbox` before the next is asked for.
    """
    held: list[Entry] = []  # that state, and what else came meanwhile
    for entry in entries:
        role, time, message = entry
        if held and (role in _AFTER_THE_WAIT or time - held[0][1] > wait):
            yield from held
            held = []
        if held and role == "signals":
            _, since, state = held[0]
            yield role, since, message
            if not inbox.signals_are_due(state, since):
                yield from held
                held = []
        elif held or (role == "state" and inbox.signals_are_due(message, time)):
            held.append(entry)
        else:
            yield entry
    yield from held

"""Put recorded messages in the order in which the node took them."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from delay_mpc_ros.messages import adapters, goal_paths
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.messages.inbox import Inbox

Entry = tuple[str, int, Any]  # role, time and message
_AFTER_THE_WAIT = ("state", "command", "status")
_GOAL_IS_LATE = 10**9  # nanoseconds by which a goal may be logged behind its place, at most


def goals_in_place(entries: Iterable[Entry], state: Layout) -> Iterator[Entry]:
    """A goal's path goes before the states that were sent, but not yet taken, when it was."""
    held: deque[Entry] = deque()
    for role, time, message in entries:
        place = len(held)
        if role == goal_paths.GOAL_PATH and (last := goal_paths.stamp_of(message)):
            states = [
                (k, adapters.stamp_of(state, entry[2]))
                for k, entry in enumerate(held)
                if entry[0] == "state"
            ]
            place = next((k for k, stamp in states if stamp > last), place)
        held.insert(place, (role, held[place][1] if place < len(held) else time, message))
        while time - held[0][1] > _GOAL_IS_LATE:
            yield held.popleft()
    yield from held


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

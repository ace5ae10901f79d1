"""The parameter `state.sources`: further topics, which each carry some entries of a sample."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.file.document import suggestion

KEY = "state.sources"
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TAKEN = (
    *("state", "command", "applied_input", "reference", "signals", "path"),
    *("status", "estimate", "prediction", "clock"),
)


class Source(NamedTuple):
    """`fields` has a path for each of `names`, or is empty for the type's default."""

    type: str
    names: tuple[str, ...]
    fields: tuple[str, ...]


def parse_sources(texts: Sequence[str]) -> dict[str, Source]:
    """By topic. Each text is ``topic type name=path ...``, or has names without paths."""
    sources: dict[str, Source] = {}
    for text in texts:
        words = text.split()
        if len(words) < 3 or not _TOPIC.fullmatch(words[0]) or "/" not in words[1]:
            raise InputError(
                f"{KEY}: {text!r}: expected a topic, its type and its entries, as in "
                "'hitch sensor_msgs/msg/JointState angle=position[hitch]'"
            )
        topic, kind, *entries = words
        if topic in _TAKEN or topic in sources:
            raise InputError(f"{KEY}: {text!r}: the name {topic} is in use; choose another")
        names, _, paths = zip(*(entry.partition("=") for entry in entries), strict=True)
        if any(paths) and not all(paths):
            raise InputError(f"{KEY}: {text!r}: give a path for each entry, or for none")
        sources[topic] = Source(kind, names, paths if any(paths) else ())
    return sources


def left_for_state(sources: dict[str, Source], names: Sequence[str]) -> tuple[str, ...]:
    """Those of a sample's `names` that no source carries."""
    taken = [name for source in sources.values() for name in source.names]
    for name in taken:
        if name not in names:
            raise InputError(
                f"{KEY}: nothing measured is called {name!r}; {suggestion(name, names)}"
            )
        if taken.count(name) > 1:
            raise InputError(f"{KEY}: {name!r} is given twice")
    if len(taken) == len(names):
        raise InputError(f"{KEY}: nothing is left for `state`; remap it to one of these topics")
    return tuple(name for name in names if name not in taken)

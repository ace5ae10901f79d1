"""The numbers on a bag's topics, read by the node's own layouts and adapters."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit.tf_poses import odometry_from_tf, takes_poses_from_tf
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.fields import Layout, Path, layout, parse_path
from delay_mpc_ros.messages.parameters import WHEELBASE
from delay_mpc_ros.messages.path_defaults import ODOMETRY
from delay_mpc_ros.messages.sources import KEY, parse_sources
from delay_mpc_ros.messages.tf_message import TF_MESSAGE
from delay_mpc_ros.messages.twist import steered


class Messages(NamedTuple):
    """A row each. Times are seconds from the first message; NaN stands for what is absent.

    `later` counts the rows of a message that holds several ticks.
    """

    arrivals: Array
    stamps: Array
    later: Array
    values: Array


def own_layout(recording: Recording, role: str) -> Layout:
    """With no problem, the names are the joints', or come from the field paths."""
    types, key = recording.types(role), f"{role}.fields"
    if source := parse_sources(recording.values[KEY]).get(role):
        return layout(f"{KEY}: {role}", types.schema, types.name, source.fields, source.names)
    fields = recording.values[key]
    paths = [parse_path(key, types.schema, types.name, text) for text in fields]
    if not paths or (len(paths) == 1 and paths[0].hops[-1].field.length == 0):
        probe = layout(key, types.schema, types.name, fields, ["probe"])
        paths = list(probe.paths)
        whole = probe.whole
    else:
        whole = len(paths) == 1 and bool(paths[0].hops[-1].field.length)
        whole = whole and paths[0].hops[-1].entry is None
    names = _entries(recording, role, paths[0]) if whole else _short_names(paths, role)
    found = layout(key, types.schema, types.name, fields, names)
    wheelbase = recording.values[WHEELBASE] if role in ("command", "applied_input") else 0.0
    if wheelbase == "auto":
        raise InputError(f"{WHEELBASE}: auto needs a problem; without one, give it in metres")
    return steered(found, wheelbase)


def _entries(recording: Recording, role: str, path: Path) -> list[str]:
    """The names of a whole array's entries, by the first message that has any."""
    *above, last = path.hops
    for _, _, message in recording.decoded({role: recording.types(role)}):
        parent = holder = message
        try:
            for hop in above:
                parent, holder = holder, getattr(holder, hop.name)
                holder = holder[hop.entry] if isinstance(hop.entry, int) else holder
        except IndexError:
            continue
        if count := len(getattr(holder, last.name)):
            names = getattr(parent if last.in_point else holder, last.names, ())
            letter = {"state": "y", "signals": "d"}.get(role, "u")
            return list(names) or [f"{letter}{i + 1}" for i in range(count)]
    raise InputError(
        f"{recording.path}: no message on {recording.roles[role]} has numbers in `{last.name}`; "
        f"name the right fields in {role}.fields"
    )


def _short_names(paths: list[Path], role: str) -> list[str]:
    """The last two words of each path, or as many as tell them apart."""
    words = [re.findall(r"\w+", path.text) for path in paths]
    prefix = {"state": [], "signals": ["signal"]}.get(role, ["command"])
    for count in range(2, max(map(len, words)) + 3):
        names = ["_".join(prefix + own[-count:]) for own in words]
        if len(set(names)) == len(names):
            return names
    raise InputError(f"{role}.fields: a path is given twice")


def read_topics(
    recording: Recording, layouts: Mapping[str, Layout], notes: list[str]
) -> dict[str, Messages]:
    """By role. The role `clock`, if the bag has it, holds the simulated time as its stamps."""
    roles = [*layouts, *({"clock"} & recording.roles.keys())]
    rows = {role: array("d") for role in roles}
    rejected, causes = Counter[str](), dict[str, str]()
    first: dict[str, int] = {}
    recording.damaged.clear()
    for role, time, message in _messages(recording, roles, layouts, notes):
        try:
            values, stamp = _read(role, layouts, message)
        except InputError as error:
            rejected[role] += 1
            causes.setdefault(role, str(error))
            continue
        arrival = (time - first.setdefault("arrival", time)) / 1e9
        stamped = (stamp - first.setdefault("stamp", stamp)) / 1e9 if stamp else np.nan
        for later, row in enumerate(values.tolist()):
            rows[role].extend((arrival, stamped, later, *row))
    notes += [
        f"{count} messages of {topic} cannot be decoded."
        for topic, count in recording.damaged.items()
    ]
    notes += [
        f"{count} messages of {recording.roles[role]} were left out: {causes[role]}"
        for role, count in rejected.items()
    ]
    found = {}
    for role in roles:
        width = len(layouts[role].paths) if role in layouts else 0
        table = np.array(rows[role]).reshape(-1, 3 + width)
        if role in layouts:
            for name, column in zip(layouts[role].names, table[:, 3:].T, strict=True):
                if np.isnan(column).all():
                    raise InputError(
                        f"{recording.path}: {recording.roles[role]} holds no usable {name!r}. "
                        + causes.get(role, "")
                    )
        found[role] = Messages(table[:, 0], table[:, 1], table[:, 2], table[:, 3:])
    return found


def _messages(
    recording: Recording, roles: list[str], layouts: Mapping[str, Layout], notes: list[str]
) -> Iterator[tuple[str, int, Any]]:
    types = {role: recording.types(role) for role in roles}
    if (types["state"].name, layouts["state"].type) == (TF_MESSAGE, ODOMETRY):
        del types["state"]
        yield from (("state", *entry) for entry in odometry_from_tf(recording, notes))
    yield from recording.decoded(types)


def problem_layout(recording: Recording, role: str) -> Layout:
    """With a problem. A vehicle's `state` may be the transforms, which are read as odometry."""
    problem = recording.needed_problem()
    if role == "state" and problem.path is not None and takes_poses_from_tf(recording):
        values = recording.values | {"state.type": ODOMETRY}
        return wiring.topic_layout(role, values, problem, Types(ODOMETRY).schema)
    return recording.layout(role)


def _read(role: str, layouts: Mapping[str, Layout], message: Any) -> tuple[Array, int]:
    if role == "clock":
        return np.zeros((1, 0)), adapters.nanoseconds(message.clock)
    if role == "signals":
        return adapters.read_rows(layouts[role], message)
    values, stamp = adapters.read_part(layouts[role], message)
    return values[None], stamp

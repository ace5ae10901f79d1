"""What a trajectory needs beside its numbers, before a trajectory controller accepts it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.constants import KEY
from delay_mpc_ros.messages.fields import POINTS, Layout, Path

_POSES = ("positions", "transforms")  # where a zero that nobody asked for would move a joint


def depth(path: Path) -> int | None:
    """Which hop of the path picks a trajectory's point."""
    return next((i for i, hop in enumerate(path.hops[:-1]) if hop.field.type in POINTS), None)


def complete(
    key: str, trajectory: Any, layout: Layout, constants: Sequence[Path], period: float
) -> None:
    """Name the joints and time the points of a trajectory whose paths have all been placed."""
    names = trajectory.joint_names
    given: dict[tuple[Any, str], set[int]] = {}
    defaults: dict[int, str] = {}
    for i, path in enumerate((*layout.paths, *constants)):
        if (at := depth(path)) is not None:
            point, array = path.hops[at : at + 2]
            entries = given.setdefault((point.entry, array.name), set())
            if array.entry is not None:
                joint = names.index(array.entry) if isinstance(array.entry, str) else array.entry
                entries.add(joint)
                if i < len(layout.names):
                    defaults.setdefault(joint, layout.names[i])
    for joint in range(max(len(names), *(max(e, default=0) + 1 for e in given.values()))):
        if joint == len(names):
            names.append("")
        names[joint] = names[joint] or defaults.get(joint, "")
        if not names[joint] or names[joint] in names[:joint]:
            raise InputError(
                f"{key}: joint {joint} has no name of its own; "
                "index by name, as in points[0].positions[elbow]"
            )
    for k, point in enumerate(trajectory.points):
        if not any(entries for (number, _), entries in given.items() if number == k):
            raise InputError(f"{key}: points[{k}] is empty; count the points from 0")
        if (k, "time_from_start") not in given:
            time = point.time_from_start
            time.sec, time.nanosec = divmod(round((k + 1) * period * 1e9), 10**9)
    for (k, field), entries in given.items():
        for joint, name in enumerate(names):
            if field in _POSES and joint not in entries:
                raise InputError(
                    f"{key}: nothing sets points[{k}].{field}[{name}], so that joint would be "
                    f"sent to 0; give it an input, or a value in {KEY}"
                )
    times = [(p.time_from_start.sec, p.time_from_start.nanosec) for p in trajectory.points]
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(f"{KEY}: time_from_start must grow from each point to the next")

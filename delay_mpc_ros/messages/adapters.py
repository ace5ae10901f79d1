"""Read vectors from messages, and write them into messages, by a checked `Layout`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.fields import FLOATS, Hop, Layout, Path
from delay_mpc_ros.sls.horizon import Mask

LARGEST_SAMPLE = 1e12  # no sensor means a larger number


def nanoseconds(time: Any) -> int:
    return int(time.sec) * 10**9 + int(time.nanosec)


def set_stamp(time: Any, stamp: int) -> None:
    time.sec, time.nanosec = divmod(min(max(stamp, 0), 2**31 * 10**9 - 1), 10**9)


def read(layout: Layout, message: Any) -> tuple[Array, int]:
    """The vector and its stamp, which is zero where there is none. A bad message raises."""
    values = [_read_one(layout, path, i, message) for i, path in enumerate(layout.paths)]
    for path, value in zip(layout.paths, values, strict=True):
        if not abs(value) <= LARGEST_SAMPLE:
            raise InputError(f"{path.text} is {value:g}")
    stamp = nanoseconds(_follow(message, layout.stamp)) if layout.stamp else 0
    return np.array(values), stamp


def is_empty(layout: Layout, message: Any) -> bool:
    """Whether the one array that should hold the vector has no entries, and no names."""
    *above, last = layout.paths[0].hops
    if not layout.whole or last.names or any(hop.entry is not None for hop in above):
        return False
    return len(_follow(message, (*(hop.name for hop in above), last.name))) == 0


def _follow(message: Any, names: tuple[str, ...]) -> Any:
    for name in names:
        message = getattr(message, name)
    return message


def _read_one(layout: Layout, path: Path, position: int, at: Any) -> float:
    for hop in path.hops:
        parent, at, index = at, getattr(at, hop.name), hop.entry
        if index is None:
            continue
        whole = layout.whole and hop is path.hops[-1]
        if isinstance(index, str):
            names = getattr(parent, hop.names)
            if len(names) or not whole:
                index, whole = _find(hop, names, len(at)), False
            else:
                index = position
        if whole and len(at) != len(layout.paths):
            raise InputError(f"{hop.name} holds {len(at)} numbers, expected {len(layout.paths)}")
        if index >= len(at):
            raise InputError(f"{hop.name} holds {len(at)} entries, too few for {path.text}")
        at = at[index]
    return _yaw(path, at) if path.yaw else float(at)


def _find(hop: Hop, names: list[str], length: int) -> int:
    count = names.count(str(hop.entry))
    if count != 1:
        fault = "repeats" if count else "lacks"
        raise InputError(f"{hop.names} {fault} {hop.entry!r}: it holds {names!r:.120}")
    if length != len(names):
        raise InputError(f"{hop.name} holds {length} numbers for {len(names)} names")
    return names.index(str(hop.entry))


def _yaw(path: Path, q: Any) -> float:
    if not 0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2:
        raise InputError(f"{path.text}: the quaternion is not a rotation")
    return math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)


def single_precision(layout: Layout) -> Mask:
    """Which of the numbers stand in float32 fields."""
    return np.array([path.hops[-1].field.type == "float32" for path in layout.paths])


class Writer:
    """Fills one message again and again. Fields that no path names keep their defaults."""

    def __init__(
        self,
        key: str,
        layout: Layout,
        make: Callable[[str], Any],
        frame_id: str = "",
        constants: Sequence[str] = (),
        period: float = 0.0,
    ):
        self._message = make(layout.type)
        self._stamp = _follow(self._message, layout.stamp) if layout.stamp else None
        if layout.stamp[:1] == ("header",):
            self._message.header.frame_id = frame_id
        for path in layout.paths:
            if not (path.yaw or path.hops[-1].field.type in FLOATS):
                raise InputError(f"{key}: {path.text!r}: a command needs a floating-point field")
            if sum(other.hops == path.hops for other in layout.paths) > 1:
                raise InputError(f"{key}: {path.text!r} is given twice")
        for path in layout.paths:  # first name every joint, so that all arrays get the full length
            self._place(path, make)
        self._places = [(*self._place(path, make), path.yaw) for path in layout.paths]

    def write(self, values: Array, stamp: int) -> Any:
        for (holder, where, yaw), value in zip(self._places, values.tolist(), strict=True):
            if yaw:
                q = holder[where] if isinstance(where, int) else getattr(holder, where)
                q.z, q.w = math.sin(value / 2), math.cos(value / 2)
            elif isinstance(where, int):
                holder[where] = value
            else:
                setattr(holder, where, value)
        if self._stamp is not None:
            set_stamp(self._stamp, stamp)
        return self._message

    def _place(self, path: Path, make: Callable[[str], Any]) -> tuple[Any, int | str]:
        """What holds the end of a path, and under which index or name. Arrays grow as needed."""
        at = self._message
        place: tuple[Any, int | str] = at, ""
        for hop in path.hops:
            parent, at, index = at, getattr(at, hop.name), hop.entry
            place = parent, hop.name
            if index is None:
                continue
            length = 0
            if isinstance(index, str):
                names = getattr(parent, hop.names)
                if index not in names:
                    names.append(index)
                index, length = names.index(index), len(names)
            while len(at) < max(index + 1, length):
                at.append(make(hop.field.type) if "/" in hop.field.type else 0.0)
            place, at = (at, index), at[index]
        return place

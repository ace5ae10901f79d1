"""Read vectors from messages, and write them into messages, by a checked `Layout`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import trajectory, twist
from delay_mpc_ros.messages.constants import KEY, TIMES, Value, parse_constants
from delay_mpc_ros.messages.fields import FLOATS, Hop, Layout, Path

LARGEST_SAMPLE = 1e12  # no sensor means a larger number
_BLANK = {"float32": 0.0, "float64": 0.0, "string": "", "boolean": False, "octet": b"\0"}


class AbsentError(InputError):
    """A message names other joints than the one that is asked for."""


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
    return _with_angle(layout, np.array(values), message), stamp_of(layout, message)


def read_part(layout: Layout, message: Any) -> tuple[Array, int]:
    """As `read`, with NaN for each joint that the message does not name."""
    values = np.full(len(layout.paths), math.nan)
    for i, path in enumerate(layout.paths):
        try:
            values[i] = _read_one(layout, path, i, message)
        except AbsentError:
            continue
        if not abs(values[i]) <= LARGEST_SAMPLE:
            raise InputError(f"{path.text} is {values[i]:g}")
    return _with_angle(layout, values, message), stamp_of(layout, message)


def _with_angle(layout: Layout, values: Array, message: Any) -> Array:
    if layout.steering is not None:
        entry, path, wheelbase = layout.steering
        if not abs(speed := _read_one(layout, path, entry, message)) <= LARGEST_SAMPLE:
            raise InputError(f"{path.text} is {speed:g}")
        values[entry] = twist.steering_angle(values[entry], speed, wheelbase)
    return values


def stamp_of(layout: Layout, message: Any) -> int:
    return nanoseconds(_follow(message, layout.stamp)) if layout.stamp else 0


def read_rows(layout: Layout, message: Any) -> tuple[Array, int]:
    """As `read`, where a whole array without names may hold several vectors, one after another."""
    *above, last = layout.paths[0].hops
    width, holder, parent = len(layout.paths), message, message
    for hop in above if layout.whole else ():
        parent, holder = parent if hop.in_point else holder, getattr(holder, hop.name)
        if hop.entry is not None:
            if not isinstance(hop.entry, int) or hop.entry >= len(holder):
                return _one_row(layout, message)
            holder = holder[hop.entry]
    names = last.names and getattr(parent if last.in_point else holder, last.names, "")
    if not layout.whole or len(names) or len(data := getattr(holder, last.name)) <= width:
        return _one_row(layout, message)
    if len(data) % width:
        raise InputError(
            f"{last.name} holds {len(data)} numbers, expected {width} or a multiple of that"
        )
    values = np.array(data, dtype=float)
    for index in np.flatnonzero(~(abs(values) <= LARGEST_SAMPLE))[:1]:
        raise InputError(f"{last.name}[{index}] is {values[index]:g}")
    return values.reshape(-1, width), stamp_of(layout, message)


def _one_row(layout: Layout, message: Any) -> tuple[Array, int]:
    values, stamp = read(layout, message)
    return values[None], stamp


def is_empty(layout: Layout, message: Any) -> bool:
    """Whether the one array that should hold the vector has no entries, and no names."""
    *above, last = layout.paths[0].hops
    if not layout.whole or last.names or any(hop.entry is not None for hop in above):
        return False
    return len(_follow(message, (*(hop.name for hop in above), last.name))) == 0


def _follow(message: Any, names: Sequence[str]) -> Any:
    for name in names:
        message = getattr(message, name)
    return message


def _read_one(layout: Layout, path: Path, position: int, at: Any) -> float:
    parent = at
    for hop in path.hops:
        parent = parent if hop.in_point else at  # what holds the names
        at, index = getattr(at, hop.name), hop.entry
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
        kind = AbsentError if len(names) and not count else InputError
        raise kind(f"{hop.names} {fault} {hop.entry!r}: it holds {names!r:.120}")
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
    """Fills one message again and again. Fields that nothing names keep their defaults.

    A trajectory's points are `period` seconds apart. Its stamp stays zero, which means "start on
    arrival": with any other, a controller drops a trajectory that has ended by its own clock.
    """

    def __init__(
        self,
        key: str,
        layout: Layout,
        make: Callable[[str], Any],
        frame_id: str = "",
        constants: Sequence[str] = (),
        period: float = 0.0,
    ):
        self._message, self._make = make(layout.type), make
        self._stamp = _follow(self._message, layout.stamp) if layout.stamp else None
        if layout.stamp[:1] == ("header",):
            self._message.header.frame_id = frame_id
        for path in layout.paths:
            if not (path.yaw or path.hops[-1].field.type in FLOATS):
                raise InputError(f"{key}: {path.text!r}: a command needs a floating-point field")
            if sum(other.hops == path.hops for other in layout.paths) > 1:
                raise InputError(f"{key}: {path.text!r} is given twice")
        fixed = parse_constants(layout, constants)
        paths = [*layout.paths, *(constant.path for constant in fixed)]
        for path in paths:  # first name every joint, so that all arrays get the full length
            self._place(path)
        for path, value in fixed:
            _put(*self._place(path), path, value)
        if (at := trajectory.depth(paths[0])) is not None:
            above = Path("", paths[0].hops[:at])
            whole = _get(*self._place(above)) if at else self._message
            trajectory.complete(key, whole, layout, paths[len(layout.paths) :], period)
            self._stamp = self._stamp if at else None
        places = [(*self._place(path), path) for path in paths]
        self._places = places[: len(layout.paths)]
        self._steering = layout.steering and (layout.steering, self._place(layout.steering.speed))
        self._speeds = [(self._place(c.path), c) for c in fixed if c.is_speed]
        taken = {(id(holder), where) for holder, where, _ in self._places}
        for holder, where, path in places[len(layout.paths) :]:  # by number here, by name there
            if (id(holder), where) in taken:
                raise InputError(f"{KEY}: {path.text!r}: this field carries an input")

    def write(
        self, values: Array, stamp: int, stopped: bool = False, yaw_rate: float | None = None
    ) -> Any:
        """A constant speed is zero in a command that is to have the machine `stopped`.

        A proposed `yaw_rate` goes out as it came, if the angle's differs from it only by rounding.
        """
        for (holder, where), constant in self._speeds:
            _put(holder, where, constant.path, 0.0 if stopped else constant.value)
        for place, value in zip(self._places, values.tolist(), strict=True):
            _put(*place, value)
        if self._steering:
            (entry, _, wheelbase), speed = self._steering
            rate = twist.yaw_rate(values[entry], _get(*speed), wheelbase)
            if yaw_rate is not None and math.isclose(rate, yaw_rate, rel_tol=1e-11):
                rate = yaw_rate
            _put(*self._places[entry], rate)
        if self._stamp is not None:
            set_stamp(self._stamp, stamp)
        return self._message

    def _place(self, path: Path) -> tuple[Any, int | str]:
        """What holds the end of a path, and under which index or name. Arrays grow as needed."""
        at = parent = self._message
        place: tuple[Any, int | str] = at, ""
        for hop in path.hops:
            parent, place = parent if hop.in_point else at, (at, hop.name)
            at, index, kind = getattr(at, hop.name), hop.entry, hop.field.type
            if index is None:
                continue
            names = getattr(parent, hop.names) if hop.names else []
            if isinstance(index, str):
                if index not in names:
                    names.append(index)
                index = names.index(index)
            while len(at) < max(index + 1, len(names)):
                at.append(self._make(kind) if "/" in kind else _BLANK.get(kind, 0))
            place, at = (at, index), at[index]
        return place


def _get(holder: Any, where: int | str) -> Any:
    return holder[where] if isinstance(where, int) else getattr(holder, where)


def _put(holder: Any, where: int | str, path: Path, value: Value) -> None:
    if path.yaw:
        q, half = _get(holder, where), float(value) / 2
        q.z, q.w = math.sin(half), math.cos(half)
    elif path.hops[-1].field.type in TIMES:
        set_stamp(_get(holder, where), int(value))
    elif isinstance(where, int):
        holder[where] = value
    else:
        setattr(holder, where, value)

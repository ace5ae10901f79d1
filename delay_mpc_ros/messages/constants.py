"""Fields of a command that never change, each given as ``path=value``."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.fields import FLOATS, INTEGERS, Hop, Layout, Path, parse_path

KEY = "command.constants"
TIMES = ("builtin_interfaces/msg/Duration", "builtin_interfaces/msg/Time")
_LARGEST = {"float32": 3.4e38, "float64": 1.79e308}
_SPEEDS = ("speed", "velocity", "velocities", "linear", "angular")

Value = float | int | bool | str | bytes


class Constant(NamedTuple):
    """A duration's value is in nanoseconds."""

    path: Path
    value: Value

    @property
    def is_speed(self) -> bool:
        return isinstance(self.value, float) and any(hop.name in _SPEEDS for hop in self.path.hops)


def parse_constants(layout: Layout, texts: Sequence[str]) -> list[Constant]:
    """Each value has its field's type, and no field is claimed twice."""
    found: list[Constant] = []
    for text in filter(str.strip, texts):
        for path, value in _entries(layout, text):
            try:
                _check_free(layout, path, [constant.path for constant in found])
                found.append(Constant(path, _value(path, value)))
            except ValueError as error:
                raise InputError(f"{KEY}: {text!r}: {error}") from None
    return found


def _entries(layout: Layout, text: str) -> Iterator[tuple[Path, str]]:
    """A whole array, as in ``data=[1, 2]``, stands for its entries."""
    where, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"{KEY}: {text!r}: expected path=value, such as drive.speed=1.5")
    path = parse_path(KEY, layout.schema, layout.type, where)
    if path.hops[-1].field.length is None or path.hops[-1].entry is not None:
        yield path, value
    elif value.startswith("[") and value.endswith("]"):
        for i, entry in enumerate(value[1:-1].split(",") if value[1:-1].strip() else ()):
            yield parse_path(KEY, layout.schema, layout.type, f"{where}[{i}]"), entry.strip()
    else:
        raise InputError(f"{KEY}: {text!r}: {where} is an array; give an index, or a list in [ ]")


def _overlap(first: Sequence[Hop], second: Sequence[Hop]) -> bool:
    return all(a == b for a, b in zip(first, second, strict=False))


def _check_free(layout: Layout, path: Path, earlier: list[Path]) -> None:
    *above, last = path.hops
    if any(_overlap(path.hops, other.hops) for other in earlier):
        raise ValueError("this field is given twice")
    if layout.stamp and tuple(hop.name for hop in path.hops)[: len(layout.stamp)] == layout.stamp:
        raise ValueError("the stamp is set with each command")
    for own in layout.paths:
        if _overlap(path.hops, own.hops):
            raise ValueError("this field carries an input")
        if any(isinstance(hop.entry, str) and hop.names == last.name for hop in own.hops):
            raise ValueError(f"the names come from the paths of the inputs, such as {own.text}")
        beside = own.hops[:-1] == tuple(above) and own.hops[-1].name == last.name
        if beside and layout.whole and not isinstance(last.entry, str):
            raise ValueError("the inputs take this whole array; give each a path with an index")


def _value(path: Path, text: str) -> Value:
    kind = "float64" if path.yaw else path.hops[-1].field.type
    if kind == "string":
        return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
    if kind in ("boolean", "bool"):
        if text.lower() not in ("true", "false"):
            raise ValueError("expected true or false")
        return text.lower() == "true"
    if kind in INTEGERS or kind == "octet":
        whole = _whole(text, "uint8" if kind == "octet" else kind)
        return bytes([whole]) if kind == "octet" else whole
    if kind not in (*FLOATS, *TIMES):
        raise ValueError(f"expected a path to a number, text, flag or duration, not to a {kind}")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if kind in TIMES:
        if not 0 <= number < 2**31:
            raise ValueError("expected a number of seconds, zero or more")
        return round(number * 1e9)
    if not abs(number) <= _LARGEST[kind]:
        raise ValueError(f"expected a finite number that fits a {kind}")
    return number


def _whole(text: str, kind: str) -> int:
    size = 2 ** int(kind.rpartition("t")[2])
    least = 0 if kind.startswith("u") else -size // 2
    try:
        if least <= int(text) < least + size:
            return int(text)
    except ValueError:
        pass
    raise ValueError(f"expected a whole number from {least} to {least + size - 1}")

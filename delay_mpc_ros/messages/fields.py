"""Field paths: where in a message each number of a vector stands.

A path is dotted, and may index an array by number or by joint name: ``twist.twist.linear.x``,
``data[0]``, ``velocity[left_wheel]``. After a quaternion, ``.yaw`` is its rotation about z. Paths
are checked against a schema, so the same code serves rclpy's messages and those read from a bag.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.file.document import suggestion

QUATERNION = "geometry_msgs/msg/Quaternion"
POINTS = tuple(f"trajectory_msgs/msg/{kind}JointTrajectoryPoint" for kind in ("", "MultiDOF"))
FLOATS = ("float64", "float32")
INTEGERS = tuple(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))
_PART = re.compile(r"(\w+)(?:\[([^\[\]]+)\])?(?:\.(?=.)|$)")
_LONGEST = 100_000


class Field(NamedTuple):
    """`length` is None for a single value, and 0 for an array of any length."""

    type: str
    length: int | None = None


Schema = Callable[[str], Mapping[str, Field]]


class Hop(NamedTuple):
    """One part of a path. A joint name as `entry` is looked up in the array `names`.

    That is a sibling; or, `in_point`, it belongs to the trajectory that holds the point.
    """

    name: str
    field: Field
    entry: int | str | None = None
    names: str = ""
    in_point: bool = False


class Path(NamedTuple):
    text: str
    hops: tuple[Hop, ...]
    yaw: bool = False


class Steering(NamedTuple):
    """The number `entry` is a steering angle, which the message holds as a yaw rate at `speed`."""

    entry: int
    speed: Path
    wheelbase: float


class Layout(NamedTuple):
    """A path per number. With `whole`, they are all of one array, which may hold nothing else."""

    type: str
    paths: tuple[Path, ...]
    whole: bool
    stamp: tuple[str, ...]
    names: tuple[str, ...]
    schema: Schema
    steering: Steering | None = None


def full_type_name(name: str) -> str:
    """``pkg/msg/Type``, also from ``pkg/Type``."""
    parts = name.strip().split("/")
    return "/".join([parts[0], "msg", parts[1]] if len(parts) == 2 else parts)


def layout(
    key: str,
    schema: Schema,
    type_name: str,
    fields: Sequence[str],
    names: Sequence[str],
    rows: bool = False,
) -> Layout:
    """Check the parameter `key`: one path per name, or one path to an array that holds them all.

    With `rows`, that array may hold them several times over.
    """
    top = schema(type_name)
    if not fields:
        fields = [name for name in ("position", "data") if name in top and _numeric(top[name])][:1]
    if not fields and top.get("points") == Field(POINTS[0], 0):
        fields = ["points[0].positions"]
    if not fields:
        raise InputError(
            f"{key}: {type_name} has no default fields; give one path for each of {list(names)}"
        )
    paths = [parse_path(key, schema, type_name, text) for text in fields]
    for path in paths:
        end = path.hops[-1].field
        if not (path.yaw or _numeric(end)):
            hint = "; add .yaw" if end.type == QUATERNION else ""
            raise InputError(
                f"{key}: {path.text!r}: expected a path to a number, and this is a {end.type}{hint}"
            )
    last = paths[0].hops[-1]
    whole = len(paths) == 1 and last.field.length is not None and last.entry is None
    if whole:
        length = last.field.length or len(names)
        if length % len(names) if rows else length != len(names):
            raise InputError(
                f"{key}: {fields[0]} holds {last.field.length} numbers, expected {len(names)}"
            )
        indices: Sequence[int | str] = names if last.names else range(len(names))
        paths = [
            Path(f"{fields[0]}[{index}]", (*paths[0].hops[:-1], last._replace(entry=index)))
            for index in indices
        ]
    if len(paths) != len(names):
        raise InputError(f"{key}: expected one path for each of {list(names)}, got {len(paths)}")
    for path in paths:
        if path.hops[-1].field.length is not None and path.hops[-1].entry is None:
            raise InputError(
                f"{key}: {path.text!r} is an array; give an index, as in {path.text}[0]"
            )
    stamp: tuple[str, ...] = ()
    if top.get("header") == Field("std_msgs/msg/Header"):
        stamp = ("header", "stamp")
    elif top.get("stamp") == Field("builtin_interfaces/msg/Time"):
        stamp = ("stamp",)
    return Layout(type_name, tuple(paths), whole, stamp, tuple(names), schema)


def _numeric(field: Field) -> bool:
    return field.type in FLOATS or field.type in INTEGERS


def parse_path(key: str, schema: Schema, type_name: str, text: str) -> Path:
    """A path to a field of any type."""

    def fault(cause: str) -> InputError:
        return InputError(f"{key}: {text!r}: {cause}")

    hops: list[Hop] = []
    at, rest = Field(type_name), text.strip()
    while rest or not hops:
        part = _PART.match(rest)
        if part is None:
            raise fault("expected a path such as pose.position.x, data[0] or position[joint]")
        (name, index), rest = part.groups(), rest[part.end() :]
        if hops and at.length is not None and hops[-1].entry is None:
            raise fault(f"{hops[-1].name} is an array, and needs an index")
        if at.type == QUATERNION and (name, index, rest) == ("yaw", None, ""):
            return Path(text, tuple(hops), yaw=True)
        if "/" not in at.type:
            raise fault(f"{hops[-1].name} is a {at.type}, and has no field {name!r}")
        known = schema(at.type)
        if name not in known:
            options = [*known, *(["yaw"] if at.type == QUATERNION else [])]
            raise fault(f"{at.type} has no field {name!r}; {suggestion(name, options)}")
        in_point, at = at.type in POINTS and bool(hops) and hops[-1].entry is not None, known[name]
        names = next((n for n in ("name", "joint_names") if known.get(n) == Field("string", 0)), "")
        if in_point or at.type in POINTS:  # a trajectory's names count its joints, not its points
            names = "joint_names" if in_point else ""
        if index is not None and at.length is None:
            raise fault(f"{name} is not an array")
        if index is not None and index.isascii() and index.isdigit():
            if int(index) >= (at.length or _LONGEST):
                raise fault(f"{name} has no entry {index}")
            hops.append(Hop(name, at, int(index), names if in_point else "", in_point))
        elif index is not None and not names:
            raise fault(f"{name} has no list of names beside it, so its index must be a number")
        else:
            hops.append(Hop(name, at, index and index.strip("'\""), names, in_point))
    return Path(text, tuple(hops))

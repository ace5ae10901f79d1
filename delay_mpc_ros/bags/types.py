"""Message types without ROS: the standard ones, this package's, and those that a bag defines."""

import re
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.fields import Field, Schema
from delay_mpc_ros.messages.speed_limit import SPEED_LIMIT_TYPE
from delay_mpc_ros.resources import share_path

STATUS = "delay_mpc_ros/msg/ControllerStatus"
ESTIMATE = "delay_mpc_ros/msg/Estimate"
PREDICTION = "delay_mpc_ros/msg/Prediction"
_SPELLING = {"boolean": "bool", "octet": "byte"}
_DRIVE = "steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk"
_ACKERMANN = {  # common as a command, and unknown to rosbags
    "ackermann_msgs/msg/AckermannDrive": "\n".join(f"float32 {name}" for name in _DRIVE),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}
_SPEED_LIMIT = "std_msgs/Header header\nbool percentage\nfloat64 speed_limit"


class Types:
    """One type, with all that it contains. A bag's own definition comes before the built-in one.

    With `humble`, the built-in ones are that distribution's, where they differ.
    """

    def __init__(self, name: str, definition: str = "", humble: bool = False):
        self.name = name
        self.store = get_typestore(Stores.EMPTY)
        fields = dict(get_typestore(Stores.ROS2_JAZZY).fielddefs)
        if humble:
            fields |= get_typestore(Stores.ROS2_HUMBLE).fielddefs
        if name in _ACKERMANN:
            for known, text in _ACKERMANN.items():
                fields |= get_types_from_msg(text, known)
        if name == SPEED_LIMIT_TYPE:
            fields |= get_types_from_msg(_SPEED_LIMIT, name)
        if name in (STATUS, ESTIMATE, PREDICTION):
            text = share_path("msg", f"{name.split('/')[-1]}.msg").read_text()
            fields |= get_types_from_msg(text, name)
        try:
            fields |= _parse(name, definition)
            self.store.register({key: fields[key] for key in _needed(name, fields)})
            self._decoder = self.store.get_msgdef(name)
        except Exception as error:  # rosbags has several kinds
            cause = "is not in the bag" if not definition else f"cannot be read ({error!s:.100})"
            raise InputError(f"{name} is not a standard type, and its definition {cause}") from None

    def schema(self, name: str) -> dict[str, Field]:
        return {key: _field(kind) for key, kind in self.store.fielddefs[name][1]}

    def decode(self, data: bytes) -> tuple[Any, int]:
        """The message and its length. rclpy pads some messages more than rosbags would accept."""
        decoder = self._decoder
        try:
            decode = decoder.deserialize_cdr_le if data[1] else decoder.deserialize_cdr_be
            message, length = decode(data[4:], 0, decoder.cls, self.store)
        except Exception:  # damaged bytes fail in many ways
            raise InputError(f"it cannot be decoded as {self.name}") from None
        return message, length + 4

    def blank(self, name: str) -> Any:
        """A message of this type or of one inside it, with zeros and empty texts and arrays."""

        def empty(field: Field) -> Any:
            if field.length is not None:
                listed = "/" in field.type or field.type == "string"
                return [] if listed else np.zeros(field.length, field.type)
            if "/" in field.type:
                return self.blank(field.type)
            return "" if field.type == "string" else 0

        return self.store.types[name](*map(empty, self.schema(name).values()))

    def serialised(self, message: Any) -> bytes:
        return bytes(self.store.serialize_cdr(message, self.name))

    def encode(self, stamp: int | None = None, **fields: Any) -> bytes:
        """A message of these fields, with a header if there is a `stamp`."""
        types = self.store.types
        if stamp is not None:
            time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
            fields["header"] = types["std_msgs/msg/Header"](time, "")
        return self.serialised(types[self.name](**fields))


def definition_of(name: str, schema: Schema) -> str:
    """The text that a bag holds for a type, from its fields."""
    names, parts = [name], []
    for known in names:
        lines = [f"MSG: {known.replace('/msg/', '/')}"] * (known != name)
        for key, (kind, length) in schema(known).items():
            if "/" in kind and kind not in names:
                names.append(kind)
            brackets = "" if length is None else f"[{length or ''}]"
            lines.append(f"{_SPELLING.get(kind, kind).replace('/msg/', '/')}{brackets} {key}")
        parts.append("\n".join(lines))
    return f"\n{'=' * 80}\n".join(parts)


def _parse(name: str, definition: str) -> dict[str, Any]:
    parts = re.split(r"^=+\nIDL: .*\n", definition, flags=re.M)
    if len(parts) > 1:
        return {key: value for part in parts[1:] for key, value in get_types_from_idl(part).items()}
    return get_types_from_msg(definition, name) if definition.strip() else {}


def _needed(name: str, fields: dict[str, Any]) -> set[str]:
    inner = {_field(kind).type for _, kind in fields[name][1]}
    return {name}.union(*(_needed(other, fields) for other in inner if "/" in other))


def _field(kind: Any) -> Field:
    node, detail = kind
    if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        return Field(_field(detail[0]).type, detail[1] if node == Nodetype.ARRAY else 0)
    return Field(detail if node == Nodetype.NAME else detail[0])

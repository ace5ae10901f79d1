"""The message types that are installed for rclpy."""

from importlib import import_module
from typing import Any

from rosidl_parser import definition

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.fields import Field
from delay_mpc_ros.problem.file.document import suggestion

_BASIC = {"double": "float64", "float": "float32"}


def message_class(type_name: str, key: str = "type") -> Any:
    parts = type_name.split("/")
    if len(parts) != 3 or parts[1] != "msg" or not all(map(str.isidentifier, parts)):
        raise InputError(
            f"{key}: expected a type such as sensor_msgs/msg/JointState, got {type_name!r}"
        )
    try:
        module = import_module(f"{parts[0]}.msg")
    except ImportError:
        raise InputError(f"{key}: {type_name}: the package {parts[0]} is not installed") from None
    known = [name for name, value in vars(module).items() if hasattr(value, "SLOT_TYPES")]
    if parts[2] not in known:
        raise InputError(f"{key}: there is no type {type_name}; {suggestion(parts[2], known)}")
    return getattr(module, parts[2])


def is_usable(type_name: str) -> bool:
    """Whether the type is installed, and its libraries load."""
    try:
        message_class(type_name).__import_type_support__()
    except Exception:  # rosidl's own exception has no narrower base
        return False
    return True


def make(type_name: str) -> Any:
    return message_class(type_name)()


def schema(type_name: str) -> dict[str, Field]:
    kind = message_class(type_name)
    names = kind.get_fields_and_field_types()
    return {name: _field(slot) for name, slot in zip(names, kind.SLOT_TYPES, strict=True)}


def _field(slot: Any) -> Field:
    if isinstance(slot, definition.AbstractNestedType):
        return Field(_field(slot.value_type).type, getattr(slot, "size", 0))
    if isinstance(slot, definition.NamespacedType):
        return Field("/".join(slot.namespaced_name()))
    if isinstance(slot, definition.BasicType):
        return Field(_BASIC.get(slot.typename, slot.typename))
    return Field("string")

"""Read the controller's part of a ROS parameter file, without ROS."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.problem.file.document import Value, read_document

_NAMES = ("**", "*", "delay_mpc_controller")


def read_parameter_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The values by dotted name, as text. A node of another name counts if it is the only one."""
    try:
        sections = list(_sections(read_document(Path(path))))
        if not sections:
            raise InputError("expected a node's name, then ros__parameters")
        own = [section for name, section in sections if name in _NAMES or len(sections) == 1]
        if not own:
            raise InputError("none of its nodes is called delay_mpc_controller")
        found = {name: value for section in own for name, value in _flat(section, "")}
        checked(CONTROLLER, found)
    except ProblemError as error:
        raise InputError(str(ProblemError(error.key, error.cause, str(path), error.line))) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return found


def _sections(value: Value) -> Iterator[tuple[str, Value]]:
    for key, entry in value.entries():
        if key.text() == "ros__parameters":
            yield value.key.replace(".", "/").split("/")[-1], entry
        elif entry.is_mapping:
            yield from _sections(entry)


def _flat(value: Value, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, entry in value.entries():
        name = prefix + key.text()
        if entry.is_mapping:
            yield from _flat(entry, f"{name}.")
        elif not entry.is_null:  # as `ros2 param dump` writes a list that is not set
            yield name, [item.text() for item in entry.items()] if entry.is_list else entry.text()

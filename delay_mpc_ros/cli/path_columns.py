"""What the commands say of the file behind `--path`."""

import argparse
from typing import Any

from delay_mpc_ros.tables.path_file import PathFile

_LABELS = {"right": "width to the right", "left": "width to the left"}


def figures(arguments: argparse.Namespace) -> dict[str, Any]:
    """To add to a command's JSON."""
    file: PathFile | None = getattr(arguments, "path_file", None)
    if file is None:
        return {}
    columns = {role: column._asdict() for role, column in file.columns.items()}
    return {"path_file": {"points": len(file.points), "columns": columns, "warnings": file.doubts}}


def described(file: PathFile) -> str:
    parts = (
        f"{_LABELS.get(role, role)} from {column}" + f" in {column.unit}" * bool(column.unit)
        for role, column in file.columns.items()
    )
    return f"{len(file.points)} points; {', '.join(parts)}"

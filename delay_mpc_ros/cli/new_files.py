"""Files that a command makes, and never overwrites."""

import os
from pathlib import Path

from delay_mpc_ros.errors import InputError


def check_new(flag: str, name: str | Path) -> Path:
    path = Path(os.path.expanduser(name))
    if os.path.lexists(path):
        raise InputError(f"{flag}: {path} exists, and is never overwritten; give another name")
    if not os.path.isdir(path.parent):
        raise InputError(f"{flag}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{flag}: cannot write in {path.parent}")
    return path


def write_new(flag: str, path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}") from None

"""Find this installation's data files and executables, without ROS and without PATH."""

import json
import sys
import sysconfig
from pathlib import Path

_NAME = "delay_mpc_ros"
_PACKAGE = Path(__file__).resolve().parent
_ENTRY_POINTS = {
    f"delay_mpc_{node}": node for node in ("controller", "plant", "markers", "recorder")
}


def share_path(*parts: str) -> Path:
    """A path below the folder that holds config/, launch/ and msg/. It need not exist."""
    root = _PACKAGE.parent if _in_checkout() else _prefix() / "share" / _NAME
    return root.joinpath(*parts)


def example_names() -> list[str]:
    """The names of the shipped problem files, sorted."""
    return sorted(path.stem for path in share_path("config").glob("*.yaml"))


def executable(name: str) -> list[str]:
    """The command that starts a node, such as `delay_mpc_controller`, from this very code."""
    if name not in _ENTRY_POINTS:
        raise ValueError(f"expected one of {', '.join(_ENTRY_POINTS)}, got {name!r}")
    scripts = _editable_scripts() if _in_checkout() else _prefix() / "bin"
    if scripts is not None and (scripts / name).is_file():
        return [sys.executable, str(scripts / name)]
    # No script is known to belong to this code, so do what the script does.
    function = _ENTRY_POINTS[name]
    program = (
        f"import sys; sys.argv[0] = {name!r}; sys.path.insert(0, {str(_PACKAGE.parent)!r}); "
        f"from {_NAME}.ros.main import {function}; sys.exit({function}())"
    )
    return [sys.executable, "-c", program]


def _in_checkout() -> bool:
    """Also true for an editable install, and for colcon's links once they are resolved."""
    return all((_PACKAGE.parent / part).exists() for part in ("package.xml", f"resource/{_NAME}"))


def _prefix() -> Path:
    # The unresolved path comes first: some installers link each file to a cache.
    for folder in (*Path(__file__).absolute().parents, *_PACKAGE.parents):
        if (folder / "share" / _NAME / "package.xml").is_file():
            return folder
    return Path(sysconfig.get_path("data"))


def _editable_scripts() -> Path | None:
    """This Python's scripts folder, if its editable install points at this checkout."""
    site = Path(sysconfig.get_path("purelib"))
    for record in site.glob(f"{_NAME}-*.dist-info/direct_url.json"):
        origin = json.loads(record.read_text(encoding="utf-8"))
        if origin.get("dir_info", {}).get("editable") and origin["url"] == _PACKAGE.parent.as_uri():
            return Path(sysconfig.get_path("scripts"))
    return None

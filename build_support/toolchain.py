"""Find what generating the messages needs: a compiler, and rosidl from ROS or from its wheels."""

import os
import shutil
import sysconfig
from importlib.util import find_spec
from pathlib import Path

SETTING = "DELAY_MPC_MESSAGES"
GENERATORS = (
    "catkin-pkg",
    "numpy",
    "ros-kilted-ament-cmake",
    "ros-kilted-ament-cmake-include-directories",
    "ros-kilted-ament-cmake-ros-core",
    "ros-kilted-ament-package",
    "ros-kilted-geometry-msgs",
    "ros-kilted-rosidl-core-generators",
    "ros-kilted-rosidl-default-generators",
    "ros-kilted-std-msgs",
)


def mode() -> str:
    """`auto` generates the messages if it can, `require` fails if it cannot, `skip` never does."""
    value = os.environ.get(SETTING) or "auto"
    if value not in ("auto", "require", "skip"):
        raise SystemExit(f"{SETTING}: expected auto, require or skip, got {value!r}")
    return value


def missing_tools() -> list[str]:
    programs = {
        "cmake": "cmake",
        "make": "make",
        "a C compiler": (os.environ.get("CC", "").split() or ["cc"])[0],
        "a C++ compiler": (os.environ.get("CXX", "").split() or ["c++"])[0],
    }
    missing = [name for name, program in programs.items() if shutil.which(program) is None]
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append("the Python headers")
    return missing


def ros_prefixes() -> list[Path]:
    """The installation that holds the generators, or nothing if there is none."""
    spec = find_spec("rosidl_generator_py")
    if spec is None or spec.origin is None:
        return []
    entries = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    sourced = [Path(entry) for entry in entries if entry]
    for folder in Path(spec.origin).parents:
        if _has_generators(folder) and folder not in sourced:
            return [folder]  # wheels, which must not be mixed with a sourced installation
    return sourced if any(map(_has_generators, sourced)) else []


def obstacle() -> str | None:
    """Why the messages are left out, or None if they are generated."""
    if mode() == "skip":
        return f"{SETTING} is skip"
    missing = missing_tools() or ([] if ros_prefixes() else ["rosidl_default_generators"])
    return f"cannot find {', '.join(missing)}" if missing else None


def _has_generators(prefix: Path) -> bool:
    return (prefix / "share" / "rosidl_default_generators" / "cmake").is_dir()

"""Say what to install when ROS is missing, or is not the one that the messages were built for."""

from importlib import import_module, metadata
from pathlib import Path

from delay_mpc_ros.errors import MissingDependencyError

# By the release series of rosidl_generator_py. ROS_DISTRO would not do: the wheels do not set it.
_DISTRIBUTIONS = {"0.14": "Humble", "0.18": "Iron", "0.22": "Jazzy", "0.24": "Kilted"}
_REBUILD = (
    "Build the package again for the ROS 2 that runs it: delete its folders in build/ and "
    "install/ and run colcon, or use `pip install --no-build-isolation`"
)


def distribution() -> str | None:
    """The name of the ROS 2 that this Python imports, if it can be told."""
    try:
        return _name(metadata.version("rosidl_generator_py"))
    except metadata.PackageNotFoundError:
        return None


def _name(version: str) -> str:
    series = ".".join(version.strip().split(".")[:2])
    return _DISTRIBUTIONS.get(series, f"with rosidl_generator_py {series}")


def require_ros() -> None:
    """Raise unless rclpy and this package's messages can be used together."""
    try:
        import_module("rclpy")
    except ImportError as error:
        raise MissingDependencyError(
            f"the nodes need ROS 2, and rclpy cannot be imported ({error}). Either install from "
            'the project\'s folder with `pip install ".[ros]"`, which needs cmake, make and g++; '
            "or source your ROS 2 installation and build with colcon"
        ) from None
    try:
        messages = import_module("delay_mpc_ros.msg")
        newest = messages.Estimate  # which a build for an older release lacks
    except (ImportError, AttributeError) as error:
        raise MissingDependencyError(
            f"this installation has no generated messages, or old ones ({error}). Install cmake, "
            "make and g++, then install again with "
            '`pip install --force-reinstall --no-cache-dir ".[ros]"`, or build with colcon'
        ) from None
    note = Path(messages.__path__[0], "generator.txt")
    if note.is_file():
        built, running = _name(note.read_text(encoding="utf-8")), distribution()
        if running not in (built, None):
            raise MissingDependencyError(
                f"the messages were built for ROS 2 {built}, and this is ROS 2 {running}. "
                f"{_REBUILD}"
            )
    try:
        newest.__import_type_support__()
    except Exception as error:  # rosidl's own exception has no narrower base
        raise MissingDependencyError(
            f"the messages' libraries do not load ({error.__context__ or error}), as happens when "
            f"they were built for another ROS 2 distribution or another Python. {_REBUILD}"
        ) from None

"""Say what to install when ROS is missing."""

from importlib import import_module

from delay_mpc_ros.errors import MissingDependencyError


def require_ros() -> None:
    """Raise unless rclpy and this package's messages can be imported."""
    try:
        import_module("rclpy")
    except ImportError as error:
        raise MissingDependencyError(
            f"the nodes need ROS 2, and rclpy cannot be imported ({error}). Either install from "
            'the project\'s folder with `pip install ".[ros]"`, which needs cmake, make and g++; '
            "or source your ROS 2 installation and build with colcon"
        ) from None
    try:
        import_module("delay_mpc_ros.msg").ControllerStatus  # noqa: B018
    except (ImportError, AttributeError) as error:
        raise MissingDependencyError(
            f"this installation has no generated messages ({error}). Install cmake, make and g++, "
            'then install again with `pip install --force-reinstall --no-cache-dir ".[ros]"`, or '
            "build with colcon"
        ) from None

"""Nav2's types, which are optional. Each is None where nav2_msgs is not installed."""

from importlib import import_module
from typing import Any

from rclpy.type_support import check_for_type_support


def follow_path() -> Any:
    return _installed("action", "FollowPath")


def speed_limit() -> Any:
    return _installed("msg", "SpeedLimit")


def _installed(kind: str, name: str) -> Any:
    try:
        found = getattr(import_module(f"nav2_msgs.{kind}"), name)
        check_for_type_support(found)
    except Exception:  # also one that was built for another Python or another ROS
        return None
    return found

"""Nav2's types, which are optional. Each is None where nav2_msgs is not installed."""

from importlib import import_module
from typing import Any


def follow_path() -> Any:
    return _installed("action", "FollowPath")


def speed_limit() -> Any:
    return _installed("msg", "SpeedLimit")


def _installed(kind: str, name: str) -> Any:
    try:
        return getattr(import_module(f"nav2_msgs.{kind}"), name, None)
    except ImportError:
        return None

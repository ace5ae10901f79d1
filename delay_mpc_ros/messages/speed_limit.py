"""The topic `speed_limit`, as Nav2's speed filter and route server publish it."""

import math
from typing import Any

from delay_mpc_ros.errors import InputError

SPEED_LIMIT, SPEED_LIMIT_TYPE = "speed_limit", "nav2_msgs/msg/SpeedLimit"


def read_speed_limit(message: Any, full_speed: float) -> float | None:
    """In m/s, where a percentage is of `full_speed`. Nav2's zero lifts the limit, and is None."""
    limit = float(message.speed_limit)
    if not 0 <= limit < math.inf:
        unit = "a percentage" if message.percentage else "m/s"
        raise InputError(f"speed_limit: expected {unit} above zero, or 0 for none; got {limit:g}")
    return (limit * abs(full_speed) / 100 if message.percentage else limit) or None

"""The topic `path_limits`: the speeds and widths for which a nav_msgs/Path has no room.

Each row has x, y, the speed, and the widths to the right and left. The points say which path is
meant, so the two messages may come in either order.
"""

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.path_message import GivenPath
from delay_mpc_ros.path.waypoints import Waypoints

LIMITS = "path_limits"
_ROW = 5
_SAME = 1e-3  # metres


def read_limits(data: ArrayLike) -> Waypoints:
    numbers = np.asarray(data, dtype=float)
    if numbers.size % _ROW:
        raise InputError(f"expected rows of x, y, speed, right, left; got {numbers.size} numbers")
    rows = numbers.reshape(-1, _ROW)
    speeds, widths = (None if np.isposinf(c).all() else c for c in (rows[:, 2], rows[:, 3:]))
    return Waypoints(rows[:, :2], None, speeds, widths)


def limits_data(path: Waypoints) -> Array | None:
    """None for a path that has neither speeds nor widths."""
    if path.speeds is None and path.widths is None:
        return None
    rows = np.full((len(path), _ROW), np.inf)
    rows[:, :2] = path.points
    rows[:, 2] = np.inf if path.speeds is None else path.speeds
    rows[:, 3:] = np.inf if path.widths is None else path.widths
    return rows.ravel()


def are_for(limits: Waypoints, path: Waypoints) -> bool:
    return len(limits) == len(path) and np.allclose(limits.points, path.points, 0, _SAME)


def with_limits(given: GivenPath | Waypoints, limits: Waypoints, before: Waypoints) -> Waypoints:
    """The same path as `before` keeps its own, unless `limits` are for it too, or are empty."""
    path = Waypoints(given.points, given.yaws)
    for source in (limits, before) if len(limits) else ():
        if are_for(source, path):
            return Waypoints(path.points, path.yaws, source.speeds, source.widths)
    return path

"""The messages of a simulated vehicle, on the default topics of a path problem."""

import math
from array import array
from collections.abc import Callable
from typing import Any

from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.messages.occupancy_grid import OCCUPANCY_GRID
from delay_mpc_ros.messages.orientations import quaternions_from
from delay_mpc_ros.messages.parameters import CONTROLLER, WHEELBASE, checked
from delay_mpc_ros.messages.path_defaults import with_defaults
from delay_mpc_ros.messages.path_message import PATH
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.tables.occupancy import Occupancy

FRAME = "map"
POSE_AND_SPEED = 4  # entries of a sample, before the further outputs


def simulated_topics(problem: Problem) -> dict[str, Any]:
    """The controller's parameters that fit a simulated plant, which steers as ROS's drives do."""
    return with_defaults(checked(CONTROLLER, {WHEELBASE: "auto"}), problem)


def path_message(path: Waypoints, stamp: int, make: Callable[[str], Any]) -> Any:
    """Without yaws its orientations are the default, as many planners send it."""
    message = make(PATH)
    message.header.frame_id = FRAME
    set_stamp(message.header.stamp, stamp)
    turns = quaternions_from(path.yaws, len(path))
    for (x, y), (z, w) in zip(path.points.tolist(), turns.tolist(), strict=True):
        entry = make("geometry_msgs/msg/PoseStamped")
        entry.header = message.header
        entry.pose.position.x, entry.pose.position.y = x, y
        entry.pose.orientation.z, entry.pose.orientation.w = z, w
        message.poses.append(entry)
    return message


def costmap_message(grid: Occupancy, stamp: int, make: Callable[[str], Any]) -> Any:
    message = make(OCCUPANCY_GRID)
    message.header.frame_id = FRAME
    set_stamp(message.header.stamp, stamp)
    info, (x, y, yaw) = message.info, grid.origin
    info.resolution, (info.height, info.width) = grid.resolution, grid.cells.shape
    info.origin.position.x, info.origin.position.y = x, y
    info.origin.orientation.z, info.origin.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.data = array("b", grid.cells.tobytes())
    return message

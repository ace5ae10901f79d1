"""What a path follower shows after each command. Each is built only for a subscriber."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Bool, ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.messages.paths import Paths
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.ros import qos
from delay_mpc_ros.stream.tick import Tick

_PROVED = ColorRGBA(r=0.1, g=0.7, b=0.3, a=1.0)
_UNPROVED = ColorRGBA(r=0.9, g=0.2, b=0.1, a=1.0)
_LINE_WIDTH = 0.02  # metres


class PathPublisher:
    """A tick without a prediction sends an empty path, and deletes the tube."""

    def __init__(self, node: Node, paths: Paths, period: int):
        self._paths, self._period = paths, period
        self._done = qos.publisher(node, Bool, "~/done")
        self._predicted = qos.publisher(node, Path, "~/predicted_path")
        self._tube = qos.publisher(node, MarkerArray, "~/tube")
        self.publishers = (self._done, self._predicted, self._tube)
        self._poses: list[Any] = []  # filled again and again, since making them is dear

    def send(self, tick: Tick) -> None:
        step = tick.step if isinstance(tick.step, PathStep) else None
        if step is not None and self._done.get_subscription_count():
            self._done.publish(Bool(data=bool(step.done)))
        path, tube = (out.get_subscription_count() for out in (self._predicted, self._tube))
        rows = step.predicted() if step is not None and (path or tube) else None
        rows = np.zeros((0, 5)) if rows is None else rows
        if path:
            self._predicted.publish(self._path(rows, tick.stamp))
        if tube:
            self._tube.publish(self._edges(rows, tick.stamp, bool(step and step.certified)))

    def _stamped(self, message: Any, stamp: int) -> Any:
        message.header.frame_id = self._paths.frame
        set_stamp(message.header.stamp, stamp)
        return message

    def _path(self, rows: Array, stamp: int) -> Any:
        self._poses += [PoseStamped() for _ in range(len(rows) - len(self._poses))]
        for k, (x, y, yaw) in enumerate(rows[:, :3].tolist()):
            pose = self._stamped(self._poses[k], stamp + k * self._period).pose
            pose.position.x, pose.position.y = x, y
            pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return self._stamped(Path(poses=self._poses[: len(rows)]), stamp)

    def _edges(self, rows: Array, stamp: int, certified: bool) -> Any:
        rows = rows[np.isfinite(rows).all(axis=1)]
        left = np.column_stack([-np.sin(rows[:, 2]), np.cos(rows[:, 2])])
        markers = []
        for side in (0, 1):
            edge = rows[:, :2] + rows[:, 3 + side, None] * left
            marker = Marker(
                ns="tube",
                id=side,
                type=Marker.LINE_STRIP,
                action=Marker.ADD if len(edge) > 1 else Marker.DELETE,
                color=_PROVED if certified else _UNPROVED,
                points=[Point(x=x, y=y) for x, y in edge.tolist()],
            )
            marker.scale.x = _LINE_WIDTH
            markers.append(self._stamped(marker, stamp))
        return MarkerArray(markers=markers)

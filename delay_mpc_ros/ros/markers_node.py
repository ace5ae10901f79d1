"""The node delay_mpc_markers: the truck, its trailer and the predicted tube, for RViz.

The model has no coordinate along the road, so the trailer's rear stays at x = 0 and the tube is
drawn ahead of it, in the direction of reversing. For a path problem it draws the vehicle and its
corridor; the controller publishes that tube itself.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.parameters import MARKERS
from delay_mpc_ros.messages.path_limits import LIMITS, read_limits, with_limits
from delay_mpc_ros.messages.path_message import read_path
from delay_mpc_ros.msg import ControllerStatus, Estimate, Prediction
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.ros import declaration, qos
from delay_mpc_ros.ros.served_node import ServedNode
from delay_mpc_ros.sim.centreline import Centreline
from delay_mpc_ros.sim.course import corridor, path_settings

STATES = ("hitch_angle", "trailer_angle", "rear_position")
TRUCK, TRAILER, WIDTH = 2.8, 5.5, 1.8  # metres
STRIDE = 1.0  # metres drawn per predicted step
_BLUE, _GREY, _GREEN, _RED = (0.2, 0.5, 0.9), (0.8, 0.8, 0.8), (0.2, 0.8, 0.3), (0.9, 0.2, 0.2)


class MarkersNode(ServedNode, Node):
    """A process of its own, so that drawing takes nothing from a tick."""

    def __init__(self) -> None:
        super().__init__("delay_mpc_markers")
        declaration.declare(self, MARKERS)
        problem = wiring.problem_of(declaration.current(self, MARKERS))
        self._out = qos.publisher(self, MarkerArray, "markers")
        if problem.path:
            self._follow(problem)
            return
        if problem.states != STATES:
            raise InputError(
                f"problem_file: markers need a `path` section, or the states {', '.join(STATES)}"
            )
        self._limits = [bound[2] for bound in problem.X.bounds if math.isfinite(bound[2])]
        if problem.outputs:
            qos.subscription(
                self, Estimate, "delay_mpc_controller/estimate", lambda m: self._draw(m.state)
            )
        else:
            qos.subscription(
                self, ControllerStatus, "delay_mpc_controller/status", lambda m: self._draw(m.x)
            )
        qos.subscription(self, Prediction, "delay_mpc_controller/prediction", self._on_prediction)

    def _follow(self, problem: Problem) -> None:
        self._corridor, self._settings = corridor(problem), path_settings(problem)
        self._size = max(filter(math.isfinite, map(abs, self._corridor)), default=1.0)
        self._path = self._path_limits = Waypoints([])
        self._edges: list[Any] = []
        self._frame = "map"
        self.create_subscription(Path, "path", self._on_path, qos.LATCHED, raw=True)
        self.create_subscription(Float64MultiArray, LIMITS, self._on_limits, qos.LATCHED)
        qos.subscription(self, ControllerStatus, "delay_mpc_controller/status", self._on_pose)
        self.create_timer(1.0, lambda: self._out.publish(MarkerArray(markers=self._edges)))

    def _on_path(self, data: bytes) -> None:
        with suppress(InputError):  # the controller reports it
            given = read_path(data)
            self._path = with_limits(given, self._path_limits, self._path)
            self._frame = given.frame or self._frame
            self._draw_corridor()

    def _on_limits(self, message: Any) -> None:
        with suppress(InputError):
            self._path_limits = read_limits(message.data)
            self._path = with_limits(self._path, self._path_limits, self._path)
            if len(self._path):
                self._draw_corridor()

    def _draw_corridor(self) -> None:
        edges, points = (
            _marker("corridor", Marker.LINE_LIST, _RED, self._size / 10),
            self._path.points,
        )
        if len(points) > 1:
            steps = np.diff(points, axis=0)
            left = steps[:, ::-1] * [-1, 1] / np.hypot(*steps.T)[:, None]
            for side in Centreline.of(self._path, self._settings).edges(self._corridor).T:
                side = np.where(np.isfinite(side), side, np.nan)[:, None]
                ends = np.hstack([points[:-1] + side[:-1] * left, points[1:] + side[1:] * left])
                ends = ends[np.isfinite(ends).all(axis=1)]
                edges.points.extend(Point(x=x, y=y) for x, y in ends.reshape(-1, 2).tolist())
        edges.header.frame_id, self._edges = self._frame, [edges]

    def _on_pose(self, status: Any) -> None:
        if len(status.x) > 2:
            body = _body("vehicle", np.array(status.x[:2]), status.x[2], 3 * self._size, _BLUE)
            body.scale.y = body.scale.z = self._size
            body.header.frame_id = self._frame
            self._out.publish(MarkerArray(markers=[body]))

    def _draw(self, state: Any) -> None:
        if len(state) != len(STATES):
            return
        hitch_angle, heading, offset = state
        rear = np.array([0.0, offset])
        hitch = rear + TRAILER * _direction(heading)
        limits = _marker("limits", Marker.LINE_LIST, _RED, 0.15)
        limits.points = [Point(x=x, y=float(y)) for y in self._limits for x in (-20.0, 20.0)]
        bodies = [
            _body("trailer", rear, heading, TRAILER, _GREY),
            _body("truck", hitch, heading + hitch_angle, TRUCK, _BLUE),
        ]
        self._out.publish(MarkerArray(markers=[*bodies, limits]))

    def _on_prediction(self, prediction: Any) -> None:
        colour = _GREEN if prediction.certified else _RED
        path = _marker("plan", Marker.LINE_STRIP, colour, 0.1)
        tube = _marker("tube", Marker.LINE_LIST, colour, 0.8 * STRIDE, alpha=0.5)
        arrays = prediction.states, prediction.state_lower, prediction.state_upper
        for step, (nominal, *ends) in enumerate(
            zip(*(array[2::3] for array in arrays), strict=True)
        ):
            path.points.append(Point(x=-STRIDE * step, y=nominal))
            tube.points.extend(Point(x=-STRIDE * step, y=end) for end in ends)
        for marker in (path, tube):
            marker.lifetime.sec = 1
        self._out.publish(MarkerArray(markers=[path, tube]))


def _direction(angle: float) -> Array:
    return np.array([math.cos(angle), math.sin(angle)])


def _marker(
    name: str, kind: int, colour: tuple[float, ...], size: float, alpha: float = 1.0
) -> Any:
    red, green, blue = colour
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=alpha))
    marker.header.frame_id = "map"
    marker.scale.x = size
    return marker


def _body(name: str, rear: Array, heading: float, length: float, colour: tuple[float, ...]) -> Any:
    marker = _marker(name, Marker.CUBE, colour, length)
    marker.scale.y, marker.scale.z = WIDTH, 1.0
    pose = marker.pose
    pose.position.x, pose.position.y = (rear + length / 2 * _direction(heading)).tolist()
    pose.orientation.w, pose.orientation.z = _direction(heading / 2).tolist()
    return marker

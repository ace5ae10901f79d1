"""What the plant node simulates, with the topics on which that is measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.fields import Layout
from delay_mpc_ros.messages.occupancy_grid import COSTMAP
from delay_mpc_ros.messages.path_defaults import JOINTS
from delay_mpc_ros.messages.path_limits import LIMITS, limits_data
from delay_mpc_ros.messages.vehicle import (
    FRAME,
    POSE_AND_SPEED,
    costmap_message,
    path_message,
    simulated_topics,
)
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.ros import installed_types, qos, true_state
from delay_mpc_ros.sim.costmap import costmap_is_due, part_sent
from delay_mpc_ros.sim.course import (
    checked_course,
    default_course,
    goal_errors,
    half_width,
    path_settings,
    read_course,
)
from delay_mpc_ros.sim.plant import Plant
from delay_mpc_ros.sim.timetable import coming, schedule
from delay_mpc_ros.sim.vehicle import Vehicle
from delay_mpc_ros.stream.sample_names import entries_of, entry_names
from delay_mpc_ros.tables.map_file import read_map

_PREVIEW = 200  # rows of signals in a message, unless a plan looks further
_AT_REST = 1.0  # simulated seconds at the end, in which the controller sees that too
_STRANDED = 10.0  # simulated seconds for which a vehicle may stand short of the end


def default_layout(topic: str, problem: Problem) -> Layout:
    return wiring.topic_layout(topic, simulated_topics(problem), problem, installed_types.schema)


def default_writer(topic: str, problem: Problem) -> adapters.Writer:
    frame = FRAME if problem.path else ""
    return adapters.Writer(topic, default_layout(topic, problem), installed_types.make, frame)


class PlantSide:
    """`needed` are the publishers beside `state_out` that must have a subscriber."""

    def __init__(self, node: Node, problem: Problem, values: Mapping[str, Any]):
        for name in ("course", "map"):
            if values[name]:
                raise InputError(f"{name}: {problem.name} has no `path` section")
        self._problem, self._steps = problem, 0
        self._plant = Plant(problem, values["seed"], values["uncertainty"])
        self._signals = (
            schedule("signals", values["signals"], len(problem.signals))
            if values["signals"]
            else np.zeros((1, len(problem.signals)))
        )
        self._writer = default_writer("state", problem)
        past = problem.initial_history()[1]
        self.first_command = past[-1] if len(past) else problem.U.project(np.zeros(problem.n_u))
        self.needed = [qos.publisher(node, Float64MultiArray, "signals")] if problem.signals else []
        self.truth = true_state.Source(node, problem) if true_state.differs(problem) else None
        self.state_out = qos.publisher(node, JointState, "state")

    @property
    def state(self) -> Array:
        return self._plant.state

    def step(self, command: Array) -> str | None:
        """How the run has ended, if it has."""
        self._plant.step(command, signals=self._preview()[0])
        self._steps += 1
        return None

    def publish(self, stamp: int) -> None:
        for signals in self.needed:
            signals.publish(Float64MultiArray(data=self._preview().ravel().tolist()))
        if self.truth:
            self.truth.publish(self._plant.state, stamp)
        entries = entries_of(self._problem, self._plant.measure(), self._plant.parameters)
        self.state_out.publish(self._writer.write(entries, stamp))

    def _preview(self) -> Array:
        ahead = max(_PREVIEW, (self._problem.lookahead or self._problem.horizon) + 1)
        return coming(self._signals, self._steps)[:ahead]


class VehicleSide:
    """As `PlantSide`, for a path problem. A command holds the inputs, and then the speed."""

    def __init__(self, node: Node, problem: Problem, values: Mapping[str, Any]):
        if values["signals"]:
            raise InputError(f"signals: {problem.name} takes its signals from the path")
        file = values["course"]
        if file:
            course, found = read_course("course", file)
            for doubt in found.doubts:
                node.get_logger().warning(doubt)
        else:
            course = checked_course(default_course(problem))
        self._vehicle = Vehicle(problem, values["seed"], values["uncertainty"], course)
        self._problem, self._dt, self._course = problem, problem.dt, course
        settings = path_settings(problem)
        self._near = settings.tolerance.position or half_width(problem)
        self._aligned = settings.tolerance.yaw or np.inf
        self._moved, self._standing = False, 0.0
        self._writer = default_writer("state", problem)
        self.first_command = np.append(problem.U.project(np.zeros(problem.n_u)), 0.0)
        self.needed = [node.create_publisher(Path, "path", qos.LATCHED)]
        if (limits := limits_data(course)) is not None:
            self.needed.append(node.create_publisher(Float64MultiArray, LIMITS, qos.LATCHED))
            self.needed[1].publish(Float64MultiArray(data=limits.tolist()))
        self.needed[0].publish(path_message(course, 0, installed_types.make))
        self._map, self._steps = read_map("map", values["map"]) if values["map"] else None, 0
        if self._map is not None:
            self._costmap_out = node.create_publisher(OccupancyGrid, COSTMAP, qos.LATCHED)
            self.needed += [self._costmap_out] if settings.body else []
            self._publish_map(0)
        has_joints = len(entry_names(problem)) > POSE_AND_SPEED
        self._joints = default_writer(JOINTS, problem) if has_joints else None
        if self._joints:
            self.needed.append(qos.publisher(node, JointState, JOINTS))
        self.truth = true_state.Source(node, problem)
        self.state_out = qos.publisher(node, Odometry, "state")

    @property
    def state(self) -> Array:
        return self._vehicle.sample

    def step(self, command: Array) -> str | None:
        vehicle, before = self._vehicle, self._vehicle.pose
        pose = vehicle.step(command[:-1], command[-1])
        self._steps += 1
        self._moved = self._moved or bool(vehicle.speed)
        if vehicle.speed or command[-1]:
            self._standing = 0.0
            return None
        turning = abs(pose[2] - before[2]) > 0.01 * self._dt
        self._standing = 0.0 if turning else self._standing + self._dt
        distance, angle = goal_errors(self._course, pose)
        if self._moved and distance <= self._near and (angle or 0.0) <= self._aligned:
            return "arrived" if self._standing > _AT_REST else None
        return "stranded" if self._standing > _STRANDED else None

    def publish(self, stamp: int) -> None:
        vehicle = self._vehicle
        sample = entries_of(self._problem, vehicle.measure(), vehicle.parameters)
        if self._steps and costmap_is_due(self._steps, self._problem):
            self._publish_map(stamp)
        self.truth.publish(np.concatenate([vehicle.sample, vehicle.state]), stamp)
        if self._joints:
            self.needed[-1].publish(self._joints.write(sample[POSE_AND_SPEED:], stamp))
        self.state_out.publish(self._writer.write(sample[:POSE_AND_SPEED], stamp))

    def _publish_map(self, stamp: int) -> None:
        if self._map is not None:
            part = part_sent(self._map, self._vehicle.pose, self._problem)
            self._costmap_out.publish(costmap_message(part, stamp, installed_types.make))

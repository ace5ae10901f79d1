"""Record a run without ROS, on the topics that the nodes would have used."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.bags.pairing import commanded
from delay_mpc_ros.bags.types import ESTIMATE, PREDICTION, STATUS, Types
from delay_mpc_ros.bags.writer import BagWriter
from delay_mpc_ros.messages import adapters, reports, wiring
from delay_mpc_ros.messages.occupancy_grid import COSTMAP, OCCUPANCY_GRID
from delay_mpc_ros.messages.parameters import FLOAT_ARRAY, JOINT_STATE, WHEELBASE
from delay_mpc_ros.messages.path_defaults import JOINTS, ODOMETRY, TWIST
from delay_mpc_ros.messages.path_limits import LIMITS, limits_data
from delay_mpc_ros.messages.path_message import PATH
from delay_mpc_ros.messages.vehicle import (
    FRAME,
    POSE_AND_SPEED,
    costmap_message,
    path_message,
    simulated_topics,
)
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.stream.sample_names import entries_of, entry_names
from delay_mpc_ros.stream.ticker import Tick
from delay_mpc_ros.tables.occupancy import Occupancy

# The record of a vehicle that began with the problem file's past inputs. A node cannot know that.
START = "delay_mpc_ros/start"
_STATUS, _PREDICTION = "/delay_mpc_controller/status", "/delay_mpc_controller/prediction"
_ESTIMATE = "/delay_mpc_controller/estimate"
_NONE = np.zeros(0)


class SimulationWriter(BagWriter):
    """Time in the bag is simulated time."""

    def __init__(
        self, folder: str | os.PathLike[str], problem: Problem, parameters: Mapping[str, Any]
    ):
        self._problem, self._topics = problem, simulated_topics(problem)
        kinds = [JOINT_STATE, FLOAT_ARRAY, STATUS, ESTIMATE, PREDICTION]
        kinds += [PATH, ODOMETRY, TWIST, OCCUPANCY_GRID] if problem.path else []
        self._types = {name: Types(name) for name in kinds}
        if problem.path:
            self._odometry = self._writer_of("state", self._types[ODOMETRY])
            is_twist = self._topics["command.type"] == TWIST
            self._twist = self._writer_of("command", self._types[TWIST]) if is_twist else None
        own = {"history": "initial", WHEELBASE: self._topics[WHEELBASE]}
        super().__init__(folder, {**own, **parameters})
        if problem.path:
            self._writer.add_metadata(START, {"past": "initial"})

    def __enter__(self) -> "SimulationWriter":
        return self

    def add_reference(self, reference: Array, at: int) -> None:
        """One row, or rows from the tick that is added next."""
        self._put("/reference", FLOAT_ARRAY, at, None, self._array(np.ravel(reference)))

    def add_signals(self, rows: Array, at: int) -> None:
        """Rows from the tick that is added next. Add them before each tick, as a plant would:
        signals that do not come again count as stopped, soon after their last row."""
        self._put("/signals", FLOAT_ARRAY, at, None, self._array(np.ravel(rows)))

    def add_proposed(self, u: Array, at: int) -> None:
        """For the tick that is added next. The bag's parameters must have `guard`."""
        self._put("/proposed", FLOAT_ARRAY, at, None, self._array(u))

    def add_path(self, path: Array | Waypoints, at: int) -> None:
        """It counts from the tick that is added next."""
        path = path if isinstance(path, Waypoints) else Waypoints(path)
        if (limits := limits_data(path)) is not None:
            if not self.has(topic := f"/{LIMITS}"):
                self.add_topic(topic, self._types[FLOAT_ARRAY], durability="transient_local")
            self._put(topic, FLOAT_ARRAY, at, None, self._array(limits))
        types = self._types[PATH]
        if not self.has("/path"):
            self.add_topic("/path", types, durability="transient_local")
        message = path_message(path, at, types.blank)
        self.write("/path", at, types.serialised(message))

    def add_map(self, grid: Occupancy, at: int) -> None:
        """As a costmap, which must come again whenever `costmap_is_due`."""
        types, topic = self._types[OCCUPANCY_GRID], f"/{COSTMAP}"
        if not self.has(topic):
            self.add_topic(topic, types, durability="transient_local")
        message = costmap_message(grid, at, types.blank)
        message.data = np.asarray(message.data)
        self.write(topic, at, types.serialised(message))

    def add_tick(
        self, tick: Tick, status: Mapping[str, Any], parameters: Mapping[str, float] | None = None
    ) -> None:
        """`parameters` are the measured ones."""
        problem = self._problem
        x = entries_of(problem, status["x"], parameters or {})
        later = tick.stamp + round(min(status["latency"], problem.dt / 2) * 1e9)
        (self._add_vehicle if problem.path else self._add_plant)(tick, x, later)
        self._put(_STATUS, STATUS, later, tick.stamp, status)
        if estimated := reports.estimate_fields(tick, problem):
            self._put(_ESTIMATE, ESTIMATE, later, tick.stamp, estimated)
        if planned := reports.prediction_fields(tick, problem):
            self._put(_PREDICTION, PREDICTION, later, tick.stamp, planned)

    def _add_plant(self, tick: Tick, x: Array, later: int) -> None:
        problem = self._problem
        self._put("/state", JOINT_STATE, tick.stamp, tick.stamp, _joints(entry_names(problem), x))
        self._put("/command", FLOAT_ARRAY, later, None, self._array(tick.u))
        self._put("/applied_input", JOINT_STATE, later, tick.stamp, _joints(problem.inputs, tick.u))

    def _add_vehicle(self, tick: Tick, x: Array, later: int) -> None:
        if names := entry_names(self._problem)[POSE_AND_SPEED:]:
            further = _joints(names, x[POSE_AND_SPEED:])
            self._put(f"/{JOINTS}", JOINT_STATE, tick.stamp, tick.stamp, further)
        odometry = self._odometry.write(x[:POSE_AND_SPEED], tick.stamp)
        self._put("/state", ODOMETRY, tick.stamp, None, vars(odometry))
        kind, fields = FLOAT_ARRAY, self._array(commanded(tick))
        if self._twist is not None:
            kind, fields = TWIST, vars(self._twist.write(commanded(tick), tick.stamp))
        for topic in ("/command", "/applied_input"):
            self._put(topic, kind, later, None, fields)

    def _writer_of(self, topic: str, types: Types) -> adapters.Writer:
        layout = wiring.topic_layout(topic, self._topics, self._problem, types.schema)
        return adapters.Writer(topic, layout, types.blank, FRAME)

    def _array(self, values: Array) -> dict[str, Any]:
        layout = self._types[FLOAT_ARRAY].store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
        return {"layout": layout, "data": values}

    def _put(
        self, topic: str, kind: str, at: int, stamp: int | None, fields: Mapping[str, Any]
    ) -> None:
        if not self.has(topic):
            self.add_topic(topic, self._types[kind])
        self.write(topic, at, self._types[kind].encode(stamp, **fields))


def _joints(names: tuple[str, ...], values: Array) -> dict[str, Any]:
    return {"name": list(names), "position": values, "velocity": _NONE, "effort": _NONE}

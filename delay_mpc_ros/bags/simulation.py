"""Record a run without ROS, on the topics that the nodes would have used."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.bags.types import ESTIMATE, PREDICTION, STATUS, Types
from delay_mpc_ros.bags.writer import BagWriter
from delay_mpc_ros.messages import reports
from delay_mpc_ros.messages.parameters import FLOAT_ARRAY, JOINT_STATE
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.stream.measured import sample_names
from delay_mpc_ros.stream.ticker import Tick

_STATUS, _PREDICTION = "/delay_mpc_controller/status", "/delay_mpc_controller/prediction"
_ESTIMATE = "/delay_mpc_controller/estimate"
_NONE = np.zeros(0)


class SimulationWriter(BagWriter):
    """Time in the bag is simulated time."""

    def __init__(
        self, folder: str | os.PathLike[str], problem: Problem, parameters: Mapping[str, Any]
    ):
        super().__init__(folder, {"history": "initial", **parameters})
        self._problem = problem
        kinds = JOINT_STATE, FLOAT_ARRAY, STATUS, ESTIMATE, PREDICTION
        self._types = {name: Types(name) for name in kinds}

    def __enter__(self) -> "SimulationWriter":
        return self

    def add_reference(self, reference: Array, at: int) -> None:
        """One row, or rows from the tick that is added next."""
        self._put("/reference", FLOAT_ARRAY, at, None, self._array(np.ravel(reference)))

    def add_signals(self, rows: Array, at: int) -> None:
        """Rows from the tick that is added next. Add them before each tick, as a plant would:
        signals that do not come again count as stopped, soon after their last row."""
        self._put("/signals", FLOAT_ARRAY, at, None, self._array(np.ravel(rows)))

    def add_tick(self, tick: Tick, status: Mapping[str, Any]) -> None:
        problem = self._problem
        sample = _joints(sample_names(problem), status["x"])
        self._put("/state", JOINT_STATE, tick.stamp, tick.stamp, sample)
        later = tick.stamp + round(min(status["latency"], problem.dt / 2) * 1e9)
        self._put("/command", FLOAT_ARRAY, later, None, self._array(tick.u))
        self._put("/applied_input", JOINT_STATE, later, tick.stamp, _joints(problem.inputs, tick.u))
        self._put(_STATUS, STATUS, later, tick.stamp, status)
        if estimated := reports.estimate_fields(tick, problem):
            self._put(_ESTIMATE, ESTIMATE, later, tick.stamp, estimated)
        if planned := reports.prediction_fields(tick, problem):
            self._put(_PREDICTION, PREDICTION, later, tick.stamp, planned)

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

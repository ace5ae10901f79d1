"""What a picture of a run shows, gathered tick by tick."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.tables.occupancy import Occupancy

_MOST_TUBES = 48
_MOST_FRAMES = 160


class Row(NamedTuple):
    tick: int
    x: Array
    u: Array
    status: str
    certified: bool
    seconds: float
    deadline: float
    target: Array
    safe_steps: float


class Trace:
    """Takes the fields of the controller's messages. It keeps an even sample of tubes.

    A run along a path needs one call more, `add_path`. Its statuses' `x` is the sample: x, y, yaw,
    speed and the further outputs.
    """

    def __init__(self, grid: Occupancy | None = None) -> None:
        self.map = grid
        self.rows: list[Row] = []
        self.tubes: list[Mapping[str, Any]] = []
        self.recorded: dict[int, Array] = {}  # commands to show beside the replayed ones
        self.references: dict[int, Array] = {}  # by tick
        self.signals: dict[int, Array] = {}
        self.proposed: dict[int, Array] = {}  # to a guard
        self.estimates: dict[int, Array] = {}
        self.errors: dict[int, Array] = {}  # the bounds on the estimates' errors
        self.true_states: dict[int, Array] = {}  # which only a simulation knows
        self.true_outputs: dict[int, Array] = {}
        self.output_tubes: dict[int, Array] = {}  # (2, steps, outputs)
        self.output_bars: dict[int, Array] = {}  # (2, outputs): where a certified plan starts
        self.paths: dict[int, Waypoints] = {}  # by the first row for which each holds
        # On a path, by tick: `PathStep.predicted`, or a prediction whose step is not known.
        self.ahead: dict[int, Array | Mapping[str, Any]] = {}
        self.ahead_stride = 1  # they are kept for the ticks that are a multiple of this
        self.names: tuple[Sequence[str], Sequence[str]] | None = None
        self.dt: float | None = None
        self._stride = 1

    def add_status(self, status: Mapping[str, Any]) -> None:
        x, u, target = (np.array(status[name]) for name in ("x", "u", "target"))
        rest = status["status"], status["certified"], status["latency"], status["deadline"]
        self.rows.append(Row(status["tick"], x, u, *rest, target, status["safe_steps"]))

    def add_path(self, path: ArrayLike | Waypoints) -> None:
        """It holds from the status that is added next. It may have no points."""
        path = path if isinstance(path, Waypoints) else Waypoints(path)
        if not self.paths or path != next(reversed(self.paths.values())):
            self.paths[len(self.rows)] = path

    def add_estimate(self, fields: Mapping[str, Any] | None) -> None:
        if fields is not None:
            self.estimates[fields["tick"]] = np.array(fields["state"])
            self.errors[fields["tick"]] = np.array(fields["error"])

    def add_truth(self, tick: int, state: Array, outputs: Array) -> None:
        """On a path, `outputs` is the sample without its noise."""
        self.true_states[tick], self.true_outputs[tick] = state, outputs

    def add_given(self, tick: int, reference: Array | None, signals: Array | None) -> None:
        """The rows that held at a tick, which its status does not carry."""
        if reference is not None:
            self.references[tick] = reference
        if signals is not None:
            self.signals[tick] = signals

    def add_proposed(self, tick: int, u: Array | None) -> None:
        """One that is not finite leaves a gap, as none does."""
        if u is not None and np.isfinite(u).all():
            self.proposed[tick] = u

    def add_prediction(
        self, prediction: Mapping[str, Any] | None, step: Step | None = None
    ) -> None:
        """The `step` behind it gives the outputs' tubes and error bars, and the poses ahead on a
        path, which no message does."""
        if prediction is None:
            return
        self.names, self.dt = (
            (prediction["state_names"], prediction["input_names"]),
            prediction["dt"],
        )
        if self.paths:
            self._add_ahead(prediction, step)
        tube = None if step is None else step._tube
        if step and tube and step.certified and not step.plan_age and _estimated(tube):
            self.output_bars[prediction["tick"]] = _output_tube(tube, 1)[:, 0]
        if not self.tubes or not 0 <= prediction["tick"] - self.tubes[-1]["tick"] < self._stride:
            self.tubes.append(prediction)
            if step and tube:
                ends = _output_tube(tube, tube.policy.horizon.T + 1)
                self.output_tubes[prediction["tick"]] = ends[:, step.plan_age :]
        if len(self.tubes) > _MOST_TUBES:
            self.tubes, self._stride = self.tubes[::2], 2 * self._stride

    def _add_ahead(self, prediction: Mapping[str, Any], step: Step | None) -> None:
        if prediction["tick"] % self.ahead_stride:
            return
        rows = None if step is None else step._poses_ahead()
        self.ahead[prediction["tick"]] = prediction if rows is None else rows
        if len(self.ahead) > _MOST_FRAMES:
            self.ahead_stride = stride = 2 * self.ahead_stride
            self.ahead = {tick: rows for tick, rows in self.ahead.items() if not tick % stride}


def _output_tube(tube: Tube, steps: int) -> Array:
    horizon = tube.policy.horizon
    C = horizon.system.C
    rows = np.zeros((steps, len(C), horizon.size))
    for t, of_step in enumerate(rows):
        of_step[:, horizon.history_at(t)[: C.shape[1]]] = C
    return np.reshape(tube.bounds(rows.reshape(-1, horizon.size)), (2, -1, len(C)))


def _estimated(tube: Tube) -> bool:
    return not tube.policy.horizon.estimator.is_exact

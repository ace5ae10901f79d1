"""Totals of a run along a path, judged by the true distance to the path as given."""

import math
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.at_speed import system_at
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.course import errors_from, path_settings, signal_at
from delay_mpc_ros.sim.motion import bend_mode, line_modes
from delay_mpc_ros.sim.steady import outputs_at_rest
from delay_mpc_ros.sim.summary import Summary

_NEGLIGIBLE = 1e-9


class PathSummary(Summary):
    """Wherever `Summary` takes a state, this takes the true sample: x, y, yaw, speed and further
    outputs. `state` may be set to the vehicle's before each; else only what they show is judged.

    The heading and the curvature are those of the follower's own smoothed path, so limits on what
    counts from them are not judged.
    """

    def __init__(self, problem: Problem, course: Array, keep_trajectory: bool = False):
        super().__init__(problem)
        system, limits = system_at(problem, path_settings(problem).speed), self._inner.output_set
        self._course = course
        self.state: Array | None = None
        line = line_modes(system, system.whole)[:2]
        modes = system.newest(np.array([*line, bend_mode(system, *line)]))
        self._modes = np.where(np.abs(modes) < _NEGLIGIBLE, 0.0, modes)
        self.own_states = ~self._modes.any(axis=0)
        self._from_outputs = np.linalg.pinv(outputs_at_rest(system))[:, 2:]
        self._limits = (
            _without(_without(problem.X, self._modes[1]), self._modes[2]),
            _without(limits, np.eye(problem.n_y)[1]),
        )
        kept = ("states", "inputs", "outputs", "poses", "speeds") if keep_trajectory else ()
        self._kept: dict[str, list[Any]] = {name: [] for name in kept}
        self._sample: Array | None = None
        self._squares, self._seen = 0.0, 0
        self.worst_offset = 0.0
        self.done = False
        self.notice: str | None = None  # of the last tick
        self.slow = 0  # ticks that were not certified for their speed

    def add_state(self, x: Array) -> None:
        offset, heading = errors_from(self._problem, self._course, x[:3])
        own = self._from_outputs @ x[4:] if self.state is None else self.state
        self._sample, self._outputs = x, np.array([offset, heading, *x[4:]])
        signal = signal_at(self._problem, self._course, x) if self._modes[2].any() else 0.0
        self._state = own + np.array([offset, heading, signal]) @ self._modes
        self._squares, self._seen = self._squares + offset**2, self._seen + 1
        self.worst_offset = max(self.worst_offset, abs(offset))
        self._judge(*zip(self._limits, (self._state, self._outputs), strict=True))

    def add_step(self, x: Array, step: Step) -> None:
        assert isinstance(step, PathStep)
        self.done, self.notice = step.done, step.notice
        self.slow += step.notice_kind == "speed" and not step.certified
        super().add_step(x, step)

    def _estimate_is_wrong(self, x: Array, estimate: Array, error: Array) -> bool:
        """Of the states that do not depend on where the path lies."""
        own = self.own_states
        if self.state is None or not own.any():
            return False
        return super()._estimate_is_wrong(self.state[own], estimate[own], error[own])

    def _account(self, x: Array, u: Array, change: Array) -> None:
        values = self._state, u, self._outputs, x[:3], x[3]
        for kept, value in zip(self._kept.values(), values, strict=False):
            kept.append(value)

    @property
    def rms_offset(self) -> float:
        return math.sqrt(self._squares / max(self._seen, 1))

    def as_dict(self) -> dict[str, Any]:
        result, last = super().as_dict(), self._sample
        del result["cost"]
        return result | {
            "done": self.done,
            "notice": self.notice,
            "outside_speeds": self.slow,
            "worst_offset": self.worst_offset,
            "rms_offset": self.rms_offset,
            "distance_to_end": None if last is None else math.dist(last[:2], self._course[-1]),
            **self._kept,
        }


def _without(limits: Polytope, direction: Array) -> Polytope:
    free = np.abs(limits.F @ direction) <= _NEGLIGIBLE * np.abs(limits.F).sum(axis=1)
    return Polytope(limits.F[free], limits.b[free])

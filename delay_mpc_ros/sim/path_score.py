"""How a vehicle's run is judged: by the true distance to the path as given."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.bands import model_at
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.course import errors_from, path_settings, signal_at
from delay_mpc_ros.sim.motion import bend_mode, line_modes
from delay_mpc_ros.sim.summary import Progress, Truth

_NEGLIGIBLE = 1e-9


class PathScore:
    """Its `cost` is the furthest that the vehicle was from the course.

    The heading and the curvature are those of the follower's own smoothed path, so limits on what
    counts from them are not judged.
    """

    kept = "states", "inputs", "outputs", "poses", "speeds"

    def __init__(self, problem: Problem, course: Array):
        self._problem, self._course = problem, course
        system = model_at(problem, {"speed": path_settings(problem).speed})
        line = line_modes(system, system.whole)[:2]
        modes = system.newest(np.array([*line, bend_mode(system, *line)]))
        self._modes = np.where(np.abs(modes) < _NEGLIGIBLE, 0.0, modes)
        self.own_states: NDArray[np.bool_] = np.asarray(~self._modes.any(axis=0))
        self.limits: tuple[Polytope, Polytope] = (
            _without(_without(problem.X, self._modes[1]), self._modes[2]),
            _without(sampled(problem).output_set, np.eye(problem.n_y)[1]),
        )
        self.cost = 0.0
        self._sample = np.zeros(0)
        self._squares, self._seen = 0.0, 0

    def add_truth(self, truth: Truth) -> tuple[Array, Array]:
        self._sample = sample = truth.sample
        offset, heading = errors_from(self._problem, self._course, sample[:3])
        signal = signal_at(self._problem, self._course, sample) if self._modes[2].any() else 0.0
        self._squares, self._seen = self._squares + offset**2, self._seen + 1
        self.cost = max(self.cost, abs(offset))
        state = truth.state + np.array([offset, heading, signal]) @ self._modes
        return state, np.array([offset, heading, *sample[4:]])

    def add_input(self, tick: int, u: Array, change: Array) -> dict[str, Any]:
        return {"poses": self._sample[:3], "speeds": self._sample[3]}

    def figures(self, progress: Progress) -> dict[str, Any]:
        to_end = math.dist(self._sample[:2], self._course[-1]) if self._seen else None
        return asdict(progress) | {
            "worst_offset": self.cost,
            "rms_offset": math.sqrt(self._squares / max(self._seen, 1)),
            "distance_to_end": to_end,
        }


def _without(limits: Polytope, direction: Array) -> Polytope:
    free = np.abs(limits.F @ direction) <= _NEGLIGIBLE * np.abs(limits.F).sum(axis=1)
    return Polytope(limits.F[free], limits.b[free])

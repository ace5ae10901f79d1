"""How a vehicle's run is judged: by the true distance to the path as given."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.problem.bands import model_at
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.body import Clearance, body_of
from delay_mpc_ros.sim.centreline import Centreline, Foot
from delay_mpc_ros.sim.course import checked_course, goal_errors, half_width, path_settings
from delay_mpc_ros.sim.motion import bend_mode, line_modes
from delay_mpc_ros.sim.summary import Progress, Truth
from delay_mpc_ros.tables.occupancy import Occupancy

_NEGLIGIBLE = 1e-9


class PathScore:
    """Its `cost` is the furthest that the vehicle was from the course.

    The heading and the curvature are those of the follower's own smoothed path, so limits on what
    counts from them are not judged. The course's widths are further limits on the offset. With a
    map, the body must touch none of its occupied cells.
    """

    kept = "states", "inputs", "outputs", "poses", "speeds"

    def __init__(self, problem: Problem, course: Array | Waypoints, grid: Occupancy | None = None):
        self._line = Centreline.of(checked_course(course), path_settings(problem))
        self._foot: Foot | None = None
        self._slack = half_width(problem)
        self._by_rate = "path_rate" in problem.signals
        system = model_at(problem, {"speed": path_settings(problem).speed})
        line = line_modes(system, system.whole)[:2]
        modes = system.newest(np.array([*line, bend_mode(system, *line)]))
        self._modes = np.where(np.abs(modes) < _NEGLIGIBLE, 0.0, modes)
        self.own_states: NDArray[np.bool_] = np.asarray(~self._modes.any(axis=0))
        self.limits: tuple[Polytope, Polytope] = (
            _without(_without(problem.X, self._modes[1]), self._modes[2]),
            _without(sampled(problem).output_set, np.eye(problem.n_y)[1]),
        )
        self._of_outputs = self.limits[1]
        self.cost, self.stands = 0.0, False
        self._sample = np.zeros(0)
        self._squares, self._seen = 0.0, 0
        body, self._has_map = body_of(problem), grid is not None
        self._clearance = Clearance(body, grid) if grid is not None and len(body) else None
        self.touches, self._touches, self._least = False, 0, math.inf

    def add_truth(self, truth: Truth) -> tuple[Array, Array]:
        self._sample = sample = truth.sample
        self._foot = foot = self._line.foot(sample, self._foot, self._slack)
        self.stands = not sample[3]
        if self._clearance is not None:
            clear = self._clearance.at(sample)
            self.touches, self._least = clear <= 0, min(self._least, clear)
            self._touches += self.touches
        offset, heading = foot.offset, foot.heading
        signal = self._line.curvature(foot) if self._modes[2].any() else 0.0
        signal *= sample[3] if self._by_rate else 1.0
        if self._line.course.widths is not None:
            self.limits = self.limits[0], _narrowed(self._of_outputs, *self._line.room(foot))
        self._squares, self._seen = self._squares + offset**2, self._seen + 1
        self.cost = max(self.cost, abs(offset))
        state = truth.state + np.array([offset, heading, signal]) @ self._modes
        return state, np.array([offset, heading, *sample[4:]])

    def add_input(self, tick: int, u: Array, change: Array) -> dict[str, Any]:
        return {"poses": self._sample[:3], "speeds": self._sample[3]}

    def figures(self, progress: Progress) -> dict[str, Any]:
        to_end, to_yaw = (
            goal_errors(self._line.course, self._sample) if self._seen else (None, None)
        )
        of_map: dict[str, Any] = {"least_clearance": self._least, "touches": self._touches}
        if self._clearance is None:
            of_map = dict.fromkeys(of_map if self._has_map else ())
        return asdict(progress) | {
            "worst_offset": self.cost,
            "rms_offset": math.sqrt(self._squares / max(self._seen, 1)),
            "distance_to_end": to_end,
            "angle_to_goal": to_yaw,
            **of_map,
        }


def _narrowed(limits: Polytope, lower: float, upper: float) -> Polytope:
    """With these limits on the first entry too."""
    first = np.eye(1, limits.F.shape[1])
    return Polytope(np.vstack([limits.F, -first, first]), np.append(limits.b, [-lower, upper]))


def _without(limits: Polytope, direction: Array) -> Polytope:
    free = np.abs(limits.F @ direction) <= _NEGLIGIBLE * np.abs(limits.F).sum(axis=1)
    return Polytope(limits.F[free], limits.b[free])

"""A run along a path, as the arrays and shapes of a picture."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem, system_of
from delay_mpc_ros.report.curves import by_tick, filled
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.sim.body import Clearance, body_of
from delay_mpc_ros.sim.centreline import Centreline
from delay_mpc_ros.sim.course import corridor, half_width
from delay_mpc_ros.sim.motion import motion_of
from delay_mpc_ros.sim.steady_state import outputs_at_rest


def follows_path(trace: Trace, problem: Problem | None) -> bool:
    """Whether the samples are poses."""
    size = max(len(row.x) for row in trace.rows)
    if problem is None:
        return bool(trace.paths) and size >= 4
    return problem.path is not None and size == problem.n_y + 2


class PathRun:
    """The arrays have an entry for each row of the trace, with NaN for what is not known.

    `samples` are true where a simulation gave them, and else as measured. `offsets` are to the left
    of the heading that is wanted, and `facings` are -1 where that is against the travel. `bounds`
    are the limits on each offset: the `corridor`, within the path's widths. `clearances` are
    between the `body` and the map.
    """

    def __init__(self, trace: Trace, problem: Problem | None):
        self.trace, self.problem, rows = trace, problem, trace.rows
        size = max(len(row.x) for row in rows)
        self.dt = (problem.dt if problem else trace.dt) or 1.0
        self.ticks = np.array([row.tick for row in rows])
        self.time = self.dt * self.ticks
        self.certified = np.array([row.certified for row in rows], dtype=bool)
        measured = filled([row.x for row in rows], size)
        true = by_tick(trace, trace.true_outputs, size)
        self.samples = np.where(np.isnan(true), measured, true)
        self.known = np.flatnonzero(np.isfinite(self.samples).all(axis=1))
        if not len(self.known):
            raise InputError("--plot: there is no pose to draw")
        self.with_tubes = self.known[np.isin(self.ticks[self.known], list(trace.ahead))]
        self.horizon = self.dt * (problem.horizon if problem else 10)
        speed = problem.path.speed if problem and problem.path else np.nansum(self.samples[:, 3])
        sign = math.copysign(1.0, speed)
        both_ways = bool(problem and problem.path and problem.path.reverse_speed)
        self._lines = {
            start: Centreline(path, sign, both_ways)
            for start, path in trace.paths.items()
            if len(path) > 1
        }
        self.corridor = corridor(problem) if problem else (-math.inf, math.inf)
        self.lengths = motion_of(problem).lengths if problem else ()
        self._starts = np.array(list(trace.paths))
        self.offsets = np.full(len(rows), np.nan)
        self.facings = np.full(len(rows), sign)
        self.bounds = np.tile(self.corridor, (len(rows), 1))
        slack, foot, last = half_width(problem) if problem else 0.0, None, None
        for i in self.known.tolist():
            if (line := self.path_at(i)) is not None:
                foot, last = line.foot(self.samples[i], foot if line is last else None, slack), line
                self.offsets[i], self.facings[i] = foot.offset, foot.facing
                self.bounds[i] = self.bounds[i].clip(*line.room(foot))
        self.has_widths = bool((self.bounds != self.corridor).any())
        half = (self.corridor[1] - self.corridor[0]) / 2
        fastest = np.abs(self.samples[self.known, 3]).max()
        self.size = sum(self.lengths) or (half if math.isfinite(half) else 0.3 * fastest or 1.0)
        self.body = body_of(problem)
        self.reach = float(np.abs(self.body).sum(axis=1).max(initial=0.0))  # of the body
        self.clearances = np.full(len(rows), np.nan)
        if trace.map is not None and len(self.body):
            clearance = Clearance(self.body, trace.map)
            self.clearances[self.known] = [clearance.at(pose) for pose in self.samples[self.known]]

    def path_at(self, i: int) -> Centreline | None:
        """The path that held at a row, if it leads anywhere."""
        starts = self._starts[self._starts <= i]
        return self._lines.get(starts[-1]) if len(starts) else None

    def steering(self, i: int) -> tuple[float, float]:
        """The hitch angle and the steering angle of a steered vehicle; zero where not known."""
        tick, size = self.ticks[i], len(self.lengths) + 2
        state = self.trace.true_states.get(tick, self.trace.estimates.get(tick, np.zeros(0)))
        state = np.nan_to_num(state) if len(state) == size else np.zeros(size)
        hitch = self.samples[i, 4] if self.samples.shape[1] > 4 else state[2]
        return float(hitch), float(state[-1])

    def ahead(self, i: int) -> Array | None:
        """Rows like `PathStep.predicted`. A certified tube ends where its guarantee does."""
        given = self.trace.ahead.get(self.ticks[i])
        rows = self._from_message(i, given) if isinstance(given, Mapping) else given
        if rows is not None and self.certified[i]:
            rows = rows.copy()
            rows[int(min(self.trace.rows[i].safe_steps + 1, len(rows))) :, 3:] = np.nan
        return rows

    def _from_message(self, i: int, prediction: Mapping[str, Any]) -> Array | None:
        """Its offsets, laid along the path as given at the present speed."""
        line, n_x = self.path_at(i), len(prediction["state_names"])
        row = outputs_at_rest(system_of(self.problem))[0] if self.problem else np.eye(n_x)[0]
        if line is None or np.count_nonzero(row) != 1 or len(row) != n_x:
            return None
        middle, lower, upper = (
            np.reshape(prediction[name], (-1, n_x)) @ row
            for name in ("states", "state_lower", "state_upper")
        )
        path = line.course.points
        along = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
        yaw, speed = self.samples[i, 2:4]

        def at(s: Array) -> Array:
            return np.array([np.interp(s, along, column) for column in path.T])

        start = np.interp(line.foot(self.samples[i]).place, np.arange(len(path)), along)
        s = start + abs(speed) * self.dt * np.arange(len(middle))
        dx, dy = self.facings[i] * (at(s + self.size / 2) - at(s - self.size / 2))
        heading = np.where((dx != 0) | (dy != 0), np.arctan2(dy, dx), yaw)
        points = at(s) + middle * np.array([-np.sin(heading), np.cos(heading)])
        return np.column_stack([*points, heading, upper - middle, lower - middle])

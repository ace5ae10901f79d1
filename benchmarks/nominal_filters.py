"""Two safety filters that a user would write for one input, on the nominal model with its delay.

They share nominal MPC's Kalman filter. Each limit is moved in by `margin`, a share of half its
range, or of its distance from the start where it has one side.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks.nominal import Peer
from delay_mpc_ros import Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.solvers import Daqp


class NominalFilter(Peer):
    def __init__(self, problem: Problem, margin: float):
        super().__init__(problem)
        rows, lower, upper = self.on_history
        start = rows @ self.system.history(*problem.initial_history())
        room = np.minimum(start - lower, upper - start)
        self.sizes = np.where(np.isfinite(upper - lower), (upper - lower) / 2, room)
        self.limits = rows, lower + margin * self.sizes, upper - margin * self.sizes

    def histories(self, moves: int, steps: int) -> Array:
        """By step, the map from (history, 1, inputs). The last of the inputs holds."""
        system, n = self.system, self.system.n_history
        A, B, _ = system.augmented
        unit, offset, maps = np.eye(n + 1 + moves), np.zeros(n), []
        if system.has_offset:
            offset[system.n_past_states - system.n_x : system.n_past_states] = system.whole[:, -1]
        maps.append(unit[:n])
        for k in range(steps):
            pushed = np.outer(B, unit[n + 1 + min(k, moves - 1)]) + np.outer(offset, unit[n])
            maps.append(A @ maps[-1] + pushed)
        return np.array(maps)

    def filtered(self, y: Array, proposed: Array) -> Array:
        self.proposed = proposed[0]
        return self.step(y, None, None)


class Barrier(NominalFilter):
    """An exponential barrier function on the state that the commands in transit lead to.

    The room h to a limit must keep (d/dt + gain)^degree h >= 0, in differences over ticks.
    `degrees` has each state's relative degree. Where two barriers conflict, it goes half way.
    """

    def __init__(self, problem: Problem, margin: float, gain: float, degrees: Sequence[int]):
        super().__init__(problem, margin)
        maps, rows = self.histories(1, self.system.n_b + max(degrees) + 1), []
        for row, lower, upper in zip(*self.limits, strict=True):
            degree = degrees[int(abs(self.system.newest(row)).argmax())]
            weights, ahead = np.poly([np.exp(-gain * problem.dt)] * degree)[::-1], row @ maps
            delay = np.flatnonzero(ahead[:, -1])[0] - 1
            combined = weights @ ahead[delay : delay + degree + 1]
            for side, bound in ((1, upper), (-1, lower)):
                if np.isfinite(bound):
                    rows.append(side * combined)
                    rows[-1][-2] -= side * bound * weights.sum()
        self._rows = np.array(rows)
        self._above = self._rows[:, -1] > 0

    def plan(self, history: Array, rest: Array, pushes: Array) -> Array:
        bounds = -(self._rows[:, :-2] @ history + self._rows[:, -2]) / self._rows[:, -1]
        low, high = bounds[~self._above].max(initial=-1e9), bounds[self._above].min(initial=1e9)
        return np.array([min(max(self.proposed, low), high) if low <= high else (low + high) / 2])


class Predictive(NominalFilter):
    """The nearest input from which `moves` inputs lead to rest within the limits, by DAQP.

    Where there is none, the limits and the rest are soft.
    """

    def __init__(self, problem: Problem, margin: float, moves: int):
        super().__init__(problem, margin)
        system, n = self.system, self.system.n_history
        maps = self.histories(moves, moves + system.n_b + 1)
        newest = slice(system.n_past_states - system.n_x, system.n_past_states)
        windows = np.concatenate([maps[:moves], np.eye(n + 1 + moves)[n + 1 :, None]], axis=1)
        moving = (maps[-1] - maps[-2])[None, newest] / problem.dt
        still = np.eye(system.n_x), np.full(system.n_x, -1e-6), np.full(system.n_x, 1e-6)
        parts = (
            (self.on_window, windows, np.zeros(len(self.on_window[0]))),
            (self.limits, maps[1:], self.sizes),
            (still, moving, np.full(system.n_x, self.sizes.min())),
        )
        rows = np.concatenate([np.concatenate(limits[0] @ at) for limits, at, _ in parts])
        lower, upper, give = (
            np.concatenate([np.tile((*limits[1:], size)[i], len(at)) for limits, at, size in parts])
            for i in range(3)
        )
        reached = abs(rows[:, n + 1 :]).max(axis=1) > 1e-12
        self._known, inputs = rows[reached, : n + 1], rows[reached, n + 1 :]
        self._lower, self._upper = lower[reached].clip(-1e20), upper[reached].clip(None, 1e20)
        self._held, give = inputs.sum(axis=1), give[reached, None]
        weights = np.r_[1, np.full(moves - 1, 1e-4)] / np.ptp(problem.U.bounds) ** 2
        self._hard = Daqp(np.diag(weights), inputs)
        self._soft = Daqp(np.diag([*weights, 1e6]), np.block([[inputs, -give], [-inputs, -give]]))

    def plan(self, history: Array, rest: Array, pushes: Array) -> Array:
        """The unknowns are the inputs' distances from the proposed one."""
        at = self._known @ np.append(history, 1) + self._held * self.proposed
        found = self._hard.solve(self._upper - at, lower=self._lower - at).x
        if found is None:
            found = self._soft.solve(np.concatenate([self._upper - at, at - self._lower])).x
        return history[-1:] if found is None else self.proposed + found[:1]

"""The plan for when no plan is safe: no tube, a long view, soft state limits, hard input limits.

A tube that is wider than the limits cannot be trimmed to fit, and trying throws the plant about.
So recovery plans for the nominal model alone. With e the history less its steady state,

    u_t = steady input + K e_t + d_t        K: the infinite-horizon LQ gain

and the moves d cost d'(R + B'PB)d more than the LQ law does. Where that law keeps every limit, it
is the answer. Otherwise the QP adds the square of each limit's excess to that cost.
"""

import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.problem.riccati import LONGEST_HISTORY, lq
from delay_mpc_ros.sls.backends import Daqp
from delay_mpc_ros.sls.basis import gain_response
from delay_mpc_ros.sls.certificate import Policy
from delay_mpc_ros.sls.formulation import Formulation

PENALTY = 1000.0  # an excess of one whole limit costs this many times the dearest step within them
CLEARANCE = 0.05  # of a limit's scale
_SHORTEST, _LONGEST = 70, 600  # steps that are looked ahead, beyond the delay


class Grain(NamedTuple):
    """The size of a recovery QP."""

    moves: int  # steps with a free move each, and with hard input limits
    blocks: int  # later moves, each held over several steps
    checked: int  # later steps at which the limits are checked
    spans: int  # neighbouring steps share the excess of each facet


FINE = Grain(moves=30, blocks=8, checked=40, spans=10)
COARSE = Grain(moves=2, blocks=9, checked=4, spans=3)  # for a tick that is short of time


class _Row(NamedTuple):
    """of_unknowns @ (e, d) + of_steady @ (steady window) - scale * excess <= bound."""

    of_unknowns: Array
    of_steady: Array
    bound: float
    scale: float
    excess: int  # which unknown that is; -1 for a hard row


class Recovery:
    """`policy` is the LQ law, as the feedback of a plan."""

    def __init__(self, form: Formulation, grain: Grain):
        self.form, self._grain = form, grain
        horizon, system = form.horizon, form.horizon.system
        p, n, (A, B, _) = horizon.problem, system.n_history, system.augmented
        self._now = horizon.window_at(0)
        states, inputs = horizon.units[horizon.z[0]], horizon.units[horizon.v[0]]
        dearest = float(np.diag(p.Q) @ states**2 + np.diag(p.R) @ inputs**2)
        found = None
        if n <= LONGEST_HISTORY:
            floor = np.diag(1e-6 * dearest / states**2)  # for modes that the cost does not see
            found = lq(system, p.Q, p.R) or lq(system, p.Q + floor, p.R)
        self._gain = form.basis.gain if found is None else found[1]
        self.policy = Policy(horizon, gain_response(horizon, self._gain))
        price = p.R if found is None else p.R + B.T @ found[0] @ B
        radius = float(np.abs(np.linalg.eigvals(A + B @ self._gain)).max())
        settling = math.log(0.01) / math.log(max(radius, 0.1)) if radius < 1 else 0
        length = max(int(np.clip(settling, _SHORTEST, _LONGEST)) + system.n_b, horizon.T)
        rows = self._look_ahead(length, np.linalg.inv(np.linalg.cholesky(price / dearest)).T)
        rows = [row for row in rows if np.linalg.norm(row.of_unknowns[n:]) > 1e-9 * row.scale]
        self._solver, self.least_seconds = None, 0.0
        if rows:
            unknowns, self._of_steady, self._bound, scale, which = map(
                np.array, zip(*rows, strict=True)
            )
            excess = (which[:, None] == np.unique(which[which >= 0])) * scale[:, None]
            self._of_history = unknowns[:, :n]
            self._A = np.hstack(
                [unknowns[:, n:], -excess / math.sqrt(PENALTY * length / grain.spans)]
            )
            self._row = 1 / np.linalg.norm(self._A, axis=1)
            self._solver = Daqp(2 * np.eye(self._A.shape[1]), self._A)
            self.least_seconds = self._solver.least_seconds

    def _look_ahead(self, length: int, unit_move: Array) -> list[_Row]:
        """The limits over `length` steps. `_paths` then maps (e, d) to y less its steady state."""
        horizon, system = self.form.horizon, self.form.horizon.system
        n, n_u, (A, B, _) = system.n_history, system.n_u, system.augmented
        grain = self._grain
        free = min(max(4 * grain.moves // n_u, 2), grain.moves)
        blocks = np.geomspace(free, max(length // 2, free), grain.blocks + 1).round().astype(int)
        edges = np.unique([*range(free), *blocks])
        later = np.linspace(free + system.n_b, length - 1, grain.checked).astype(int)
        checked = {*edges[:-1], *(edges[:-1] + system.n_b), *later}
        e = np.eye(n, n + (len(edges) - 1) * n_u)
        self._paths = np.zeros((horizon.size, e.shape[1]))
        limits, clearance, rows = horizon.limits, self._clearance(), []
        for t in range(length):
            u = self._gain @ e
            if t < edges[-1]:
                j = np.searchsorted(edges, t, "right") - 1
                held = edges[j + 1] - edges[j]
                u[:, n + j * n_u : n + (j + 1) * n_u] += unit_move / math.sqrt(held)
            e = A @ e + B @ u
            x = system.newest(e.T).T
            if t < horizon.T:
                self._paths[horizon.v[t]], self._paths[horizon.z[t + 1]] = u, x
            for i in np.flatnonzero(limits.now) if t in checked else ():
                row, on_input = limits.rows[i], limits.on_input[i]
                value = row[horizon.v[0]] @ u + row[horizon.z[0]] @ x
                excess = (
                    -1
                    if on_input and t < free
                    else int(i) * grain.spans + t * grain.spans // length
                )
                rows += [
                    _Row(
                        sign * value,
                        sign * row[self._now],
                        bound - clearance[i],
                        limits.scale[i],
                        excess,
                    )
                    for sign, bound in ((1, limits.upper[i]), (-1, -limits.lower[i]))
                    if bound < math.inf
                ]
        return rows

    def _clearance(self) -> Array:
        """What each state limit keeps free, since a plan that rides on it would be pushed over:
        the tube at rest, up to `CLEARANCE`."""
        horizon, limits = self.form.horizon, self.form.horizon.limits
        at_rest = self.form.certificate.check(np.zeros(horizon.size), self.policy)
        tube = np.abs(limits.rows[:, horizon.z[0]] @ self.policy.response[horizon.z[-1]])
        return np.fmin(tube @ at_rest.widths, CLEARANCE * limits.scale) * ~limits.on_input

    def law(self, history: Array, goal: Array | None) -> Array:
        """The input of the LQ law."""
        steady = np.zeros(len(self._now)) if goal is None else goal[self._now]
        n = len(history)
        return np.asarray(steady[n:] + self._gain.dot(history - steady[:n]))

    def solve(
        self, history: Array, goal: Array | None, seconds: float = math.inf
    ) -> tuple[Array | None, bool]:
        """The trajectory over the horizon; and whether time ran out."""
        horizon, n = self.form.horizon, len(history)
        steady = np.zeros(len(self._now)) if goal is None else goal[self._now]
        off = history - steady[:n]
        moves = np.zeros(self._paths.shape[1] - n)
        if self._solver is not None:
            b = self._bound - self._of_steady.dot(steady) - self._of_history.dot(off)
            if not least(b) >= 0:
                found = self._solver.solve(b, seconds)
                if (
                    found.x is None
                    or found.dual is None
                    or not self._is_optimal(found.x, found.dual, b)
                ):
                    return None, found.cut
                moves = found.x[: len(moves)]
        y = self._paths.dot(np.concatenate([off, moves]))
        y[horizon.z[1:]] += horizon.system.newest(steady)
        y[horizon.v] += steady[n:]
        y[horizon.past] = history
        return y, False

    def _is_optimal(self, x: Array, dual: Array, b: Array) -> bool:
        """Roughly: enough to tell an answer from nonsense."""
        dual = np.maximum(dual, 0)
        slope = dual.dot(self._A)
        cost, bound = x.dot(x), -slope.dot(slope) / 4 - dual.dot(b)
        room = (b - self._A.dot(x)) * self._row
        return (
            least(room) > -1e-4 * (1 + magnitude(b * self._row))
            and cost - bound < 1e-2 * cost + 1e-6
        )

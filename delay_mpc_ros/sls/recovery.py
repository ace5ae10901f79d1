"""The plan for when no plan is safe: no tube, a long view, soft state limits, hard input limits.

A tube that is wider than the limits cannot be trimmed to fit, and trying throws the plant about.
So recovery plans for the nominal model alone. With e the history less its steady state,

    u_t = steady input + K e_t + d_t        K: the infinite-horizon LQ gain

and the moves d cost d'(R + B'PB)d more than the LQ law does. Where that law keeps every limit, it
is the answer. Otherwise the QP adds the square of each limit's excess to that cost. A limit that
is already broken counts from where the state is: a dash back would overshoot under a rate limit.

All is linear in the moves and in what is *known*: y[past], then the goal's steady states and bias.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.problem.riccati import LONGEST_HISTORY, lq_for
from delay_mpc_ros.sls.backends import Daqp
from delay_mpc_ros.sls.basis import gain_response
from delay_mpc_ros.sls.certificate import Policy
from delay_mpc_ros.sls.cost import Goal
from delay_mpc_ros.sls.formulation import Formulation

PENALTY = 1000.0  # an excess of one whole limit costs this many times the dearest step within them
# And at most this, squared, times the move that would undo it. A rate limit bears less.
STIFFEST, STIFFEST_WITH_RATES = 70.0, 30.0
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


class Law:
    """The LQ law. `policy` is its feedback in a plan, and `length` the steps it takes to settle."""

    def __init__(self, form: Formulation):
        self.form, horizon, system = form, form.horizon, form.horizon.system
        n, (A, B, _) = system.n_history, system.augmented
        stage, dearest = horizon.sampled.stage, horizon.cost.dearest
        found = None
        if n <= LONGEST_HISTORY:
            # The floor is for modes that the cost does not see.
            floor = np.diag(1e-6 * dearest / horizon.units[horizon.window_at(0)] ** 2)
            found = lq_for(system, stage) or lq_for(system, stage + floor)
        self.gain = form.basis.gain if found is None else found[1]
        self.policy = Policy(horizon, gain_response(horizon, self.gain))
        price = stage[n:, n:] + (0 if found is None else B.T @ found[0] @ B)
        self.unit_move = np.linalg.inv(np.linalg.cholesky(price / dearest)).T
        radius = float(np.abs(np.linalg.eigvals(A + B @ self.gain)).max())
        settling = math.log(0.01) / math.log(max(radius, 0.1)) if radius < 1 else 0
        self.length = max(int(np.clip(settling, _SHORTEST, _LONGEST)) + system.n_b, horizon.L)
        self._now = horizon.window_at(0)

    def __call__(self, given: Array, goal: Goal | None) -> Array:
        n = self.gain.shape[1]
        steady = np.zeros(len(self._now)) if goal is None else goal.steady[self._now]
        return np.asarray(steady[n:] + self.gain.dot(given[:n] - steady[:n]))

    def clearance(self) -> Array:
        """What each state limit keeps free, since a plan that rides on it would be pushed over:
        the tube at rest, up to `CLEARANCE`."""
        horizon, limits = self.form.horizon, self.form.horizon.limits
        at_rest = self.form.certificate.check(np.zeros(horizon.size), self.policy)
        last = self.policy.response[horizon.history_at(horizon.T)]
        tube = np.abs(limits.rows[:, horizon.history_at(0)] @ last) @ at_rest.widths
        return np.asarray(np.fmin(tube, CLEARANCE * limits.scale) * ~limits.on_input)


class Recovery:
    def __init__(self, law: Law, grain: Grain):
        self._law, self._horizon = law, law.form.horizon
        horizon, system, limits = self._horizon, self._horizon.system, self._horizon.limits
        free = min(max(4 * grain.moves // system.n_u, 2), grain.moves)
        blocks = np.geomspace(free, max(law.length // 2, free), grain.blocks + 1).round()
        edges = np.unique([*range(free), *blocks.astype(int)])
        later = np.linspace(free + system.n_b, law.length - 1, grain.checked).astype(int)
        checked = {*edges[:-1], *(edges[:-1] + system.n_b + 1), *later}
        self._n_known = n_known = len(horizon.past) + horizon.size + system.n_x
        own = np.flatnonzero(limits.now)
        on_window, on_input = limits.rows[own][:, horizon.window_at(0)], limits.on_input[own]
        self._paths = np.zeros((horizon.size, n_known + (len(edges) - 1) * system.n_u))
        self._paths[horizon.past, np.arange(len(horizon.past))] = 1
        values, excesses = [], []
        for t, window in enumerate(self._windows(edges)):
            if t < horizon.L:
                self._paths[horizon.long_v[t]] = window[system.n_history :]
            if t <= horizon.L:
                self._paths[horizon.long_z[t]] = system.newest(window.T).T
            if t in checked:
                values.append(on_window @ window)
                shared = own * grain.spans + t * grain.spans // law.length
                excesses.append(np.where(on_input & (t < free), -1, shared))
        clearance, count = law.clearance()[own], len(values)
        sides = [np.tile(side[own] - clearance, count) for side in (limits.upper, -limits.lower)]
        rows, bound = np.vstack([*values, *(-v for v in values)]), np.concatenate(sides)
        scale, which = np.tile(limits.scale[own], 2 * count), np.tile(np.ravel(excesses), 2)
        live = np.isfinite(bound) & (np.linalg.norm(rows[:, n_known:], axis=1) > 1e-9 * scale)
        rows, self._bound, scale, which = rows[live], bound[live], scale[live], which[live]
        excess = (which[:, None] == np.unique(which[which >= 0])) * scale[:, None]
        facets = np.tile(np.arange(2 * len(own)).reshape(2, -1), count).ravel()
        self._facet, soft = facets[live], ~np.tile(on_input, 2)
        self._now = np.vstack([on_window, -on_window])[:, : system.n_history]
        self._edge = np.where(soft, np.concatenate([limits.upper[own], -limits.lower[own]]), np.inf)
        reach = (np.linalg.norm(rows[:, n_known:], axis=1) / scale)[soft[self._facet]]
        weight = math.sqrt(PENALTY * law.length / grain.spans)
        stiffest = STIFFEST_WITH_RATES if len(horizon.sampled.change_set.b) else STIFFEST
        weight = min(weight, stiffest / reach.max(initial=1e-300))
        self._of_given, self._of_goal, moves = map(
            np.ascontiguousarray, np.split(rows, [len(horizon.past), n_known], axis=1)
        )
        self._A = np.hstack([moves, -excess / weight])
        self._row = 1 / np.linalg.norm(self._A, axis=1)
        self._solver = Daqp(2 * np.eye(self._A.shape[1]), self._A) if live.any() else None
        self.least_seconds = self._solver.least_seconds if self._solver else 0.0

    def _windows(self, edges: Array) -> Iterator[Array]:
        """Each step's window, as a map of what is known and of the moves, which change at `edges`.

        Beyond the look-ahead, its last signals and steady state hold.
        """
        law, horizon, system = self._law, self._horizon, self._horizon.system
        n, n_u, n_given = system.n_history, system.n_u, len(horizon.past)
        columns = self._paths.shape[1]
        history = np.eye(n, columns)
        for t in range(law.length + 1):
            states = horizon.all_z.take(range(t, t + system.n_a + 1), axis=0, mode="clip")
            inputs = horizon.all_v.take(range(t, t + system.n_b + 1), axis=0, mode="clip")
            u = law.gain @ history
            steady = n_given + np.concatenate([states.ravel(), inputs.ravel()])
            np.add.at(u.T, steady, np.vstack([-law.gain.T, np.eye(n_u)]))
            if t < edges[-1]:
                j = int(np.searchsorted(edges, t, "right")) - 1
                first, held = self._n_known + j * n_u, edges[j + 1] - edges[j]
                u[:, first : first + n_u] += law.unit_move / math.sqrt(held)
            window = np.vstack([history, u])
            yield window
            state = system.nominal @ window
            signals = horizon.all_d[
                np.arange(t, t + system.n_d + 1).clip(max=len(horizon.all_d) - 1)
            ]
            feed = self._paths[np.concatenate([signals.ravel(), horizon.one])]
            state += system.whole[:, system.n_window :] @ feed
            state[:, self._n_known - system.n_x : self._n_known] += np.eye(system.n_x)
            history = system.advance(window.T, state.T).T

    def solve(
        self, given: Array, goal: Goal | None, seconds: float = math.inf
    ) -> tuple[Array | None, bool]:
        """The trajectory over the look-ahead; and whether time ran out."""
        unknowns = np.zeros(self._paths.shape[1])
        unknowns[: len(given)] = given
        broken = np.maximum(self._now.dot(given[: self._now.shape[1]]) - self._edge, 0)
        b = self._bound - self._of_given.dot(given) + broken.take(self._facet)
        if goal is not None:
            unknowns[len(given) : self._n_known] = aim = np.concatenate([goal.steady, goal.bias])
            b -= self._of_goal.dot(aim)
        if self._solver is not None and not least(b) >= 0:
            x, dual, cut, *_ = self._solver.solve(b, seconds)
            if x is None or dual is None or not self._is_optimal(x, dual, b):
                return None, cut
            unknowns[self._n_known :] = x[: len(unknowns) - self._n_known]
        return self._paths.dot(unknowns), False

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

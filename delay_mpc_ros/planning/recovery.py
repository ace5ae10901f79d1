"""The plan for when no plan is safe: no tube, a long view, soft state limits, hard input limits.

A tube that is wider than the limits cannot be trimmed to fit, and trying throws the plant about.
So recovery plans for the nominal model alone. Its inputs run straight between *knots*, which lie
ever further apart. Inputs that keep their limits and rates at the knots keep them at every step,
so a few dozen unknowns give a plan that a slow actuator can follow to its end.

With e the history less its steady state, and K the infinite-horizon LQ gain, each step's

    d_t = u_t - steady input - K e_t

costs d'(R + B'PB)d more than the LQ law does. The QP minimises the sum of that and of the square of
each state limit's excess. Where no limit is met, the command is the LQ law's.

All is linear in the knots and in what is *known*: y[past], then the goal's steady states and bias.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array, Indices, least, magnitude
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.planning.basis import gain_response
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.solvers import NOTHING, Daqp
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.riccati import LONGEST_HISTORY, lq_for
from delay_mpc_ros.problem.system import System

# A step's excess costs this, squared, times the cheapest move that would undo it. Far outside a
# limit, the stiff price would have the plant dash back, and overshoot if the model is rough.
STIFF, SOFT = 27.0, 5.5
FAR, CLEARANCE = 0.2, 0.05  # of a limit's scale
LATER_RATE = 0.5  # of a rate limit, after the first step; the rest answers what the model misses
LONGEST = 600  # steps that are planned
_GROWTH = 1e5  # fewer, if an unstable plant grows by more than this: rounding would swamp the plan


class Grain(NamedTuple):
    """The size of a recovery QP."""

    knots: int  # of each input; fewer with more than four inputs
    spans: int  # neighbouring steps share the excess of each facet


FINE = Grain(knots=40, spans=12)
COARSE = Grain(knots=11, spans=3)  # for a tick that is short of time


class Law:
    """The LQ law. `policy` is its feedback in a plan. An input that is d off the law costs
    |price @ d|^2 more, in units of the dearest step within the limits."""

    def __init__(self, form: Formulation):
        self.form, horizon, system = form, form.horizon, form.horizon.system
        n, B = system.n_history, system.augmented[1]
        stage, dearest = horizon.sampled.stage, horizon.cost.dearest
        found = None
        if n <= LONGEST_HISTORY:
            # The floor is for modes that the cost does not see.
            floor = np.diag(1e-6 * dearest / horizon.units[horizon.window_at(0)] ** 2)
            found = lq_for(system, stage) or lq_for(system, stage + floor)
        self.gain = form.basis.gain if found is None else found[1]
        self.policy = Policy(horizon, gain_response(horizon, self.gain))
        price = stage[n:, n:] + (0 if found is None else B.T @ found[0] @ B)
        self.price = np.linalg.cholesky(price / dearest).T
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
        knots = _knots(system, max(grain.knots * 4 // max(system.n_u, 4), COARSE.knots))
        checked = np.union1d(knots, knots + system.n_b + 1)
        self._n_known = n_known = len(horizon.past) + horizon.size + system.n_x
        own = np.flatnonzero(limits.now)
        on_window, hard = limits.rows[own][:, horizon.window_at(0)], limits.on_input[own]
        self._paths = np.zeros((horizon.size, n_known + len(knots) * system.n_u))
        self._paths[horizon.past, np.arange(len(horizon.past))] = 1
        values, steps, last = [], set(checked.tolist()), max(checked[-1], horizon.L)
        priced = np.zeros((last + 1, system.n_u, self._paths.shape[1]))
        for t, (window, off_law) in enumerate(self._windows(knots, last)):
            if t < horizon.L:
                self._paths[horizon.long_v[t]] = window[system.n_history :]
            if t <= horizon.L:
                self._paths[horizon.long_z[t]] = system.newest(window.T).T
            if t in steps:
                values.append(on_window @ window)
            priced[t] = off_law

        # Each row is one side of one limit at one step. Inputs are limited at the knots alone.
        side, step, facet = np.indices((2, len(checked), len(own))).reshape(3, -1)
        edges = np.array([limits.upper[own], -limits.lower[own]])
        bound = (edges - law.clearance()[own])[side, facet]
        bound[(limits.kind[own] == "input_rate")[facet] & (step > 0)] *= LATER_RATE
        rows = np.vstack([*values, *(-v for v in values)])
        rows, self._paths = _in_moves(priced, n_known, rows, self._paths)
        scale, soft = limits.scale[own][facet], ~hard[facet]
        reach = np.linalg.norm(rows[:, n_known:], axis=1) / scale
        live = np.isfinite(bound) & (reach > 1e-9) & (soft | np.isin(checked, knots)[step])
        self._bound, self._hard = bound[live], np.flatnonzero(~soft[live])
        self._of_given, self._of_goal, moves = map(
            np.ascontiguousarray, np.split(rows[live], [len(horizon.past), n_known], axis=1)
        )

        span = np.arange(len(checked)) * grain.spans // len(checked)
        lengths = np.bincount(span, np.diff(checked, prepend=-1))
        shared = np.where(soft, facet * grain.spans + span[step], -1)
        give = scale * reach[live & soft].max(initial=0) / np.sqrt(lengths[span[step]])
        excess = ((shared[:, None] == np.unique(shared[live & soft])) * give[:, None])[live]
        self._stiff, self._soft = (_Qp(np.hstack([moves, -excess / w])) for w in (STIFF, SOFT))
        self.least_seconds = self._stiff.least_seconds
        on_state = on_window[~hard, : system.n_history]
        self._now = np.vstack([on_state, -on_state])
        self._far = (edges + FAR * limits.scale[own])[:, ~hard].ravel()

    def _windows(self, knots: Indices, last: int) -> Iterator[tuple[Array, Array]]:
        """Each step's window and price @ d, as maps of what is known and of the knots' inputs.

        The LQ law follows the last knot. Beyond the look-ahead, its last signals and steady state
        hold.
        """
        law, horizon, system = self._law, self._horizon, self._horizon.system
        n, n_u, columns = system.n_history, system.n_u, self._paths.shape[1]
        history = np.eye(n, columns)
        spanned = np.arange(knots[-1] + 1)
        shares = np.array([np.interp(spanned, knots, one) for one in np.eye(len(knots))])
        planned = np.zeros((knots[-1] + 1, n_u, columns))
        for i in range(n_u):
            planned[:, i, self._n_known + i :: n_u] = shares.T
        # From a window to the next state, and below that to price @ d.
        step = np.vstack([system.nominal, law.price @ np.hstack([-law.gain, np.eye(n_u)])])
        settled = horizon.L + max(system.n_a, system.n_b, system.n_d)
        for t in range(last + 1):
            if t <= settled:
                steady, pushed = self._known_at(t)
                added = np.vstack([pushed, -law.price @ steady])
            u = planned[t] if t < len(planned) else law.gain.dot(history) + steady
            window = np.concatenate([history, u])
            result = step.dot(window)
            result += added
            yield window, result[-n_u:]
            history = system.advance(window.T, result[:-n_u].T).T

    def _known_at(self, t: int) -> tuple[Array, Array]:
        """What the steady state adds to the law's input, and the feed and the bias to the state."""
        gain, horizon, system = self._law.gain, self._horizon, self._horizon.system
        states = horizon.all_z.take(range(t, t + system.n_a + 1), axis=0, mode="clip")
        inputs = horizon.all_v.take(range(t, t + system.n_b + 1), axis=0, mode="clip")
        signals = horizon.all_d.take(range(t, t + system.n_d + 1), axis=0, mode="clip")
        steady = np.zeros((system.n_u, self._paths.shape[1]))
        where = len(horizon.past) + np.concatenate([states.ravel(), inputs.ravel()])
        np.add.at(steady.T, where, np.vstack([-gain.T, np.eye(system.n_u)]))
        feed = self._paths[np.concatenate([signals.ravel(), horizon.one])]
        pushed = system.whole[:, system.n_window :] @ feed
        pushed[:, self._n_known - system.n_x : self._n_known] += np.eye(system.n_x)
        return steady, pushed

    def solve(
        self, given: Array, goal: Goal | None, seconds: float = math.inf
    ) -> tuple[Array | None, bool]:
        """The trajectory over the look-ahead; and whether time ran out."""
        unknowns = np.zeros(self._paths.shape[1])
        unknowns[: len(given)] = given
        if goal is not None:
            unknowns[len(given) : self._n_known] = np.concatenate([goal.steady, goal.bias])
        b = self._room(given, goal)
        if not least(b) >= 0:
            near = least(self._far - self._now.dot(given[: self._now.shape[1]])) >= 0
            x, cut = (self._stiff if near else self._soft).solve(b, seconds)
            if x is None:
                return None, cut
            unknowns[self._n_known :] = x[: len(unknowns) - self._n_known]
        return self._paths.dot(unknowns), False

    def is_unsaturated(self, given: Array, goal: Goal | None) -> bool:
        """Whether the plan that ignores all limits keeps those of the inputs, to its end."""
        return least(self._room(given, goal).take(self._hard)) >= 0

    def _room(self, given: Array, goal: Goal | None) -> Array:
        """What each row has to spare with no move."""
        room = self._bound - self._of_given.dot(given)
        if goal is not None:
            room -= self._of_goal.dot(np.concatenate([goal.steady, goal.bias]))
        return np.asarray(room)


class _Qp:
    """The least |x|^2 with A x <= b. x holds the moves, and then the excesses."""

    def __init__(self, A: Array):
        self._A, self._row = A, 1 / np.linalg.norm(A, axis=1)
        self._solver = Daqp(2 * np.eye(A.shape[1]), A) if len(A) else None
        self.least_seconds = self._solver.least_seconds if self._solver else 0.0

    def solve(self, b: Array, seconds: float) -> tuple[Array | None, bool]:
        """x, if it was found; and whether time ran out."""
        x, dual, cut, *_ = self._solver.solve(b, seconds) if self._solver else NOTHING
        return x if x is not None and dual is not None and self._is_optimal(
            x, dual, b
        ) else None, cut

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


def _knots(system: System, count: int) -> Indices:
    """Every step at first, and then steps that lie apart by a constant ratio."""
    radius = float(np.abs(np.linalg.eigvals(system.augmented[0])).max())
    last = max(math.log(_GROWTH) / math.log(max(radius, _GROWTH ** (1 / LONGEST))), 2)
    knots = [0]
    for left in range(count - 1, 0, -1):
        ratio = (last / max(knots[-1], 1)) ** (1 / left)
        knots.append(max(round(knots[-1] * ratio), knots[-1] + 1))
    return np.array([knot for knot in knots if knot <= round(last)])


def _in_moves(priced: Array, n_known: int, *maps: Array) -> Iterator[Array]:
    """Maps of (known, knots) as maps of (known, moves). `priced` has each step's price @ d.

    A move costs its square. With none, the plan is the cheapest that starts as the LQ law does:
    few knots cannot follow a quick swing, and their own optimum might not be stable.
    """
    known, of_knots = np.split(priced.reshape(-1, priced.shape[2]), [n_known], axis=1)
    Q, R = np.linalg.qr(of_knots)
    cheapest, first = -Q.T @ known, slice(len(priced[0]))
    cheapest -= np.linalg.pinv(Q[first]) @ (known[first] + Q[first] @ cheapest)
    for rows in maps:
        of_moves = solve_triangular(R, rows[:, n_known:].T, trans="T").T
        yield np.hstack([rows[:, :n_known] + of_moves @ cheapest, of_moves])

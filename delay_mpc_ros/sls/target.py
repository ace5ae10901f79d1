"""From a reference to the steady state to steer to, and the goal trajectory of the cost.

With a constant bias b on the model, a steady state s = (x, u) satisfies

    x = sum(A) x + sum(B) u + b,        so        s = of_bias @ b + along @ a

where the m columns of `along` span the unbiased steady states. The wanted one has the a that brings
x nearest to the reference r, by |measure @ (x - r)|. It is linear in r and b, and so is the goal

    goal = steady @ s - biased @ b

`steady` (y, n_x + n_u) repeats s over the horizon, and `biased` (y, n_x) is the LQ response to b in
every channel. A nominal plan that meets the goal leaves the biased plant at s. Only the cost sees
the goal, so limits and tubes stay on the true state. If the goal is not certified, `_Nearest` moves
it by the least further a.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from delay_mpc_ros.arrays import Array, least, magnitude, vector
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sls.backends import Daqp
from delay_mpc_ros.sls.certificate import Nominal, Policy
from delay_mpc_ros.sls.exact import ExactSolver
from delay_mpc_ros.sls.explain import name_limit
from delay_mpc_ros.sls.horizon import Horizon, Mask
from delay_mpc_ros.sls.reduced import Rows, reduced_rows

# A target keeps this part of each limit's scale, beyond its tube. That is far above the QPs' own
# margins, so that a plant which rests there needs no active limit.
_MARGIN = 1e-3
_ROUNDING = 1e-8  # of a scale or unit: this far outside a limit counts as on it
_SAME = 1e-4  # of a state's unit: a reference typed to four digits still counts as steady
_FAR = 1e3  # units: a reference further off is drawn in, as its rounding would swamp the limits
_LEAST_WEIGHT = 1e-6  # of the dearest state's, so that a state with no cost is nearly free
_MOVED = 0.05  # of a state's unit: a reference that moves this far has its policy chosen again
_ZERO = 1e-12  # next to entries of size one, this is rounding
_RANK = 1e-10  # a pole this near to one is an integrator, and adds a steady direction
_WIDTH_WEIGHT = 1e-5  # next to a step's: it makes the QP definite, and hardly moves the target
_IDLE_WEIGHT = 1e-8  # likewise, for steady inputs that cancel and so move no state
_SLIP = 1e-4  # a solver's step may miss a row by this part of its length; X is checked apart


class Target(NamedTuple):
    """`adjusted`: the reference is no steady state, or the limits do not allow it.

    `limit` names the limit that moved it, if one did.
    """

    state: Array
    goal: Array
    adjusted: bool
    limit: str | None = None


def checked_reference(value: ArrayLike, n_x: int) -> Array:
    reference = vector("reference", value, n_x)
    if magnitude(reference) > LARGEST_NUMBER:
        raise InputError(f"reference: expected numbers of at most {LARGEST_NUMBER:g} in size")
    return reference


class _Step(NamedTuple):
    """A step along the steady states; and the limit row and side that pushed it most, if any."""

    along: Array
    limit: tuple[int, bool] | None


class _Nearest:
    """The shortest step along the steady states that satisfies some rows:

        least |a|^2    such that    on_y @ (goal + steps @ a) + on_widths @ w <= bounds

    `steps` is (y, m), and w are the tube's `n_widths` half-widths.
    """

    def __init__(self, rows: Rows, steps: Array, n_widths: int, margin: float = _MARGIN):
        A = np.hstack([rows.on_y @ steps, rows.on_widths[:, :n_widths]])
        self._live = np.linalg.norm(A, axis=1) > _ZERO * rows.scale
        self._rows, self._A, self._count = rows, A[self._live], steps.shape[1]
        # No step can win a margin on the other rows, such as speed >= 0 at rest.
        self._bounds = rows.constant - rows.scale * np.where(self._live, margin, -_ROUNDING)
        self._limits = np.flatnonzero(rows.limit[self._live] >= 0)
        self._named = rows.select(np.flatnonzero(self._live)[self._limits])
        self._row = 1 / np.linalg.norm(self._A, axis=1)
        P = np.diag(np.where(np.arange(A.shape[1]) < self._count, 1.0, _WIDTH_WEIGHT))
        self._solver = Daqp(P, self._A) if len(self._A) else None
        self.cut = False  # whether time ran out in the last step

    def step(self, goal: Array, seconds: float) -> _Step | None:
        room = self._bounds - self._rows.on_y.dot(goal)
        self.cut = self._solver is not None and seconds < self._solver.least_seconds
        if not least(room[~self._live]) >= 0 or self.cut:
            return None
        if self._solver is None:
            return _Step(np.zeros(self._count), None)
        x, dual, self.cut, *_ = self._solver.solve(room[self._live], seconds)
        if x is None or dual is None:
            return None
        left = (room[self._live] - self._A.dot(x)) * self._row
        if not least(left) > -_SLIP * (1 + magnitude(x)):
            return None
        pushes, limit = dual[self._limits] * self._named.scale, None
        if pushes.any():
            most = pushes.argmax()
            limit = int(self._named.limit[most]), bool(self._named.sign[most] > 0)
        return _Step(x[: self._count], limit)


def _limit_rows(horizon: Horizon, keep: Mask, n_widths: int = 0) -> Rows:
    """Both sides of some limits, with no tube. Their `source` is not set."""
    limits, index = horizon.limits, np.tile(np.flatnonzero(keep), 2)
    sign = np.repeat([1.0, -1.0], len(index) // 2)
    bound = np.where(sign > 0, limits.upper[index], -limits.lower[index])
    on_y, on_widths = sign[:, None] * limits.rows[index], np.zeros((len(index), n_widths))
    rows = Rows(on_y, on_widths, bound, limits.scale[index], 0 * index, sign, index)
    return rows.select(np.isfinite(bound))


def _with_the_state(rows: Rows, horizon: Horizon) -> Rows:
    """A plan's rows leave out z_0, which it cannot change. For a target, z_0 is the state."""
    own = _limit_rows(horizon, horizon.limits.given, rows.on_widths.shape[1])
    return Rows(*map(np.concatenate, zip(vars(rows).values(), vars(own).values(), strict=True)))


class Targets:
    """A steady state is allowed if a plan that rests there is certified, under one of a few
    policies. Distances are weighted by the cost's Q.
    """

    def __init__(self, solver: ExactSolver):
        self._form = form = solver.form
        horizon, system = form.horizon, form.horizon.system
        n_x, n_u, T = system.n_x, system.n_u, horizon.T
        self._units = horizon.units[horizon.z[0]]
        units = np.concatenate([self._units, horizon.units[horizon.v[0]]])
        steady = np.vstack(
            [
                np.tile(np.eye(n_x, n_x + n_u), (system.n_a + T + 1, 1)),
                np.tile(np.eye(n_u, n_x + n_u, n_x), (system.n_b + T, 1)),
            ]
        )
        # balance @ (s / units) = b / units of x: (n_x, n_x + n_u)
        balance = -horizon.defect[:n_x] @ steady * units / self._units[:, None]
        along = units[:, None] * null_space(balance, rcond=_RANK)  # (n_x + n_u, m)
        of_bias = units[:, None] * np.linalg.pinv(balance, rcond=_RANK) / self._units
        Q = horizon.problem.Q * np.outer(self._units, self._units)
        Q = Q / (np.trace(Q) or 1.0) + _LEAST_WEIGHT * np.eye(n_x)
        measure = np.linalg.cholesky(Q).T / self._units  # |measure @ x| is the size of x
        to_nearest = along @ _inverse(measure @ along[:n_x], _ZERO) @ measure  # r to s
        of_bias -= to_nearest @ of_bias[:n_x]  # b to s, shifting x as little as it can
        self._of_reference, self._of_bias = to_nearest[:n_x], of_bias[:n_x]
        biased = form.basis.response @ np.tile(np.eye(n_x), (T, 1))
        # goal = _goal @ (r, b): (y, 2 n_x)
        self._goal = np.hstack([steady @ to_nearest, steady @ of_bias - biased])
        # Steps of equal length move the state equally far.
        moved = measure @ along[:n_x]
        metric = moved.T @ moved + _IDLE_WEIGHT * np.eye(along.shape[1])
        along = along @ np.linalg.inv(np.linalg.cholesky(metric)).T
        self._state_steps, self._goal_steps = along[:n_x], steady @ along

        self._policies: list[Policy] = list(form.plain_policies)
        if not solver.large and (rest := solver.solve(np.zeros(system.n_history), rough=True).tube):
            self._policies.append(rest.policy)
        reduced = [reduced_rows(policy) for policy in self._policies]
        self._nearest = [
            _Nearest(_with_the_state(rows, horizon), self._goal_steps, len(costs))
            for rows, costs in reduced
        ]
        now = horizon.limits.now
        self._without_tube = _Nearest(_limit_rows(horizon, np.ones_like(now)), self._goal_steps, 0)
        self._last_resorts = [
            _Nearest(_limit_rows(horizon, now), self._goal_steps, 0, margin)
            for margin in (_MARGIN, 0.0)
        ]
        self._name = cache(partial(name_limit, horizon))
        self.reset()

    def reset(self) -> None:
        self._chosen, self._chosen_for = 0, np.full(len(self._units), np.inf)

    def allows(self, target: Target | None) -> bool:
        return target is None or self._passes(self._form.certificate.nominal(target.goal))

    def _passes(self, nominal: Nominal) -> bool:
        tube = self._form.certificate.tube
        order = self._policies[self._chosen :] + self._policies[: self._chosen]
        return least(nominal.room) >= 0 and any(tube(nominal, each).certified for each in order)

    def find(
        self, reference: Array, bias: Array, seconds: float = math.inf
    ) -> tuple[Target | None, bool]:
        """The nearest allowed steady state; and whether time ran out in looking for it.

        Where none is allowed it gives up the tube, then the bias, then all limits but X and U.
        The target lies inside X. It is None if no steady state is found there.
        """
        reference = reference / max(magnitude(reference / self._units) / _FAR, 1.0)
        unbiased = self._of_reference.dot(reference)
        state = unbiased + self._of_bias.dot(bias)
        goal = self._goal.dot(np.concatenate([reference, bias]))
        off = min(magnitude((x - reference) / self._units) for x in (unbiased, state))
        wanted = Target(state, goal, off > _SAME)
        if self.allows(wanted) and self._form.horizon.problem.X.contains(state):
            return wanted, False
        moved = magnitude((reference - self._chosen_for) / self._units) > _MOVED
        step = None if moved else self._nearest[self._chosen].step(goal, seconds / 2)
        cut = not moved and self._nearest[self._chosen].cut
        if step is None:
            steps = [nearest.step(goal, seconds / 5) for nearest in self._nearest]
            lengths = [np.inf if s is None else s.along.dot(s.along) for s in steps]
            self._chosen = int(np.argmin(lengths))
            self._chosen_for, step = reference, steps[self._chosen]
            cut |= any(nearest.cut for nearest in self._nearest)
        target = self._moved(wanted, step) or self._moved(
            wanted, self._without_tube.step(goal, math.inf)
        )
        if target is None and bias.any():
            # No input could hold the plant against such a bias, so it is no use as a model.
            target, cut_again = self.find(reference, 0 * bias, seconds / 2)
            return target, cut or cut_again
        for nearest in self._last_resorts:
            target = target or self._moved(wanted, nearest.step(goal, math.inf))
        return target, cut

    def _moved(self, wanted: Target, step: _Step | None) -> Target | None:
        """The target after `step`, if that is inside X, whatever the solver said."""
        if step is None:
            return None
        state = wanted.state + self._state_steps.dot(step.along)
        inside = self._form.horizon.problem.X.project(state)
        if not magnitude((inside - state) / self._units) <= _ROUNDING:
            return None
        goal = wanted.goal + self._goal_steps.dot(step.along)
        if step.limit is None:
            return Target(inside, goal, wanted.adjusted or bool(step.along.any()))
        return Target(inside, goal, True, self._name(*step.limit))


def _inverse(matrix: Array, floor: float) -> Array:
    """The pseudo-inverse, where singular values up to `floor` count as zero."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    keep = values > floor
    return np.asarray(right[keep].T / values[keep] @ left[:, keep].T)

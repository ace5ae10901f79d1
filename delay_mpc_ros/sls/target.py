"""From a reference to the steady state to steer to, and the goal trajectory of the cost.

With a constant bias b on the model, a steady state s = (x, u) satisfies  x = sum(A) x + sum(B) u +
b. The goal is that steady trajectory, less the response to b: a nominal plan that meets the goal
leaves the biased plant at s. Only the cost sees the goal, so limits and tubes stay on the true
state.
"""

import math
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
from delay_mpc_ros.sls.reduced import Rows, reduced_rows

_MARGIN = 1e-3  # a target keeps this part of each limit's scale, beyond its tube
_SAME = 1e-4  # of a state's unit
_FAR = 1e3  # units
_LEAST_WEIGHT = 1e-6  # of the dearest state's, so that a state with no cost is nearly free
_MOVED = 0.05  # of a state's unit: a reference that moves this far has its policy chosen again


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


class _Nearest:
    """The shortest step along the steady states that satisfies some rows."""

    def __init__(self, rows: Rows, steps: Array, n_widths: int):
        A = np.hstack([rows.on_y @ steps, rows.on_widths[:, :n_widths]])
        self._live = np.linalg.norm(A, axis=1) > 1e-12 * rows.scale
        self._rows, self._A, self._count = rows, A[self._live], steps.shape[1]
        self._row = 1 / np.linalg.norm(self._A, axis=1)
        P = np.diag(np.where(np.arange(A.shape[1]) < self._count, 1.0, 1e-5))
        self._solver = Daqp(P, self._A) if len(self._A) else None
        self.cut = False  # whether time ran out in the last step

    def step(self, nominal: Nominal, seconds: float) -> Array | None:
        room = self._rows.room(nominal) - _MARGIN * self._rows.scale
        self.cut = self._solver is not None and seconds < self._solver.least_seconds
        if self._solver is None or least(room[~self._live]) < 0 or self.cut:
            return None
        x, _, self.cut, *_ = self._solver.solve(room[self._live], seconds)
        if x is None:
            return None
        left = (room[self._live] - self._A.dot(x)) * self._row
        return x[: self._count] if least(left) > -1e-4 * (1 + magnitude(x)) else None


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
        balance = -horizon.defect[:n_x] @ steady * units / self._units[:, None]
        along = units[:, None] * null_space(balance, rcond=1e-10)
        of_bias = units[:, None] * np.linalg.pinv(balance, rcond=1e-10) / self._units
        Q = horizon.problem.Q * np.outer(self._units, self._units)
        Q = Q / (np.trace(Q) or 1.0) + _LEAST_WEIGHT * np.eye(n_x)
        measure = np.linalg.cholesky(Q).T / self._units  # |measure @ x| is the size of x
        to_nearest = along @ _inverse(measure @ along[:n_x], 1e-12) @ measure
        of_bias -= to_nearest @ of_bias[:n_x]
        self._of_reference, self._of_bias = to_nearest[:n_x], of_bias[:n_x]
        biased = form.basis.response @ np.tile(np.eye(n_x), (T, 1))
        self._goal = np.hstack([steady @ to_nearest, steady @ of_bias - biased])
        # Steps of equal length move the state equally far.
        moved = measure @ along[:n_x]
        metric = moved.T @ moved + 1e-8 * np.eye(along.shape[1])
        along = along @ np.linalg.inv(np.linalg.cholesky(metric)).T
        self._state_steps, self._goal_steps = along[:n_x], steady @ along

        self._policies: list[Policy] = list(form.plain_policies)
        if not solver.large and (rest := solver.solve(np.zeros(system.n_history), rough=True).tube):
            self._policies.append(rest.policy)
        reduced = [reduced_rows(policy) for policy in self._policies]
        self._nearest = [_Nearest(rows, self._goal_steps, len(costs)) for rows, costs in reduced]
        bare = reduced[0][0].select(reduced[0][0].limit >= 0)
        self._without_tube = _Nearest(bare, self._goal_steps, 0)
        self.reset()

    def reset(self) -> None:
        self._chosen, self._chosen_for = 0, np.full(len(self._units), np.inf)

    def allows(self, target: Target) -> bool:
        return self._passes(self._form.certificate.nominal(target.goal))

    def _passes(self, nominal: Nominal) -> bool:
        tube = self._form.certificate.tube
        order = self._policies[self._chosen :] + self._policies[: self._chosen]
        return least(nominal.room) >= 0 and any(tube(nominal, each).certified for each in order)

    def find(self, reference: Array, bias: Array, seconds: float = math.inf) -> tuple[Target, bool]:
        """The nearest allowed steady state; and whether time ran out in looking for it."""
        certificate = self._form.certificate
        # Beyond this distance only the direction matters, and rounding would swamp the limits.
        reference = reference / max(magnitude(reference / self._units) / _FAR, 1.0)
        unbiased = self._of_reference.dot(reference)
        state = unbiased + self._of_bias.dot(bias)
        goal = self._goal.dot(np.concatenate([reference, bias]))
        nominal = certificate.nominal(goal)
        if self._passes(nominal):
            off = min(magnitude((x - reference) / self._units) for x in (unbiased, state))
            return Target(state, goal, off > _SAME), False
        moved = magnitude((reference - self._chosen_for) / self._units) > _MOVED
        step = None if moved else self._nearest[self._chosen].step(nominal, seconds / 2)
        cut = not moved and self._nearest[self._chosen].cut
        if step is None:
            steps = [nearest.step(nominal, seconds / 5) for nearest in self._nearest]
            self._chosen = int(np.argmin([np.inf if s is None else s.dot(s) for s in steps]))
            self._chosen_for, step = reference, steps[self._chosen]
            cut |= any(nearest.cut for nearest in self._nearest)
        if step is None:
            step = self._without_tube.step(nominal, math.inf)
        if step is None:
            return Target(state, goal, True), cut
        return Target(
            state + self._state_steps.dot(step), goal + self._goal_steps.dot(step), True
        ), cut


def _inverse(matrix: Array, floor: float) -> Array:
    """The pseudo-inverse, where singular values up to `floor` count as zero."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    keep = values > floor
    return np.asarray(right[keep].T / values[keep] @ left[:, keep].T)

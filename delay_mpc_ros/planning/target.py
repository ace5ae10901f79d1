"""From a reference to the nearest steady state that the limits allow.

If a plan that rests at the wanted steady state is not certified, `_Nearest` moves it by the least
step along the steady states.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Mask, least, magnitude
from delay_mpc_ros.certificate.check import Nominal
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.planning.explain import name_limit
from delay_mpc_ros.planning.policy_rows import Rows, reduced_rows
from delay_mpc_ros.planning.sls_solver import FullSolver
from delay_mpc_ros.planning.solvers import Daqp
from delay_mpc_ros.planning.steady_state import Steady

# A target keeps this part of each limit's scale, beyond its tube. That is far above the QPs' own
# margins, so that a plant which rests there needs no active limit.
_MARGIN = 1e-3
_ROUNDING = 1e-8  # of a scale or unit: this far outside a limit counts as on it
_SAME = 1e-4  # of a state's unit: a reference typed to four digits still counts as steady
_FAR = 1e3  # units: a reference further off is drawn in, as its rounding would swamp the limits
_MOVED = 0.05  # of a state's unit: a reference that moves this far has its policy chosen again
_ZERO = 1e-12  # next to entries of size one, this is rounding
_WIDTH_WEIGHT = 1e-5  # next to a step's: it makes the QP definite, and hardly moves the target
_SLIP = 1e-4  # a solver's step may miss a row by this part of its length; X is checked apart


class Target(NamedTuple):
    """`adjusted`: the reference is no steady state, or the limits do not allow it.

    `limit` names the limit that moved it, if one did.
    """

    state: Array
    rest: Array
    """The trajectory y that stays there."""
    bias: Array
    shift: Array
    """From the wanted (x, u) to this one."""
    adjusted: bool
    limit: str | None = None


class _Step(NamedTuple):
    """A step along the steady states; and the limit row and side that pushed it most, if any."""

    along: Array
    limit: tuple[int, bool] | None


class _Nearest:
    """The shortest step along the steady states that satisfies some rows:

        least |a|^2    such that    on_y @ (goal + steps @ a) + on_widths @ w <= bounds

    `steps` is (y, m), and w are the tube's `n_widths` half-widths.
    """

    def __init__(
        self, horizon: Horizon, steps: Array, rows: Rows, n_widths: int = 0, margin: float = _MARGIN
    ):
        self._value_rows = horizon.value_rows
        A = np.hstack([rows.of(self._value_rows @ steps), rows.on_widths[:, :n_widths]])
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

    def step(self, rest: Array, seconds: float, known: Array | None = None) -> _Step | None:
        room = self._bounds - self._rows.of(self._value_rows.dot(rest))
        if known is not None:
            room -= known.take(self._rows.source)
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
    """Both sides of some limits, with no tube."""
    limits, index = horizon.limits, np.tile(np.flatnonzero(keep), 2)
    sign = np.repeat([1.0, -1.0], len(index) // 2)
    bound = np.where(sign > 0, limits.upper[index], -limits.lower[index])
    on_widths = np.zeros((len(index), n_widths))
    first = horizon.distinct.size + len(horizon.entered)  # of the limits in `Nominal.values`
    rows = Rows(on_widths, bound, limits.scale[index], first + index, sign, index)
    return rows.select(np.isfinite(bound))


def _with_the_state(rows: Rows, horizon: Horizon) -> Rows:
    """A plan's rows leave out z_0, which it cannot change. For a target, z_0 is the state."""
    own = _limit_rows(horizon, horizon.limits.given, rows.on_widths.shape[1])
    return Rows(*map(np.concatenate, zip(vars(rows).values(), vars(own).values(), strict=True)))


class Targets:
    """A steady state is allowed if a plan that rests there is certified, under one of a few
    policies. Distances are weighted by the cost.
    """

    def __init__(self, solver: FullSolver):
        self._form = form = solver.form
        horizon, system = form.horizon, form.horizon.system
        self.steady = Steady(form)
        self._units = horizon.output_units
        inside = self.steady.shown[:, : system.n_x] @ horizon.problem.X.project(
            np.zeros(system.n_x)
        )
        self._middle = horizon.sampled.output_set.project(inside)
        self._goal_steps = self.steady.repeat @ self.steady.steps
        certified = np.arange(len(horizon.limits.step)) < horizon.limits.n_certified
        self._no_signal = np.zeros(system.n_s)
        at_rest = self.steady.state(0 * self._units, self._no_signal)
        home = self.steady.at_rest(at_rest, self._no_signal, np.zeros(system.n_x))[horizon.past]

        self._policies: list[Policy] = list(form.plain_policies)
        if not solver.large and (rest := solver.starting_policy(home)):
            self._policies.append(rest)
        # At rest, the look-ahead's first and last step tell all that it asks.
        ends = np.isin(horizon.limits.step, (horizon.T, horizon.L))
        telling = [-1, *np.flatnonzero(certified | ends)]
        reduced = [reduced_rows(policy) for policy in self._policies]
        nearest = partial(_Nearest, horizon, self._goal_steps)
        self._nearest = [
            nearest(_with_the_state(rows.select(np.isin(rows.limit, telling)), horizon), len(costs))
            for rows, costs in reduced
        ]
        now = horizon.limits.now
        self._without_tube = nearest(_limit_rows(horizon, certified))
        self._last_resorts = [
            nearest(_limit_rows(horizon, now), margin=margin) for margin in (_MARGIN, 0.0)
        ]
        self._by_success = list(self._policies)  # the last to pass comes first
        self._name = cache(partial(name_limit, horizon))
        self.reset()

    def reset(self) -> None:
        self._chosen, self._chosen_for = 0, np.full(len(self._units), np.inf)

    def allows(self, target: Target | None) -> bool:
        return target is None or self._passes(self._form.certificate.nominal(target.rest))

    def _passes(self, nominal: Nominal) -> bool:
        if least(nominal.room) >= 0:
            for index, policy in enumerate(self._by_success):
                if self._form.certificate.tube(nominal, policy).certified:
                    self._by_success.insert(0, self._by_success.pop(index))
                    return True
        return False

    def drawn_in(self, references: Array) -> Array:
        """Rows that are so far off that only their direction matters, brought nearer."""
        off = (references - self._middle) / self._units
        if magnitude(off.ravel()) <= _FAR:
            return references
        shrink = np.maximum(abs(off).max(axis=1, keepdims=True) / _FAR, 1.0)
        return np.asarray(self._middle + self._units * off / shrink)

    def find(
        self, reference: Array, bias: Array, signal: Array | None = None, seconds: float = math.inf
    ) -> tuple[Target | None, bool]:
        """The nearest allowed steady state; and whether time ran out in looking for it.

        Where none is allowed it gives up the tube, then the bias, then all limits but X and U.
        The target lies inside X. It is None if no steady state is found there.
        """
        steady, signal = self.steady, self._no_signal if signal is None else signal
        s, unbiased = steady.state(reference, signal, bias), steady.state(reference, signal)
        state, rest = s[: len(bias)], steady.at_rest(s, signal, bias)
        off = min(magnitude((steady.shown.dot(x) - reference) / self._units) for x in (unbiased, s))
        wanted = Target(state, rest, bias, 0 * s, off > _SAME)
        if self.allows(wanted) and self._form.horizon.problem.X.contains(state):
            return wanted, False
        known = self._known_parts(wanted)
        moved = magnitude((reference - self._chosen_for) / self._units) > _MOVED
        step = (
            None
            if moved
            else self._nearest[self._chosen].step(rest, seconds / 2, known[self._chosen])
        )
        cut = not moved and self._nearest[self._chosen].cut
        if step is None:
            steps = [
                n.step(rest, seconds / 5, k) for n, k in zip(self._nearest, known, strict=True)
            ]
            lengths = [np.inf if s is None else s.along.dot(s.along) for s in steps]
            self._chosen = int(np.argmin(lengths))
            self._chosen_for, step = reference, steps[self._chosen]
            cut |= any(nearest.cut for nearest in self._nearest)
        target = self._moved(wanted, step) or self._moved(
            wanted, self._without_tube.step(rest, math.inf)
        )
        if target is None and bias.any():
            # No input could hold the plant against such a bias, so it is no use as a model.
            target, cut_again = self.find(reference, 0 * bias, signal, seconds / 2)
            return target, cut or cut_again
        for nearest in self._last_resorts:
            target = target or self._moved(wanted, nearest.step(rest, math.inf))
        return target, cut

    def _known_parts(self, wanted: Target) -> list[Array | None]:
        """For each policy, what the estimate's error takes of each row, near the target."""
        certificate = self._form.certificate
        if self._form.horizon.estimator.is_exact:
            return [None] * len(self._policies)
        near = self._moved(wanted, self._without_tube.step(wanted.rest, math.inf)) or wanted
        nominal = certificate.nominal(near.rest)
        nominal = nominal._replace(doubt=nominal.doubt._replace(proved=-1))
        return [certificate.known_parts(nominal, policy) for policy in self._policies]

    def _moved(self, wanted: Target, step: _Step | None) -> Target | None:
        """The target after `step`, if that is inside X, whatever the solver said."""
        if step is None:
            return None
        horizon, shift = self._form.horizon, self.steady.steps.dot(step.along)
        state = wanted.state + shift[: len(wanted.state)]
        inside = horizon.problem.X.project(state)
        if not magnitude((inside - state) / horizon.units[horizon.z[0]]) <= _ROUNDING:
            return None
        moved = inside, wanted.rest + self._goal_steps.dot(step.along), wanted.bias, shift
        if step.limit is None:
            return Target(*moved, wanted.adjusted or bool(step.along.any()))
        return Target(*moved, True, self._name(*step.limit))

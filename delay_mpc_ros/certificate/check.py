"""The certificate: a check of a plan that uses nothing a solver says about it.

A plan is a trajectory y and a `Policy`, the response N of y to a unit perturbation in each channel.
Under the law u = v + K (x - z), the true trajectory is y + N e for some e. One forward pass finds
the least half-widths q with |e| <= q for every model and disturbance:

    q >= |error @ y| + |defect @ y| + W q + disturbance      for every vertex

and the plan is certified when  rows @ y +- |rows @ N| q  keeps every limit. Neither y nor N is
trusted to obey the model: what they get wrong is counted as one more perturbation.

With an estimator, x in that law is an estimate. N is then the response of that loop, and past
perturbations and noises have responses of their own. Their half-widths are `known`, so they only
add constants to both sets of rows: see `noisy_response`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.certificate.horizon import Horizon, Mask
from delay_mpc_ros.certificate.response import NoisyResponse
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.sparse import for_products

# The part of each limit's scale that is kept clear for rounding errors. A limit of 0 needs none
# while all that its row depends on is exactly zero.
ROUNDING = 1e-9
_FAR = 1e9  # scales: the room of a limit that is not asked


class Policy:
    """A causal feedback law, held as its response N: (entries of y, channels)."""

    def __init__(self, horizon: Horizon, response: Array):
        self.horizon = horizon
        channels = np.arange(len(horizon.entered))
        N = np.where(horizon.causal, response, 0.0)
        N[horizon.entered, channels] = 1.0
        self.response: Array = N
        self.noisy: NoisyResponse | None = None
        self.of_noise: Array | None = None
        if (estimator := horizon.estimator) is not None:
            self.gain = self.gain @ np.kron(np.eye(horizon.T), estimator.seen)
            self.noisy = NoisyResponse(horizon, estimator, self.gain)
            self.response = N = self.noisy.coming
            self.of_noise = self.noisy.of_noise
            certified = horizon.limits.rows[: horizon.limits.n_certified]
            # From what is known to its part in each group's channels, and then in each limit.
            bars = self.noisy.bars(np.vstack([*horizon.errors, certified]))
            of_margin = np.r_[np.zeros(len(bars) - len(certified)), horizon.on_first_output]
            self.of_known = np.column_stack([bars, of_margin])
        filtered = horizon.defect @ N + np.eye(len(channels))  # -S of the full filter, else zero
        errors = horizon.errors @ N
        if horizon.problem.filter == "full":
            self.growth: Array = np.abs(errors + filtered)  # W, for each group of vertex rows
        else:
            self.growth = np.abs(errors) + np.abs(filtered)
        self.spread: Array = np.abs(horizon.limits.rows @ N)
        self.spread[horizon.limits.n_certified :] = 0
        # What `least_widths` needs: the inverse of I - W where one row serves each channel.
        if _is_linear(horizon):
            self.steps: Array = _solve_unit_lower(-self.growth[0], np.eye(len(channels)))
        else:
            by_step = self.growth.reshape(len(self.growth), horizon.T, -1, len(channels))
            self.steps = by_step.swapaxes(0, 1).reshape(horizon.T, -1, len(channels))

    @cached_property
    def own_bars(self) -> Array:
        """From what is known to its part in each entry of y."""
        assert self.noisy is not None
        return self.noisy.bars(np.eye(self.horizon.size))

    @cached_property
    def gain(self) -> Array:
        """K, from the deviations of x_1..x_T to those of u_0..u_{T-1}."""
        of_states = self.response[self.horizon.entered]
        of_inputs = self.response[self.horizon.v.ravel()]
        return _solve_unit_lower(of_states, of_inputs.T, trans="T").T


class Doubt(NamedTuple):
    """Of a tick with an estimator: its `widths`, and the coming steps that are already `proved`.

    The limits on the first output are drawn in by `margin`.
    """

    widths: Array
    proved: float = 0
    margin: float = 0.0


class Known(NamedTuple):
    """The half-widths (doubt, 1, defect, margin), and the limits that this plan is spared."""

    widths: Array
    doubt: Doubt
    waived: Mask


class Nominal(NamedTuple):
    """What the certificate needs of a trajectory, whatever the policy."""

    y: Array
    values: Array  # errors @ y, defect @ y and rows @ y, end to end
    direct: Array  # for each group, each channel
    room: Array  # to each limit, less the allowance for rounding
    goal: Goal | None  # what the cost is measured from; the certificate only carries it along
    known: Known | None = None

    @property
    def doubt(self) -> Doubt | None:
        return None if self.known is None else self.known.doubt


class Tube(NamedTuple):
    """A checked plan. It is certified if `slack` is not negative."""

    y: Array
    policy: Policy
    widths: Array
    slack: float
    goal: Goal | None
    known: Known | None = None

    @property
    def certified(self) -> bool:
        return self.slack >= 0  # false for NaN too

    @property
    def cost(self) -> float:
        return self.policy.horizon.cost.of(self.y, self.goal)

    def feedback(self, seen: Array) -> Array:
        """The input of step t, given the states x_1..x_t end to end."""
        horizon = self.policy.horizon
        t, n_u = len(seen) // horizon.system.n_x, horizon.system.n_u
        deviation = seen - self.y[horizon.entered[: len(seen)]]
        return (
            self.y[horizon.v[t]]
            + self.policy.gain[t * n_u : (t + 1) * n_u, : len(seen)] @ deviation
        )

    def radius(self, rows: Array | None = None) -> Array:
        """The most by which y, or rows @ y, is off."""
        policy = self.policy
        radius = np.abs(policy.response if rows is None else rows @ policy.response) @ self.widths
        if policy.noisy is not None and self.known is not None:
            radius += (
                policy.own_bars if rows is None else policy.noisy.bars(rows)
            ) @ self.known.widths[:-1]
        return np.asarray(radius)

    def bounds(self, rows: Array | None = None) -> tuple[Array, Array]:
        """The box that y, or rows @ y, stays in."""
        centre, radius = self.y if rows is None else rows @ self.y, self.radius(rows)
        return centre - radius, centre + radius


class Certificate:
    """Checks plans for one problem."""

    def __init__(self, horizon: Horizon):
        limits = horizon.limits
        groups, channels = horizon.distinct.shape
        self._channel = np.tile(np.arange(channels), groups)
        errors = horizon.errors.reshape(-1, horizon.size)
        self._rows = for_products(np.vstack([errors, horizon.defect, limits.rows]))
        self._splits = len(errors), len(errors) + len(horizon.defect)
        self._disturbance = np.tile(horizon.system.disturbance, horizon.T)
        allowance = np.where(limits.now, 0.0, ROUNDING * limits.scale)
        self._lower, self._upper = limits.lower + allowance, limits.upper - allowance
        self._at_zero = np.flatnonzero(((limits.lower == 0) | (limits.upper == 0)) & ~limits.now)
        self._sources = abs(limits.rows[self._at_zero]) @ horizon.sources
        self._room_at_rest = np.minimum(limits.upper, -limits.lower)[self._at_zero]
        self._horizon = horizon
        self._first = horizon.whole_at(0)
        self._channel_units = horizon.units[horizon.entered]
        # The step of each limit that no new input reaches, in any model.
        settled = ~limits.on_input & ~(abs(limits.rows) @ horizon.steered > 0)
        self._settled_at = np.where(settled, limits.step, np.inf)
        self._far = _FAR * limits.scale
        self._zeros = np.zeros(len(limits.upper))
        self._finite = limits.upper.clip(max=1e100), limits.lower.clip(min=-1e100)

    def nominal(self, y: Array, goal: Goal | None = None, doubt: Doubt | None = None) -> Nominal:
        """With an estimator and no `doubt`, it is that of a plant at rest where y starts."""
        first, second = self._splits
        values = self._rows.dot(y)
        sizes = abs(values)
        direct = sizes[:first] + (sizes[first:second] + self._disturbance).take(self._channel)
        limited = values[second:]
        room = np.minimum(self._upper - limited, limited - self._lower)
        if len(self._at_zero):
            resting = self._sources.dot(abs(y)) == 0
            room[self._at_zero[resting]] = self._room_at_rest[resting]
        estimator = self._horizon.estimator
        if estimator is None:
            return Nominal(y, values, direct, room, goal)
        # An error bar may cross a limit at a step that no new input reaches. The present is not
        # part of the promise, and what the stored plan has proved of such a step still holds.
        doubt = doubt or Doubt(estimator.at_rest(y.take(self._first)))
        waived = self._settled_at <= doubt.proved
        defect = magnitude(sizes[first:second] / self._channel_units)
        known = Known(np.concatenate([doubt.widths, (1.0, defect, doubt.margin)]), doubt, waived)
        return Nominal(y, values, direct, np.where(waived, self._far, room), goal, known)

    def known_parts(self, nominal: Nominal, policy: Policy) -> Array | None:
        """What is known takes this much of each row of `Nominal.values`."""
        if nominal.known is None:
            return None
        first, second = self._splits
        parts, taken = np.zeros(len(nominal.values)), policy.of_known.dot(nominal.known.widths)
        parts[:first], parts[second : second + len(taken) - first] = taken[:first], taken[first:]
        parts[second:] -= self._far * nominal.known.waived
        return parts

    def limited(self, nominal: Nominal) -> Array:
        """rows @ y."""
        return nominal.values[self._splits[1] :]

    def priced_room(self, nominal: Nominal, prices: Array) -> float:
        """The room to each limit times its price: the upper limit's if that is positive."""
        limits = np.where(prices > self._zeros, *self._finite)
        return float(prices.dot(limits - self.limited(nominal)))

    @staticmethod
    def tube(nominal: Nominal, policy: Policy) -> Tube:
        widths, taken = tightening(nominal, policy)
        slacks, n = nominal.room - taken, policy.horizon.limits.n_certified
        if n < len(slacks) and least(slacks[n:]) >= 0:  # the look-ahead counts only where it fails
            slacks = slacks[:n]
        # With no limit at all, only a plan that is not finite can fail.
        slack = least(slacks) if len(slacks) else np.inf + 0 * widths.sum()
        return Tube(nominal.y, policy, widths, float(slack), nominal.goal, nominal.known)

    def check(
        self, y: Array, policy: Policy, goal: Goal | None = None, doubt: Doubt | None = None
    ) -> Tube:
        """`y` must start with the true history."""
        return self.tube(self.nominal(y, goal, doubt), policy)


def tightening(nominal: Nominal, policy: Policy) -> tuple[Array, Array]:
    """The half-widths of the channels, and how much of each limit the tube takes."""
    if nominal.known is None:
        widths = least_widths(policy.horizon, policy.steps, nominal.direct)
        return widths, policy.spread.dot(widths)
    known, n = policy.of_known.dot(nominal.known.widths), len(nominal.direct)
    widths = least_widths(policy.horizon, policy.steps, nominal.direct + known[:n])
    taken = policy.spread.dot(widths)
    taken[: len(known) - n] += known[n:]
    return widths, taken


def least_widths(horizon: Horizon, steps: Array, direct: Array) -> Array:
    """The forward pass, for the `steps` of one policy or of a stack of them.

    `direct` is the part of each channel that does not pass through feedback.
    """
    if _is_linear(horizon):
        return steps.dot(direct)
    n_x, stack = horizon.system.n_x, steps.shape[:-3]
    if not stack and horizon.problem.filter != "ball":  # each tick's case, in fewer calls
        q, largest = np.zeros(horizon.T * n_x), np.maximum.reduce
        by_step = direct.reshape(-1, horizon.T, n_x).swapaxes(0, 1)
        for step, own, out in zip(steps, by_step, q.reshape(-1, n_x), strict=True):
            largest(step.dot(q).reshape(-1, n_x) + own, out=out)
        return q
    direct = direct.reshape(-1, horizon.T, n_x).swapaxes(0, 1).reshape(horizon.T, -1, 1)
    q = np.zeros((*stack, horizon.T * n_x, 1))
    shape = (*stack, -1, 1 if horizon.problem.filter == "ball" else n_x, 1)
    for t, step in enumerate(steps.swapaxes(0, -3)):
        q[..., t * n_x : (t + 1) * n_x, :] = np.maximum.reduce(
            (step @ q + direct[t]).reshape(shape), -3
        )
    return q[..., 0]


def _is_linear(horizon: Horizon) -> bool:
    return len(horizon.errors) == 1 and horizon.problem.filter != "ball"


def _solve_unit_lower(matrix: Array, right: Array, trans: str = "N") -> Array:
    return np.asarray(
        solve_triangular(
            matrix, right, trans=trans, lower=True, unit_diagonal=True, check_finite=False
        )
    )

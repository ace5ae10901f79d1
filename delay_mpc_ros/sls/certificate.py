"""The certificate: a check of a plan that uses nothing a solver says about it.

A plan is a trajectory y and a `Policy`, the response N of y to a unit perturbation in each channel.
Under the law u = v + K (x - z), the true trajectory is y + N e for some e. One forward pass finds
the least half-widths q with |e| <= q for every model and disturbance:

    q >= |error @ y| + |defect @ y| + W q + disturbance      for every vertex

and the plan is certified when  rows @ y +- |rows @ N| q  keeps every limit. Neither y nor N is
trusted to obey the model: what they get wrong is counted as one more perturbation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.sls.cost import Goal
from delay_mpc_ros.sls.horizon import Horizon

# The part of each limit's scale that is kept clear for rounding errors. A limit of 0 needs none
# while all that its row depends on is exactly zero.
ROUNDING = 1e-9


class Policy:
    """A causal feedback law, held as its response N: (entries of y, channels)."""

    def __init__(self, horizon: Horizon, response: Array):
        self.horizon = horizon
        channels = np.arange(len(horizon.entered))
        N = np.where(horizon.causal, response, 0.0)
        N[horizon.entered, channels] = 1.0
        self.response: Array = N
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
    def gain(self) -> Array:
        """K, from the deviations of x_1..x_T to those of u_0..u_{T-1}."""
        of_states = self.response[self.horizon.entered]
        of_inputs = self.response[self.horizon.v.ravel()]
        return _solve_unit_lower(of_states, of_inputs.T, trans="T").T


class Nominal(NamedTuple):
    """What the certificate needs of a trajectory, whatever the policy."""

    y: Array
    values: Array  # errors @ y, defect @ y and rows @ y, end to end
    direct: Array  # for each group, each channel
    room: Array  # to each limit, less the allowance for rounding
    goal: Goal | None  # what the cost is measured from; the certificate only carries it along


class Tube(NamedTuple):
    """A checked plan. It is certified if `slack` is not negative."""

    y: Array
    policy: Policy
    widths: Array
    slack: float
    goal: Goal | None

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

    def bounds(self) -> tuple[Array, Array]:
        """The box that y stays in."""
        radius = np.abs(self.policy.response) @ self.widths
        return self.y - radius, self.y + radius


class Certificate:
    """Checks plans for one problem."""

    def __init__(self, horizon: Horizon):
        limits = horizon.limits
        groups, channels = horizon.distinct.shape
        self._channel = np.tile(np.arange(channels), groups)
        errors = horizon.errors.reshape(-1, horizon.size)
        self._rows = np.vstack([errors, horizon.defect, limits.rows])
        self._splits = len(errors), len(errors) + len(horizon.defect)
        self._disturbance = np.tile(horizon.system.disturbance, horizon.T)
        allowance = np.where(limits.now, 0.0, ROUNDING * limits.scale)
        self._lower, self._upper = limits.lower + allowance, limits.upper - allowance
        self._at_zero = np.flatnonzero(((limits.lower == 0) | (limits.upper == 0)) & ~limits.now)
        self._sources = abs(limits.rows[self._at_zero]) @ horizon.sources
        self._room_at_rest = np.minimum(limits.upper, -limits.lower)[self._at_zero]
        self._zeros = np.zeros(len(limits.upper))
        self._finite = limits.upper.clip(max=1e100), limits.lower.clip(min=-1e100)

    def nominal(self, y: Array, goal: Goal | None = None) -> Nominal:
        first, second = self._splits
        values = self._rows.dot(y)
        sizes = abs(values)
        direct = sizes[:first] + (sizes[first:second] + self._disturbance).take(self._channel)
        limited = values[second:]
        room = np.minimum(self._upper - limited, limited - self._lower)
        if len(self._at_zero):
            resting = self._sources.dot(abs(y)) == 0
            room[self._at_zero[resting]] = self._room_at_rest[resting]
        return Nominal(y, values, direct, room, goal)

    def limited(self, nominal: Nominal) -> Array:
        """rows @ y."""
        return nominal.values[self._splits[1] :]

    def priced_room(self, nominal: Nominal, prices: Array) -> float:
        """The room to each limit times its price: the upper limit's if that is positive."""
        limits = np.where(prices > self._zeros, *self._finite)
        return float(prices.dot(limits - self.limited(nominal)))

    @staticmethod
    def tube(nominal: Nominal, policy: Policy) -> Tube:
        widths = least_widths(policy.horizon, policy.steps, nominal.direct)
        slacks, n = nominal.room - policy.spread.dot(widths), policy.horizon.limits.n_certified
        if n < len(slacks) and least(slacks[n:]) >= 0:  # the look-ahead counts only where it fails
            slacks = slacks[:n]
        # With no limit at all, only a plan that is not finite can fail.
        slack = least(slacks) if len(slacks) else np.inf + 0 * widths.sum()
        return Tube(nominal.y, policy, widths, float(slack), nominal.goal)

    def check(self, y: Array, policy: Policy, goal: Goal | None = None) -> Tube:
        """`y` must start with the true history."""
        return self.tube(self.nominal(y, goal), policy)


def least_widths(horizon: Horizon, steps: Array, direct: Array) -> Array:
    """The forward pass, for the `steps` of one policy or of a stack of them.

    `direct` is the part of each channel that does not pass through feedback.
    """
    if _is_linear(horizon):
        return steps.dot(direct)
    n_x, stack = horizon.system.n_x, steps.shape[:-3]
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

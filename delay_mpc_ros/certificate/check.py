"""The certificate: a check of a plan that uses nothing a solver says about it.

A plan is a trajectory y and a `Policy`, the response N of y to a unit perturbation in each channel.
Under its law the true trajectory is y + N e, plus the response to what is *known*: the estimate's
error and the noise. One forward pass finds the least half-widths q with |e| <= q for every model
and disturbance:

    q >= |error @ y| + |defect @ y| + growth q + disturbance + bars @ known      for every vertex

and the plan is certified when  rows @ y +- (|rows @ N| q + bars @ known)  keeps every limit.
y is not trusted to obey the model: its defect counts as one more perturbation.

y has Y entries. There are C channels, G groups of vertex rows, and m limits.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.policy import Policy, least_widths
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.problem.cost import Goal

# The part of each limit's scale that is kept clear for rounding errors. A limit of 0 needs none
# while all that its row depends on is exactly zero.
ROUNDING = 1e-9
_FAR = 1e9  # scales: the room of a limit that is waived


class Doubt(NamedTuple):
    """Of a tick: the estimator's `widths`, and the coming steps that are already `proved`.

    The limits on the first output are drawn in by `margin`. With `proved` below zero, not even the
    present is taken as given.
    """

    widths: Array
    proved: float = 0
    margin: float = 0.0


class Nominal(NamedTuple):
    """What the certificate needs of a trajectory, whatever the policy."""

    y: Array
    values: Array  # errors @ y, defect @ y and rows @ y, end to end: (G C + C + m,)
    direct: Array  # for each group, each channel: (G C,)
    room: Array  # to each limit, less the allowance for rounding: (m,)
    goal: Goal | None  # what the cost is measured from; the certificate only carries it along
    doubt: Doubt
    known: Array  # the doubt's widths, 1, the largest defect, and the margin


class Certificate:
    """Checks plans for one problem."""

    def __init__(self, horizon: Horizon):
        limits = horizon.limits
        groups, channels = horizon.distinct.shape
        self._horizon, self._channel = horizon, np.tile(np.arange(channels), groups)
        self._channel_units = horizon.units[horizon.entered]
        self._rows = horizon.value_rows
        self._splits = groups * channels, (groups + 1) * channels
        self._disturbance = np.tile(horizon.system.disturbance, horizon.T)
        self._at_zero = np.flatnonzero(((limits.lower == 0) | (limits.upper == 0)) & ~limits.now)
        self._sources = abs(limits.rows[self._at_zero]) @ horizon.sources
        self._first = horizon.whole_at(0)
        self._zeros = np.zeros(len(limits.upper))
        self._finite = limits.upper.clip(max=1e100), limits.lower.clip(min=-1e100)

        # For each count of proved steps, from -1 on: the room that is added to each limit, and the
        # limits with that and the allowance.
        proved = np.arange(-1, horizon.L + 1)[:, None]
        self._waivers = np.where(horizon.waived_from <= proved, _FAR * limits.scale, 0.0)
        allowance = np.where(limits.now, 0.0, ROUNDING * limits.scale)
        self._limits = [
            (limits.lower + allowance - waiver, limits.upper - allowance + waiver)
            for waiver in self._waivers
        ]
        room_at_rest = np.minimum(limits.upper, -limits.lower) + self._waivers
        self._room_at_rest = room_at_rest[:, self._at_zero]

    def nominal(self, y: Array, goal: Goal | None = None, doubt: Doubt | None = None) -> Nominal:
        """With no `doubt`, it is that of a plant at rest where y starts."""
        doubt = doubt or Doubt(self._horizon.estimator.at_rest(y.take(self._first)))
        (first, second), waiver = self._splits, self._waiver(doubt)
        values = self._rows.dot(y)
        sizes, limited, (lower, upper) = abs(values), values[second:], self._limits[waiver]
        defects = sizes[first:second]
        direct = sizes[:first] + (defects + self._disturbance).take(self._channel)
        room = np.minimum(upper - limited, limited - lower)
        if len(self._at_zero):
            resting = self._sources.dot(abs(y)) == 0
            room[self._at_zero[resting]] = self._room_at_rest[waiver, resting]
        others = 1.0, magnitude(defects / self._channel_units), doubt.margin
        return Nominal(y, values, direct, room, goal, doubt, np.concatenate([doubt.widths, others]))

    def _waiver(self, doubt: Doubt) -> int:
        return int(min(doubt.proved, self._horizon.L)) + 1

    def known_parts(self, nominal: Nominal, policy: Policy) -> Array:
        """What is known takes this much of each row of `Nominal.values`."""
        first, second = self._splits
        parts, taken = np.zeros(len(nominal.values)), policy.of_known.dot(nominal.known)
        parts[:first] = taken[:first]
        parts[second:] = taken[first:] - self._waivers[self._waiver(nominal.doubt)]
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
    known, n = policy.of_known.dot(nominal.known), len(nominal.direct)
    widths = least_widths(policy.horizon, policy.steps, nominal.direct + known[:n])
    return widths, policy.spread.dot(widths) + known[n:]

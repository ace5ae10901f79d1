"""The rows of the robust problem once its policy is fixed.

Every 1-norm is then linear in the half-widths, so the unknowns shrink to those and to the moves d
of `basis`. The rows read  on_y @ y + on_widths @ w <= constant - margin * scale.

With C channels, the half-widths are  q = unknown @ w + known,  of shape (C,). The rows are

    cover     +-e @ y + (growth_e - unit_c) @ q <= -disturbance_c    for each error e of channel c
    limits    +-r @ y + spread_r @ q <= upper, or -lower             for each limit r but z_0's

with `growth` (groups, C, C) and `spread` (limits, C) from the policy. They only propose a plan: the
certificate checks it afresh, so no constant here enters a proof.
"""

from dataclasses import dataclass

import numpy as np

from delay_mpc_ros.arrays import Array, Indices, Mask
from delay_mpc_ros.certificate.check import Nominal
from delay_mpc_ros.certificate.policy import Policy

_WIDTH_COST = 1e-3  # next to that of a state of the same size
_NO_GROWTH = 1e-9  # what rounding leaves in `growth` of a response that obeys the model


@dataclass(frozen=True, eq=False)
class Rows:
    """`on_y` is not stored: it is `sign` times the rows `source` of `Horizon.value_rows`.

    `limit` is the row's index among the limits, and -1 for a row that covers a model error. The
    widths w are in units of `Horizon.width_units`. For m rows, `on_widths` is (m, entries of w),
    and the rest are (m,).
    """

    on_widths: Array
    constant: Array
    scale: Array
    source: Indices
    sign: Array
    limit: Indices

    def of(self, values: Array) -> Array:
        """on_y @ y, from value_rows @ y. There y may be a matrix."""
        return np.asarray((self.sign * values[self.source].T).T)

    def room(self, nominal: Nominal, known: Array) -> Array:
        """What a trajectory, and the `Certificate.known_parts`, leave of each bound."""
        return (
            self.constant - self.sign * nominal.values.take(self.source) - known.take(self.source)
        )

    def select(self, keep: Mask | Indices) -> "Rows":
        return Rows(*(column[keep] for column in vars(self).values()))


def reduced_rows(policy: Policy) -> tuple[Rows, Array]:
    """The rows; and a small cost for each width's square, which keeps a QP well conditioned."""
    horizon = policy.horizon
    limits = horizon.limits
    groups, channels = horizon.distinct.shape
    disturbance = np.tile(horizon.system.disturbance, horizon.T)

    # A channel that only the disturbance feeds has a constant width: q = unknown @ w + known.
    erring = np.asarray(horizon.errors.any(axis=2))
    fed = erring.any(axis=0) | (policy.growth.max(axis=(0, 2)) > _NO_GROWTH)
    varies = horizon.widths.T @ fed > 0
    unknown = (horizon.widths * horizon.width_units)[:, varies]
    steady = horizon.widths[:, ~varies]
    known = steady @ (steady * disturbance[:, None]).max(axis=0)

    group, channel = np.nonzero(horizon.distinct & unknown.any(axis=1))
    growth = policy.growth[group, channel] - np.eye(channels)[channel]
    floor = -disturbance[channel]
    planned = np.flatnonzero(~limits.given)
    spread = policy.spread[planned]
    # `Nominal.values` holds groups * C errors, then C defects, then the limits.
    covers = growth @ unknown, growth @ known, 0.0, group * channels + channel, -1
    sources = (groups + 1) * channels + planned
    bounded = spread @ unknown, spread @ known, limits.scale[planned], sources, planned
    parts = []
    for sign, bound, (on_widths, taken, scale, source, limit) in (
        (1.0, floor, covers),
        (-1.0, np.where(erring[group, channel], floor, np.inf), covers),
        (1.0, limits.upper[planned], bounded),
        (-1.0, -limits.lower[planned], bounded),
    ):
        each = (np.broadcast_to(value, len(bound)) for value in (scale, source, sign, limit))
        parts.append((on_widths, bound - taken, *each))
    rows = Rows(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    full_size = np.diag(horizon.weight) * horizon.units**2
    of_states = np.maximum(full_size[horizon.entered], full_size[horizon.v].min())
    costs = np.where(unknown > 0, of_states[:, None], np.inf).min(axis=0)
    return rows.select(np.isfinite(rows.constant)), _WIDTH_COST * costs

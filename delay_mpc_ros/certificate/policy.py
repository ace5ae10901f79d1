"""A feedback law, with the sizes of its responses that the certificate multiplies by.

For any trajectory y, the channels' half-widths q and what the tube takes of each limit are

    q >= direct + growth q + of_known @ known      for every group of vertex rows
    taken = spread q + of_known @ known

With Y entries of y, C channels, G groups and m limits: `response` is (Y, C), `growth` (G, C, C),
`spread` (m, C), and `of_known` (G C + m, known), with the channels' rows before the limits'.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.response import loop_response


class Policy:
    """A causal law u = v + `gain` (x - z), from the response that a planner proposes for it.

    That response is not trusted to obey the model: what it gets wrong counts in `growth`.
    """

    def __init__(self, horizon: Horizon, response: Array):
        self.horizon, limits = horizon, horizon.limits
        channels = np.arange(len(horizon.entered))
        N = np.where(horizon.causal, response, 0.0)
        N[horizon.entered, channels] = 1.0
        gain = _solve_unit_lower(N[horizon.entered], N[horizon.v.ravel()].T, trans="T").T
        by_state = gain.reshape(-1, horizon.system.n_x)
        self.gain: Array = (by_state @ horizon.estimator.seen).reshape(gain.shape)
        self.loop = loop_response(horizon, N, self.gain)
        self.response = N = self.loop.coming

        first, values = horizon.distinct.size, horizon.value_rows @ N
        errors, defect, limited = np.split(values, [first, first + len(channels)])
        errors = errors.reshape(*horizon.distinct.shape, -1)
        filtered = defect + np.eye(len(channels))  # -S of the full filter, else zero
        if horizon.problem.filter == "full":
            self.growth: Array = np.abs(errors + filtered)
        else:
            self.growth = np.abs(errors) + np.abs(filtered)
        self.spread: Array = np.abs(limited)
        self.spread[limits.n_certified :] = 0
        bars = self.loop.bars(horizon.tube_rows)
        of_margin = np.r_[np.zeros(len(bars) - limits.n_certified), horizon.on_first_output]
        beyond = len(limits.rows) - limits.n_certified
        self.of_known: Array = np.pad(np.column_stack([bars, of_margin]), ((0, beyond), (0, 0)))
        # What `least_widths` needs: the inverse of I - growth where one row serves each channel.
        if _is_linear(horizon):
            self.steps: Array = _solve_unit_lower(-self.growth[0], np.eye(len(channels)))
        else:
            by_step = self.growth.reshape(len(self.growth), horizon.T, -1, len(channels))
            self.steps = by_step.swapaxes(0, 1).reshape(horizon.T, -1, len(channels))

    @cached_property
    def own_bars(self) -> Array:
        """From what is known to its part in each entry of y."""
        return self.loop.bars(np.eye(self.horizon.size))


def least_widths(horizon: Horizon, steps: Array, direct: Array) -> Array:
    """The least q, in one forward pass; for the `steps` of one policy, or of a stack of them.

    `direct` is the part of each group's channels that does not pass through feedback.
    """
    n_x, stack = horizon.system.n_x, direct.shape[:-1]
    if _is_linear(horizon):
        return (steps @ direct[..., None])[..., 0] if stack else steps.dot(direct)
    if not stack and horizon.problem.filter != "ball":  # each tick's case, in fewer calls
        q, largest = np.zeros(horizon.T * n_x), np.maximum.reduce
        by_step = direct.reshape(-1, horizon.T, n_x).swapaxes(0, 1)
        for step, own, out in zip(steps, by_step, q.reshape(-1, n_x), strict=True):
            largest(step.dot(q).reshape(-1, n_x) + own, out=out)
        return q
    by_step = np.moveaxis(direct.reshape(*stack, -1, horizon.T, n_x), -2, 0)
    by_step = by_step.reshape(horizon.T, *stack, -1, 1)
    q = np.zeros((*stack, horizon.T * n_x, 1))
    shape = (*stack, -1, 1 if horizon.problem.filter == "ball" else n_x, 1)
    for t, step in enumerate(steps.swapaxes(0, -3)):
        entered = slice(t * n_x, (t + 1) * n_x)
        q[..., entered, :] = np.maximum.reduce((step @ q + by_step[t]).reshape(shape), -3)
    return q[..., 0]


def _is_linear(horizon: Horizon) -> bool:
    return len(horizon.errors) == 1 and horizon.problem.filter != "ball"


def _solve_unit_lower(matrix: Array, right: Array, trans: str = "N") -> Array:
    return np.asarray(
        solve_triangular(
            matrix, right, trans=trans, lower=True, unit_diagonal=True, check_finite=False
        )
    )

"""Coordinates in which the cost is a plain sum of squares.

Every nominal trajectory is  y = free @ history + forced @ d,  and costs  c(history) + |d|^2.
`free` is the unconstrained optimum: the free response of the loop closed by the finite-horizon LQ
gains. Unlike the open-loop free response, it stays small when the model is unstable.
"""

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.sls.horizon import Horizon


class Basis:
    """`free`, `forced` and `response` (to each channel) under the LQ gains; `moves` maps y to d."""

    def __init__(self, horizon: Horizon, weight: Array | None = None):
        weight = horizon.weight if weight is None else weight
        system, T = horizon.system, horizon.T
        A, B, _ = system.augmented
        n, n_u, n_x = system.n_history, system.n_u, system.n_x

        # Riccati recursion. A weight is counted at the last step whose window holds its entry.
        left = weight.copy()

        def take(where: np.ndarray) -> Array:
            block = left[np.ix_(where, where)]
            left[np.ix_(where, where)] = 0
            return block

        to_go = take(horizon.history_at(T))
        step = np.hstack([A, B])
        gains: list[Array] = []
        roots: list[np.ndarray] = []
        for t in reversed(range(T)):
            total = step.T @ to_go @ step + take(horizon.window_at(t))
            root = np.linalg.cholesky(total[n:, n:]).T
            cross = solve_triangular(root, total[n:, :n], trans="T")
            gains.insert(0, -solve_triangular(root, cross))
            roots.insert(0, root)
            to_go = total[:n, :n] - cross.T @ cross
            to_go = (to_go + to_go.T) / 2

        paths = np.zeros((horizon.size, n + T * (n_u + n_x)))
        paths[horizon.past, :n] = np.eye(n)
        self.free, self.forced, self.response = np.split(paths, [n, n + T * n_u], axis=1)
        self.moves = np.zeros((T * n_u, horizon.size))
        for t, (gain, root) in enumerate(zip(gains, roots, strict=True)):
            own = slice(t * n_u, (t + 1) * n_u)
            paths[horizon.v[t]] = gain @ paths[horizon.history_at(t)]
            self.forced[horizon.v[t], own] += np.linalg.inv(root)
            paths[horizon.z[t + 1]] = system.nominal @ paths[horizon.window_at(t)]
            self.response[horizon.z[t + 1], t * n_x : (t + 1) * n_x] += np.eye(n_x)
            self.moves[own, horizon.window_at(t)] = root @ np.hstack([-gain, np.eye(n_u)])
        self.free, self.forced = self.free.copy(), self.forced.copy()
        self.response = self.response.copy()
        self.gain: Array = gains[0]


def gain_response(horizon: Horizon, gain: Array | None = None) -> Array:
    """The response to each channel under u = gain @ history, or with no feedback."""
    N = np.zeros((horizon.size, len(horizon.entered)))
    N[horizon.entered, np.arange(N.shape[1])] = 1.0
    for t in range(horizon.T):
        if gain is not None:
            N[horizon.v[t]] = gain @ N[horizon.history_at(t)]
        N[horizon.z[t + 1]] += horizon.system.nominal @ N[horizon.window_at(t)]
    return N

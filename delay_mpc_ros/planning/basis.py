"""Coordinates in which the cost is a plain sum of squares.

Every nominal trajectory is  y = free @ given + forced @ d,  and costs  c(given) + |d|^2.
`free` is the unconstrained optimum: the free response of the loop closed by the finite-horizon LQ
gains. Unlike the open-loop free response, it stays small when the model is unstable. Its
columns for the signals and the offset include their feed-forward.
"""

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon


class Basis:
    """`free`, `forced`, `response` (to each channel) and `biased` (to a constant on every step)
    under the LQ gains. `moves` maps y, less its free part, to d: those of the inputs come first.
    """

    def __init__(self, horizon: Horizon, weight: Array | None = None):
        weight = horizon.weight if weight is None else weight
        system, T, L = horizon.system, horizon.T, horizon.L
        A, B, _ = system.augmented
        n, n_u, n_x = system.n_history, system.n_u, system.n_x

        # Riccati recursion. A weight is counted at the last step whose window holds its entry.
        left = weight.copy()

        def take(where: np.ndarray) -> Array:
            block = left[np.ix_(where, where)]
            left[np.ix_(where, where)] = 0
            return block

        to_go = take(horizon.history_at(L))
        step = np.hstack([A, B])
        gains: list[Array] = []
        roots: list[np.ndarray] = []
        for t in reversed(range(L)):
            total = step.T @ to_go @ step + take(horizon.window_at(t))
            root = np.linalg.cholesky(total[n:, n:]).T
            cross = solve_triangular(root, total[n:, :n], trans="T")
            gains.insert(0, -solve_triangular(root, cross))
            roots.insert(0, root)
            to_go = total[:n, :n] - cross.T @ cross
            to_go = (to_go + to_go.T) / 2

        n_moves = L * n_u + len(horizon.excess)
        ends = np.cumsum([len(horizon.past), n_moves, T * n_x, n_x])
        paths = np.zeros((horizon.size, ends[-1]))
        free, forced, response, biased = np.split(paths, ends[:-1], axis=1)
        free[horizon.past] = np.eye(len(horizon.past))
        # A bias also leaves the estimate behind the true state.
        biased[horizon.history_at(0)[: system.n_past_states]] = horizon.estimator.of_bias
        self.moves = np.zeros((n_moves, horizon.size))
        for t, (gain, root) in enumerate(zip(gains, roots, strict=True)):
            own, v, z = slice(t * n_u, (t + 1) * n_u), horizon.long_v[t], horizon.long_z[t + 1]
            paths[v] = gain @ paths[horizon.history_at(t)]
            biased[v] *= t > 0
            forced[v, own] += np.linalg.inv(root)
            paths[z] = system.whole @ paths[horizon.whole_at(t)]
            biased[z] += np.eye(n_x)
            if t < T:
                response[z, t * n_x : (t + 1) * n_x] += np.eye(n_x)
            self.moves[own, horizon.window_at(t)] = root @ np.hstack([-gain, np.eye(n_u)])
        own_move, sizes = np.arange(L * n_u, n_moves), np.sqrt(np.diag(weight)[horizon.excess])
        forced[horizon.excess, own_move], self.moves[own_move, horizon.excess] = 1 / sizes, sizes
        free[:, n:] -= forced @ (forced.T @ (weight @ free[:, n:]))
        self.free: Array = free.copy()
        self.forced: Array = forced.copy()
        self.response: Array = response.copy()
        self.biased: Array = biased.copy()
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

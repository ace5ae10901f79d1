"""What the *known* sources do to a plan's trajectory:  |rows @ (true - y)| <= bars(rows) @ known.

The law is  u = v + K (estimate - z).  The plan starts from the estimate, so the true history is off
by that estimate's error, and each later estimate is off by G delta + H n over its own window. So
the true trajectory is the plan, plus the response to the coming perturbations, plus that to sources
whose half-widths are known. `known` lists them:

    the doubt      past perturbations and noises, kept estimates' errors, and the fit's rounding
    1              the coming noises, each at its bound
    the defect     the most by which the plan fails to obey the model, in units

With exact states there are no such sources, and the bars are zero.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.sparse import Factor


class Response(NamedTuple):
    """Of y: to each channel, (Y, C); to each coming noise, (Y, T, outputs); and to the rest.

    `of_known` is (Y, sources), and `sizes` (sources, known) gives each source's half-width.
    """

    coming: Array
    of_noise: Array
    of_known: Array
    sizes: Array

    def bars(self, rows: Factor) -> Array:
        return np.asarray(np.abs(rows @ self.of_known) @ self.sizes)


def loop_response(horizon: Horizon, proposed: Array, gain: Array) -> Response:
    """`proposed` is a policy's response with exact states, and `gain` its K."""
    if isinstance(horizon.estimator, Estimator):
        return _fed_estimates(horizon, horizon.estimator, gain)
    no_noise = np.zeros((horizon.size, horizon.T, len(horizon.system.C)))
    return Response(proposed, no_noise, np.zeros((horizon.size, 0)), np.zeros((0, 2)))


def _fed_estimates(horizon: Horizon, estimator: Estimator, gain: Array) -> Response:
    system, T = horizon.system, horizon.T
    n_x, n_y, split, live = system.n_x, len(system.C), system.n_past_states, estimator.live
    steps, samples, C = estimator.n_steps, estimator.window + 1, T * n_x
    n_kept, N = estimator.n_kept, estimator.window
    assert not n_kept or N >= T
    ends = np.cumsum([C, steps * len(live), samples * n_y, N * n_kept, split + C, T * n_y, C])
    coming, past, noises, kept, rounding, later, defect = np.split(np.arange(ends[-1]), ends[:-1])
    every_delta = np.concatenate([past, coming.reshape(T, n_x)[:, live].ravel()])
    every_noise = np.concatenate([noises, later])

    def sources(t: int) -> np.ndarray:
        """Of the error of step t's estimate."""
        deltas = every_delta[t * len(live) :][: len(past)]
        prior = kept[min(t, N - 1) * n_kept :][:n_kept]  # no input answers the estimate of step T
        return np.concatenate([deltas, every_noise[t * n_y :][: len(noises)], prior])

    error = estimator.error[:, : len(sources(0))]

    D = np.zeros((horizon.size, ends[-1]))
    history = horizon.history_at(0)[:split]
    D[np.ix_(history, sources(0))] = error
    D[history, rounding[:split]] = estimator.rounding
    seen = np.zeros((C, ends[-1]))  # each estimate less its plan
    for t in range(T):
        own = slice(t * n_x, (t + 1) * n_x)
        D[horizon.v[t]] = gain[t * system.n_u : (t + 1) * system.n_u] @ seen
        z = horizon.z[t + 1]
        D[z] = system.nominal @ D[horizon.window_at(t)]
        D[z, coming[own]] += 1
        D[z, defect[own]] += estimator.units
        seen[own] = D[z]
        seen[own, sources(t + 1)] -= error[-n_x:]
        seen[np.arange(C)[own], rounding[split:][own]] -= estimator.rounding[-n_x:]

    doubted = np.concatenate([past, noises, kept])
    sizes = np.zeros((ends[-1], len(doubted) + 3))
    sizes[doubted, np.arange(len(doubted))] = 1
    sizes[rounding, -3], sizes[later, -2], sizes[defect, -1] = (
        1,
        np.tile(horizon.sampled.noise, T),
        1,
    )
    return Response(D[:, :C], D[:, later].reshape(-1, T, n_y), D[:, C:], sizes[C:])

"""What a policy does when it is fed estimates: u = v + K (estimate - z).

The plan starts from the estimate, so the true history is off by that estimate's error. Each later
estimate is off by G delta + H n over its own window. So the true trajectory is the plan plus a
linear response to the coming perturbations, and to things whose half-widths are *known*:

    the doubt      past perturbations, past noises, and the scale of the fit's rounding
    1              the coming noises, each at its bound
    the defect     the most by which the plan fails to obey the model, in units
"""

from typing import TYPE_CHECKING

import numpy as np

from delay_mpc_ros.arrays import Array

if TYPE_CHECKING:
    from delay_mpc_ros.certificate.horizon import Horizon
    from delay_mpc_ros.estimation.estimator import Estimator


class NoisyResponse:
    """`coming` (entries of y, channels) and `of_noise` (entries of y, T, outputs) are responses."""

    def __init__(self, horizon: "Horizon", estimator: "Estimator", gain: Array):
        system, T = horizon.system, horizon.T
        n_x, n_y, split, live = system.n_x, len(system.C), system.n_past_states, estimator.live
        steps, samples, C = estimator.n_steps, estimator.window + 1, T * n_x
        ends = np.cumsum([C, steps * len(live), samples * n_y, split + C, T * n_y, C])
        coming, past, noises, rounding, later, defect = np.split(np.arange(ends[-1]), ends[:-1])
        every_delta = np.concatenate([past, coming.reshape(T, n_x)[:, live].ravel()])
        every_noise = np.concatenate([noises, later])

        def sources(t: int) -> np.ndarray:
            """Of the error of step t's estimate."""
            deltas = every_delta[t * len(live) :][: len(past)]
            return np.concatenate([deltas, every_noise[t * n_y :][: len(noises)]])

        D = np.zeros((horizon.size, ends[-1]))
        history = horizon.history_at(0)[:split]
        D[np.ix_(history, sources(0))] = estimator.error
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
            seen[own, sources(t + 1)] -= estimator.error[-n_x:]
            seen[np.arange(C)[own], rounding[split:][own]] -= estimator.rounding[-n_x:]
        self.coming: Array = D[:, :C]
        self.of_noise: Array = D[:, later].reshape(horizon.size, T, n_y)
        self._known = D[:, C:]
        self._ends = ends[2:5] - C
        self._noise = np.tile(horizon.sampled.noise, T)

    def bars(self, rows: Array) -> Array:
        """The map from (doubt, 1, defect) to the half-width that they give rows @ y."""
        each, rounding, later, defect = np.split(np.abs(rows @ self._known), self._ends, axis=-1)
        summed = rounding.sum(axis=-1), later @ self._noise, defect.sum(axis=-1)
        return np.concatenate([each, np.stack(summed, axis=-1)], axis=-1)

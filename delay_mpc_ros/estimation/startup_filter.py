"""The estimate while the window is still filling. Nothing is proved of it.

It is a Kalman filter, run anew over the samples so far, from a plant at rest at the first of them.
"""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.problem.problem import Problem, system_of

_SPREAD = 0.2  # of a state's typical size: how far from rest it is expected to start


class StartupFilter:
    def __init__(self, problem: Problem, estimator: Estimator):
        self._system = system = system_of(problem)
        self._window = estimator.window
        n_x, n, split = system.n_x, system.n_x + system.n_u, system.n_past_states
        units, n_y = estimator.units, len(system.C)
        # At rest the outputs come first, then the drift; what is still free is zero.
        shown = 1e3 * system.C @ system.at_rest[:split] / estimator.sizes[:, None]
        rows = np.vstack([shown, system.drift / units[:, None]])
        sizes = np.concatenate([units, 1 / np.abs(rows[:, n_x:n]).max(axis=0).clip(1e-100)])
        of_sample = np.eye(len(rows), n_y) * 1e3 / estimator.sizes
        known = np.hstack([of_sample, -rows[:, n:]])
        self._rest = sizes[:, None] * np.linalg.pinv(rows[:, :n] * sizes, rcond=1e-10) @ known

        step = np.vstack([np.eye(split)[n_x:], system.nominal[:, :split]])
        P = np.kron(np.ones((system.n_a + 1,) * 2), np.diag((_SPREAD * units) ** 2))
        self._gains = []
        for _ in range(estimator.window + 1):
            spread = system.C @ P @ system.C.T + np.diag(estimator.fit.usual_noise**2)
            self._gains.append(gain := np.linalg.lstsq(spread, system.C @ P, rcond=None)[0].T)
            P = step @ (P - gain @ system.C @ P) @ step.T
            P[-n_x:, -n_x:] += np.diag(estimator.fit.usual**2)

    def rest(self, sample: Array, signal: Array) -> Array:
        """(x, u) of a plant that rests at this sample."""
        return self._rest.dot(np.concatenate([sample, signal, [1.0]]))

    def states(self, data: Array, count: int) -> Array:
        """The history's states, from the last `count` samples of the data of a whole window."""
        system, N = self._system, self._window
        n_x, n_u, n_s, n_y = system.n_x, system.n_u, system.n_s, len(system.C)
        ends = np.cumsum([(N + 1) * n_y, (N + system.n_b) * n_u, (N + system.n_d) * n_s])
        samples, inputs, signals, one = np.split(data, ends)
        first = N + 1 - max(count, 1)
        at = min(first + system.n_d, N + system.n_d - 1)
        signal = signals[at * n_s :][:n_s] if len(signals) else np.zeros(n_s)
        states = np.tile(self.rest(samples[first * n_y :][:n_y], signal)[:n_x], system.n_a + 1)
        for j, gain in zip(range(first, N + 1), self._gains, strict=False):
            states = states + gain.dot(samples[j * n_y : (j + 1) * n_y] - system.C.dot(states))
            if j < N:
                u = inputs[j * n_u : (j + system.n_b + 1) * n_u]
                d = signals[j * n_s : (j + system.n_d + 1) * n_s]
                following = system.whole.dot(np.concatenate([states, u, d, one]))
                states = np.concatenate([states[n_x:], following])
        return states

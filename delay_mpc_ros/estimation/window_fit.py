"""The least-squares fit of all states in a window of measurements, and what it cannot see.

The *data* are N + 1 samples of the outputs, the inputs and the signals among them, and the
offset's 1, each oldest first. X stacks the states behind those samples. They satisfy

    rows @ X = of_data @ data + (delta, -n)

with one block of rows for each step of the model, and then one for each sample. delta are the
perturbations and n the noises. For any left inverse M of `rows`, the estimate M @ of_data @ data
has the error M @ (delta, -n), whatever the window's first state was. The weights only choose M.

With a prior, the data end with the *kept* estimates of some states on the last N ticks. The oldest
of them is one more measurement, whose noise is that estimate's error.
"""

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.problem.sampled import Sampled

_UNSEEN = 1e-10  # a singular value this small next to the largest: no sample shows that direction
_FLOOR = 0.01  # of the smallest relative width: the weight of a row that is exact
_USUAL = 0.25  # of the typical sizes, at which the model errors are weighed
_ARITHMETIC = 1e-13  # of a sum's terms: some hundred roundings


Kept = tuple[Indices, Array]  # the states that have a prior, and the error at which it is weighed


class WindowFit:
    """`units` are typical sizes of the system's window, and `sizes` of its outputs.

    `steps[j]` picks step j's `System.whole` vector from (X, data). `unseen` spans the X that no
    data show. Up to those, the fit's rounding is at most `rounding` times the largest X / units.
    """

    def __init__(
        self, inner: Sampled, N: int, units: Array, sizes: Array, kept: Kept | None = None
    ):
        recalled, usual_kept = kept or (np.zeros(0, np.intp), np.zeros(0))
        system = inner.system
        n_x, n_u, n_y, split = system.n_x, system.n_u, len(system.C), system.n_past_states
        n_c, n_dynamic = lags_of(inner)
        self.N, self.n_steps = N, N + n_c - n_dynamic
        shapes = (
            (N + 1 + n_c, n_x),
            (N + 1, n_y),
            (self.n_steps + system.n_b, n_u),
            (self.n_steps + system.n_d, system.n_s),
        )
        ends = np.cumsum([*(a * b for a, b in shapes), system.has_offset, N * len(recalled)])
        *parts, one, priors = np.split(np.arange(ends[-1]), ends[:-1])
        x, y, u, d = map(np.reshape, parts, shapes)
        self.n_states = n = x.size
        self.n_data = int(ends[-1]) - n

        def past(newest: int) -> np.ndarray:
            """Older lags than the window holds have no weight, so any entry serves for them."""
            return x[np.arange(newest - system.n_a, newest + 1).clip(0)].ravel()

        self.steps = np.array(
            [
                [
                    *past(n_dynamic + j),
                    *u[j : j + system.n_b + 1].ravel(),
                    *d[j : j + system.n_d + 1].ravel(),
                    *one,
                ]
                for j in range(self.n_steps)
            ],
            np.intp,
        ).reshape(self.n_steps, system.whole.shape[1])
        both = np.zeros((self.n_steps * n_x + y.size, ends[-1]))
        of_steps, of_samples = np.split(both, [self.n_steps * n_x])
        of_steps[:] = -self.at_each_step(system.whole)
        of_steps[np.arange(len(of_steps)), x[n_dynamic + 1 :].ravel()] += 1
        for j, block in enumerate(of_samples.reshape(N + 1, n_y, -1)):
            np.add.at(block.T, past(n_c + j), system.C.T)
            block[np.arange(n_y), y[j]] = -1
        of_prior = np.zeros((len(recalled), ends[-1]))
        of_prior[:, x[n_c, recalled]] = np.eye(len(recalled))
        of_prior[:, priors[: len(recalled)]] = -np.eye(len(recalled))
        both = np.vstack([both, of_prior])
        self.rows, self.of_data = both[:, :n], -both[:, n:]

        states = system.newest(units)
        self.units = np.tile(states, len(x))
        row_units = np.concatenate(
            [np.tile(states, self.n_steps), np.tile(sizes, N + 1), states[recalled]]
        )
        scaled = self.rows * self.units / row_units[:, None]
        _, values, right = np.linalg.svd(scaled, full_matrices=len(scaled) < n)
        unseen = right[(values > _UNSEEN * values.max(initial=0)).sum() :]
        self.unseen: Array = unseen.T * self.units[:, None]

        errors = np.linalg.norm(system.errors * units, axis=2).max(axis=0)
        usual = np.concatenate(
            [(system.disturbance + _USUAL * errors) / states, inner.noise / sizes]
        )
        usual = np.maximum(usual, _FLOOR * usual.min(where=usual > 0, initial=1.0))
        self.usual: Array = usual[:n_x] * states  # a typical perturbation of each state
        self.usual_noise: Array = usual[n_x:] * sizes
        self.weights: Array = 1 / np.concatenate(
            [np.tile(self.usual, self.n_steps), np.tile(self.usual_noise, N + 1), usual_kept]
        )
        weighted = self.rows * self.units * self.weights[:, None]
        Q, R = np.linalg.qr(np.vstack([weighted, unseen / usual.max()]))
        self.M: Array = (
            self.units[:, None] * solve_triangular(R, Q[: len(weighted)].T) * self.weights
        )
        left = np.eye(n) - self.M @ self.rows - self.unseen @ (unseen / self.units)
        terms = np.abs(self.M) @ (np.abs(self.rows) @ self.units)
        self.rounding: Array = np.abs(left) @ self.units + _ARITHMETIC * terms
        self.present = slice(n - split, n)  # the history's states, within X

    def at_each_step(self, matrix: Array) -> Array:
        """The rows on (X, data) that apply a matrix like `System.whole` at every step."""
        rows = np.zeros((self.n_steps, len(matrix), self.n_states + self.n_data))
        for block, where in zip(rows, self.steps, strict=True):
            np.add.at(block.T, where, matrix.T)
        return rows.reshape(-1, rows.shape[2])


def lags_of(inner: Sampled) -> tuple[int, int]:
    """The longest lag of a state in the outputs, and in the dynamics. Both are n_a at most."""
    system = inner.system

    def longest(matrix: Array) -> int:
        used = (
            matrix[:, : system.n_past_states].reshape(len(matrix), -1, system.n_x).any(axis=(0, 2))
        )
        return int(system.n_a - used.argmax()) if used.any() else 0

    return longest(system.C), longest(np.vstack([system.whole, *system.whole_errors]))

"""The steady state that a reference and the signals call for, and the goal that they make.

With signals d, an offset and a constant bias b on the model, a steady state s = (x, u) has
`System.drift` @ (x, u, d, 1) + b = 0. So s = (a linear map of d, 1 and b) + along @ a, where the
columns of `along` span the steady states of the bare model. The wanted one has the a that brings
the outputs nearest to the reference r, by |measure @ (C x - r)|. It is linear in r, d, 1 and b.

Each step of a plan is measured from the steady state of its own r and d. A signal counts from when
it acts, and an input is measured from the steady input of the step at which it acts. The plan
itself knows no bias, so the LQ response to b is taken off: a nominal plan that meets the goal
leaves the biased plant at s. Only the cost sees this; limits and tubes stay on the true state.
"""

import numpy as np
from scipy.linalg import null_space

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.preview import held
from delay_mpc_ros.sparse import for_products

_LEAST_WEIGHT = 1e-6  # of the dearest output's, so that one with no cost is nearly free
_ZERO = 1e-12  # next to entries of size one, this is rounding
_RANK = 1e-10  # a pole this near to one is an integrator, and adds a steady direction
_IDLE_WEIGHT = 1e-8  # next to a step's, for steady inputs that cancel and so move no output


class Steady:
    """`steps` (n_x + n_u, m) lead along the steady states; equal ones move the outputs equally."""

    def __init__(self, form: Formulation):
        self._horizon = horizon = form.horizon
        system, inner = horizon.system, horizon.sampled
        n_x, n, L = system.n_x, system.n_x + system.n_u, horizon.L
        units = horizon.units[np.concatenate([horizon.z[0], horizon.v[0]])]
        # balance @ (s / units) = b / units of x: (n_x, n_x + n_u)
        balance = -system.drift[:, :n] * units / units[:n_x, None]
        along = units[:, None] * null_space(balance, rcond=_RANK)
        of_bias = units[:, None] * np.linalg.pinv(balance, rcond=_RANK) / units[:n_x]
        self.shown: Array = system.C @ system.at_rest[: system.n_past_states, :n]  # s to outputs
        sizes = horizon.output_units
        behind = units[:n_x, None] * np.linalg.pinv(
            self.shown[:, :n_x] * units[:n_x] / sizes[:, None]
        )
        weight = inner.output_cost * np.outer(sizes, sizes) + behind.T @ inner.Q @ behind
        weight = weight / (np.trace(weight) or 1.0) + _LEAST_WEIGHT * np.eye(len(sizes))
        measure = np.linalg.cholesky(weight).T / sizes
        moved = measure @ self.shown @ along
        self._of_reference = along @ _inverse(moved, _ZERO) @ measure
        self.of_bias = of_bias - self._of_reference @ self.shown @ of_bias
        self._of_signals = self.of_bias @ system.drift[:, n:-1]
        self._of_offset = self.of_bias @ system.drift[:, -1]
        metric = moved.T @ moved + _IDLE_WEIGHT * np.eye(along.shape[1])
        self.steps: Array = along @ np.linalg.inv(np.linalg.cholesky(metric)).T

        self._biased = form.basis.biased
        self.repeat: Array = np.zeros((horizon.size, n))  # s to y
        self.repeat[horizon.all_z], self.repeat[horizon.all_v] = np.split(np.eye(n), [n_x])
        tracked = horizon.cost.rows * horizon.cost.tracked[:, None]
        self._aim_of_steady, self._aim_at_rest = for_products(tracked), tracked @ self.repeat
        self._aim_of_bias = -horizon.cost.rows @ self._biased
        # Where y, and each step's signals, are found in the rows of steady states and of signals.
        start, end = system.n_past_states, system.n_window
        of_inputs = _mean_lags(system.whole[:, start:end] / units[:n_x, None], system.n_b)
        feed = system.whole[:, end : end + (system.n_d + 1) * system.n_s]
        lags = system.n_d - _mean_lags(feed / units[:n_x, None], system.n_d)
        at = np.minimum(np.arange(L + 1)[:, None] + lags, system.n_d + L - 1)
        self._acting = at * system.n_s + np.arange(system.n_s)
        self._spread = np.full(horizon.size, (L + 1) * n)  # a zero is appended there
        self._spread[horizon.all_z] = np.arange(-system.n_a, L + 1).clip(0)[
            :, None
        ] * n + np.arange(n_x)
        acts = (np.arange(-system.n_b, L)[:, None] + of_inputs).clip(0, L)
        self._spread[horizon.all_v] = acts * n + np.arange(n_x, n)

    def state(self, reference: Array, signal: Array, bias: Array | None = None) -> Array:
        """s, for one row of each."""
        s = self._of_reference.dot(reference) + self._of_signals.dot(signal) + self._of_offset
        return np.asarray(s if bias is None else s + self.of_bias.dot(bias))

    def at_rest(self, s: Array, signal: Array, bias: Array) -> Array:
        """The nominal trajectory that holds the biased plant at s."""
        horizon = self._horizon
        y = self.repeat.dot(s) - self._biased.dot(bias)
        y[horizon.all_d], y[horizon.one] = signal, 1.0
        return np.asarray(y)

    def goal(self, references: Array, signals: Array, bias: Array, shift: Array) -> Goal:
        """For a preview of references, and the n_d + L rows of signals, or one that always held.

        `shift` moves the steady state of each step whose reference is the present one.
        """
        if len(references) == 1 and len(signals) == 1:
            s = self.state(references[0], signals[0], bias) + shift
            aim = self._aim_at_rest.dot(s) + self._aim_of_bias.dot(bias)
            return Goal(aim, self.repeat.dot(s), bias)
        count = self._horizon.L + 1
        references = references if len(references) == 1 else held(references, count)
        acting = signals.take(self._acting) if len(signals) > 1 else signals
        own = references.dot(self._of_reference.T) + (self._of_offset + self.of_bias.dot(bias))
        own[0 if len(own) == 1 else (references == references[0]).all(axis=1)] += shift
        flat = np.zeros(count * len(shift) + 1)
        np.add(own, acting.dot(self._of_signals.T), flat[:-1].reshape(count, -1))
        steady = flat.take(self._spread)
        return Goal(self._aim_of_steady.dot(steady) + self._aim_of_bias.dot(bias), steady, bias)


def _mean_lags(by_lag: Array, longest: int) -> Indices:
    """For columns that stand oldest first: the whole lag around which each one acts."""
    sizes = np.linalg.norm(by_lag, axis=0).reshape(longest + 1, -1)
    mean = np.arange(longest, -1, -1) @ sizes / np.maximum(sizes.sum(axis=0), 1e-300)
    return np.asarray(mean.round(), np.intp)


def _inverse(matrix: Array, floor: float) -> Array:
    """The pseudo-inverse, where singular values up to `floor` count as zero."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    keep = values > floor
    return np.asarray(right[keep].T / values[keep] @ left[:, keep].T)

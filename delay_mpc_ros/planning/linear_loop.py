"""The controller's loop where it meets no limit, by frequency. This certifies nothing.

There the controller is linear. With the LQ gain K, the estimated history h and the learned bias b,

    u = u_s + K (h + what b leaves in the estimate - h_s)

where (h_s, u_s) is the steady state of the reference and of b. Each response is a stack of complex
matrices, one for each frequency.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_discrete_are

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.steady_state import Steady

Response = NDArray[Any]
_SLOWEST, _COUNT = 3e-4, 100  # radians a tick; and frequencies from there up
_MOST_ROWS = 6000  # of the recordings, from which the residuals are taken


class Recording(NamedTuple):
    """A row for each tick."""

    inputs: Array
    outputs: Array
    signals: Array


class Observer(NamedTuple):
    """An estimator with its offset removal: from (y, u) to the history and to the bias."""

    history: Response
    bias: Response


class LinearLoop:
    """`plant` leads from u to y. `shares` is the part of all frequencies that each stands for."""

    def __init__(self, form: Formulation):
        self._inner = form.horizon.sampled
        self._system = system = form.horizon.system
        split = system.n_past_states
        self._A = system.augmented[0][:split, :split]
        resonances = np.angle(np.linalg.eigvals(self._A))
        resonances = resonances[(resonances > _SLOWEST) & (resonances < 3)] * (1 + 1e-4)
        angles = np.union1d(np.geomspace(_SLOWEST, 3.1, _COUNT), resonances)
        self._edges = np.r_[0, (angles[1:] + angles[:-1]) / 2, np.pi]
        self.shares: Array = np.diff(self._edges) / np.pi
        self.z: Response = np.exp(1j * angles)[:, None, None]
        self._past_inputs = self._delays(system.n_b, system.n_u) / self.z
        states = self._states(system.nominal)
        self.plant: Response = system.C @ states
        self._history = np.concatenate([states, self._past_inputs], axis=1)

        steady, none = Steady(form), np.zeros(system.n_s)
        n_y, to_window = len(system.C), system.at_rest[: system.n_window, : len(steady.of_bias)]
        each = np.array([steady.state(row, none) for row in np.eye(n_y + 1, n_y, -1)])
        of_reference = (each[1:] - each[0]).T
        self._of_reference, self._of_bias = to_window @ of_reference, to_window @ steady.of_bias
        self._reachable = steady.shown @ of_reference

    def plant_with(self, error: Array) -> Response:
        """`error` is one of the model, on the window."""
        return np.asarray(self._system.C @ self._states(self._system.nominal + error))

    def observer(self, estimator: Estimator, rate: float) -> Observer:
        """The bias is learned at this `rate` a tick."""
        system, n_y = self._system, len(self._system.C)
        samples, inputs = estimator.window + 1, estimator.n_steps + system.n_b

        def of_data(matrix: Array) -> Response:
            first, second = samples * n_y, samples * n_y + inputs * system.n_u
            of_samples = matrix[:, :first] @ self._delays(samples, n_y)
            of_inputs = matrix[:, first:second] @ self._delays(inputs, system.n_u) / self.z
            return np.concatenate([of_samples, of_inputs], axis=2)

        eye = np.eye(system.n_x)
        learning = eye - ((1 - rate) * eye + rate * estimator.bias_kept) / self.z
        bias = np.linalg.solve(learning, rate * of_data(estimator.bias_of_data))
        pending = np.pad(self._past_inputs, ((0, 0), (0, 0), (n_y, 0)))
        states = of_data(estimator.estimate) + estimator.of_bias @ bias
        return Observer(np.concatenate([states, pending], axis=1), bias)

    def feedback(self, gain: Array, observer: Observer) -> Response:
        """From what is added to the measured outputs to u, with the loop closed."""
        n_y, eye = len(self._system.C), np.eye(self._system.n_u)
        law = gain @ observer.history + np.hstack([-gain, eye]) @ self._of_bias @ observer.bias
        of_outputs, of_inputs = law[..., :n_y], law[..., n_y:]
        return np.asarray(np.linalg.solve(eye - of_inputs - of_outputs @ self.plant, of_outputs))

    def steady_input(self, observer: Observer) -> Response:
        """From what is added to the measured outputs to the target's input."""
        system = self._system
        return np.asarray(self._of_bias[system.n_history :] @ observer.bias[..., : len(system.C)])

    def tracking(self, gain: Array) -> tuple[Response, Response]:
        """From the reference to u, and to the outputs' distance from their target."""
        eye = np.eye(self._system.n_u)
        closed = np.linalg.inv(eye - gain @ self._history)
        u = closed @ (np.hstack([-gain, eye]) @ self._of_reference)
        return u, self._reachable - self.plant @ u

    def residuals(self, recordings: Sequence[Recording]) -> Response:
        """What the model misses of the recorded outputs, as the response to white noise.

        The model plus a Kalman filter's innovations gives the recordings exactly, even if it is
        unstable. Their spectrum is taken as it is, white or not.
        """
        system, C = self._system, self._system.C
        entry = system.augmented[2][: system.n_past_states]
        noise, pushes = np.diag(self._inner.noise**2), entry * system.disturbance**2 @ entry.T
        unit = noise.max()
        P = unit * solve_discrete_are(self._A.T, C.T, pushes / unit, noise / unit)
        L = self._A @ P @ C.T @ np.linalg.inv(C @ P @ C.T + noise)
        found, left = [], _MOST_ROWS
        for recording in sorted(recordings, key=lambda each: -len(each.inputs)):
            if left > 0:
                found.append(self._innovations(Recording(*(a[:left] for a in recording)), L))
            left -= len(recording.inputs)
        rows = np.vstack(found)
        power = np.abs(np.fft.rfft(rows - rows.mean(axis=0), axis=0)) ** 2 * 2 / len(rows) ** 2
        angles = np.linspace(0, np.pi, len(power))
        within = [np.diff(np.interp(self._edges, angles, each)) for each in power.cumsum(axis=0).T]
        sizes = np.sqrt(np.transpose(within).clip(0) / self.shares[:, None])
        shaping = np.eye(len(C)) + C @ np.linalg.solve(self.z * np.eye(len(L)) - self._A, L[None])
        return np.asarray(shaping * sizes[:, None, :])

    def _innovations(self, recording: Recording, L: Array) -> Array:
        """Without the first ones, which show only that the start was unknown."""
        system, (inputs, outputs, signals) = self._system, recording
        split, rows = system.n_past_states, np.arange(len(inputs))[:, None]
        known = [
            values[(rows + np.arange(-lag, 1)).clip(0)].reshape(len(rows), -1)
            for values, lag in ((inputs, system.n_b), (signals, system.n_d))
        ]
        fed = np.hstack([*known, np.ones((len(rows), int(system.has_offset)))])
        driven = outputs @ L.T
        driven[:, -system.n_x :] += fed @ system.whole[:, split:].T
        step, resting = self._A - L @ system.C, system.at_rest[:split, : system.n_x]
        states = [resting @ np.linalg.lstsq(system.C @ resting, outputs[0], rcond=None)[0]]
        for row in driven[:-1]:
            states.append(step.dot(states[-1]) + row)
        found = outputs - np.array(states) @ system.C.T
        return np.asarray(found[min(split + system.n_b + 20, len(found) // 2) :])

    def _states(self, model: Array) -> Response:
        """From u to the history's states."""
        system, split = self._system, self._system.n_past_states
        past = self._delays(system.n_a + 1, system.n_x)
        pushed = model[:, split:] @ self._delays(system.n_b + 1, system.n_u)
        own = self.z * np.eye(system.n_x) - model[:, :split] @ past
        return np.asarray(past @ np.linalg.solve(own, pushed))

    def _delays(self, count: int, size: int) -> Response:
        """From a vector to its last `count` values, oldest first."""
        each = self.z[..., None] ** np.arange(1 - count, 1)[:, None, None] * np.eye(size)
        return np.asarray(each.reshape(len(self.z), count * size, size))

"""From the buffer to the history that a plan starts from, through the estimator."""

import numpy as np

from delay_mpc_ros.arrays import Array, equal, least, magnitude
from delay_mpc_ros.control.history import NONE
from delay_mpc_ros.control.promise import Promise
from delay_mpc_ros.control.sensor import Reading, Sensor
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sls.estimator import Estimator
from delay_mpc_ros.sls.first_guess import FirstGuess
from delay_mpc_ros.sls.product import for_products


class NoisySensor(Sensor):
    """The buffer holds outputs.

    A lost sample is replaced by its prediction, whose proved error bar stands in for the noise
    bound of that slot. So the estimator's matrices serve whatever is lost.
    """

    def __init__(self, problem: Problem, estimator: Estimator):
        N, steps = estimator.window, estimator.n_steps
        super().__init__(problem, problem.n_y, max(N, steps))
        system, view = self._system, self.history.view
        self._estimator, self._guess = estimator, FirstGuess(problem, estimator)
        n_b, n_d, one = system.n_b, system.n_d, system.has_offset
        self._data = view((N, 0), (steps + n_b, 1), (steps + n_d, 1), one)
        self._start = view((N, 0), (N + n_b, 1), (N + n_d, 1), one)
        self._inputs = view(NONE, (n_b, 1))
        # The newest input's first entry in the data; its signal's is further on.
        self._last_input = (N + 1) * problem.n_y + (steps + n_b) * system.n_u
        self._last_signal = self._last_input + (steps + n_d) * system.n_s
        errors = estimator.model_errors
        self._groups = len(errors)
        self._rows = for_products(np.vstack([estimator.estimate, estimator.residual, *errors]))
        self._bars = np.vstack([estimator.error_bars, estimator.residual_bars])
        self._hidden = np.where(estimator.hidden, np.inf, 0.0)
        self.fill(None, None, None)

    def fill(self, states: Array | None, inputs: Array | None, signals: Array | None) -> None:
        """Past states say too little of the window, and are not used."""
        self.history.fill(None, inputs, signals)
        # Both are by the buffer's count at their slot.
        self._wider: dict[int, Array] = {}  # the noise bounds of predicted samples
        self._unsure: dict[int, Array] = {}  # how far inputs may be off
        self._spoilt_until = 0  # while a step outside the model is in the window

    def push_lost(self, signal: Array) -> Array:
        history, system, estimator = self.history, self._system, self._estimator
        sample = system.C @ self._next_states()
        proved = history.is_real(self._data) and history.input_is_real()
        if proved:
            doubt = self._fit(history.take(self._data))[2]
            errors = abs(system.whole_errors @ self.whole()).max(axis=0) + system.disturbance
            step = errors[estimator.live] + estimator.next_error_bars @ doubt
            step += estimator.input_gains @ self._unsure_inputs(system.n_b, 0)
            bar = (
                estimator.prediction_bars @ doubt
                + abs(system.newest(system.C))[:, estimator.live] @ step
            )
            self._wider[history.count + 1] = bar
            if history.count < self._spoilt_until:
                self._spoil(history.count + 1)
        held = history.input_is_real()
        if history.count in self._unsure:
            self._unsure[history.count + 1] = self._unsure[history.count]
        history.push(sample, signal, assumed=not proved)
        history.set_input(history.input(), assumed=not held)
        return np.asarray(sample)

    def set_input(self, value: Array, age: int) -> None:
        history = self.history
        slot = history.count - age
        self._unsure.pop(slot, None)
        if not equal(value, history.input(age)):
            for later in self._wider:  # those predictions took another input
                if later > slot:
                    history.mark_sample_assumed(history.count - later)
        history.set_input(value, age)

    def mark_input_assumed(self, held: bool) -> None:
        history = self.history
        if not (held and history.input_is_real() and history.input_is_real(1)):
            super().mark_input_assumed(held)
            return
        before = self._unsure.get(history.count - 1, 0.0)
        self._unsure[history.count] = abs(history.input() - history.input(1)) + before

    def read(self, modelled: bool = True) -> Reading:
        history, system, estimator = self.history, self._system, self._estimator
        data, checked = history.take(self._data), modelled and history.is_real(self._data)
        states, residual, doubt = self._fit(data)
        bars, violated = self._bars.dot(doubt), False
        if history.count <= estimator.window:
            states = self.states()
        if checked and not least(bars[system.n_x :] - abs(residual)) >= 0:
            violated = True
            self._spoil(history.count)
        proved = checked and history.count >= self._spoilt_until
        # An input in doubt that has yet to act is no part of the certificate.
        pending = bool(self._unsure) and self._unsure_inputs(system.n_b, 1).any()
        return Reading(
            np.concatenate([states, history.take(self._inputs)]),
            system.newest(states).copy(),
            bars[: system.n_x] + self._hidden if proved else self._unknown.copy(),
            proved and not pending,
            checked,
            violated,
            lambda bias: estimator.bias_of_data.dot(data) + estimator.bias_kept.dot(bias),
            doubt,
        )

    def follow(self, promise: Promise, reading: Reading) -> None:
        """The stored law's estimates take the plan's own inputs and signals, as its proof does."""
        state, own = reading.state, promise.inputs_and_signals()
        if own is not None:
            data = self.history.take(self._data)
            counts = (
                self._estimator.n_steps + self._system.n_b,
                self._estimator.n_steps + self._system.n_d,
            )
            for rows, end, count in zip(
                own, (self._last_input, self._last_signal), counts, strict=True
            ):
                values = rows[max(len(rows) - count, 0) :].ravel()
                data[end - len(values) : end] = values
            state = self._estimator.estimate[-len(state) :].dot(data)
        promise.advance(state)

    def states(self) -> Array:
        if self.history.count <= self._estimator.window:
            return self._guess.states(self.history.take(self._start), self.history.count)
        return self._estimator.estimate.dot(self.history.take(self._data))

    def holding_input(self, sample: Array, signal: Array, units: Array) -> Array:
        return self._guess.rest(sample, signal)[self._system.n_x :]

    def _spoil(self, slot: int) -> None:
        estimator = self._estimator
        self._spoilt_until = slot + max(estimator.window + 1, estimator.n_steps)

    def _fit(self, data: Array) -> tuple[Array, Array, Array]:
        """The history's states, the newest residual, and the doubt."""
        estimator, count = self._estimator, self.history.count
        split, n_y = self._system.n_past_states, len(self._system.C)
        values = self._rows.dot(data)
        states, residual = values[:split], values[split : split + n_y]
        direct = np.maximum.reduce(abs(values[split + n_y :]).reshape(self._groups, -1))
        noise = estimator.noise
        if self._wider:
            self._wider = {k: v for k, v in self._wider.items() if k >= count - estimator.window}
            noise = noise.reshape(-1, n_y).copy()
            for slot, bar in self._wider.items():
                noise[slot - count - 1] = bar
        if self._unsure:
            oldest = estimator.n_steps + self._system.n_b
            self._unsure = {k: v for k, v in self._unsure.items() if k >= count - oldest - 1}
            start = (estimator.window + 1) * n_y
            of_inputs = estimator.of_unsure_inputs[:, start : self._last_input]
            direct += of_inputs.dot(self._unsure_inputs(oldest, 1))
        size = magnitude(states[split - len(estimator.units) :] / estimator.units)
        return states, residual, estimator.doubt(direct, noise, size)

    def _unsure_inputs(self, oldest: int, newest: int) -> Array:
        bounds = np.zeros((oldest - newest + 1, self._system.n_u))
        for slot, bound in self._unsure.items():
            if newest <= (age := self.history.count - slot) <= oldest:
                bounds[oldest - age] = bound
        return bounds.ravel()

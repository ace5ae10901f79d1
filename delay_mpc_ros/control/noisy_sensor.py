"""From the buffer to the history that a plan starts from, through the estimator."""

import numpy as np

from delay_mpc_ros.arrays import Array, least, magnitude
from delay_mpc_ros.control.history import ALARM, NONE, SPOILT
from delay_mpc_ros.control.promise import Promise
from delay_mpc_ros.control.sensor import Reading, Sensor
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sls.estimator import Estimator
from delay_mpc_ros.sls.first_guess import FirstGuess
from delay_mpc_ros.sls.product import for_products


class NoisySensor(Sensor):
    """The buffer holds outputs.

    A lost sample is replaced by its prediction, whose proved error bar stands in for the noise
    bound of that slot. So the estimator's matrices serve whatever is lost.
    """

    bounds_losses = True

    def __init__(self, problem: Problem, estimator: Estimator):
        N, steps = estimator.window, estimator.n_steps
        super().__init__(problem, sampled(problem).noise, max(N, steps))
        system, view = self._system, self.history.view
        self._estimator, self._guess = estimator, FirstGuess(problem, estimator)
        n_b, n_d, one = system.n_b, system.n_d, system.has_offset
        self._data = view((N, 0), (steps + n_b, 1), (steps + n_d, 1), one, steps)
        self._start = view((N, 0), (N + n_b, 1), (N + n_d, 1), one)
        self._inputs, self._acting = view(NONE, (n_b, 1)), view(NONE, (n_b, 0))
        self.depth = max(N + 1, steps)  # slots whose samples or steps enter an estimate
        # The newest input's first entry in the data; its signal's is further on.
        self._first_input = (N + 1) * problem.n_y
        self._last_input = self._first_input + (steps + n_b) * system.n_u
        self._last_signal = self._last_input + (steps + n_d) * system.n_s
        errors = estimator.model_errors
        self._groups = len(errors)
        self._rows = for_products(np.vstack([estimator.estimate, estimator.residual, *errors]))
        self._bars = np.vstack([estimator.error_bars, estimator.residual_bars])
        self._hidden = np.where(estimator.hidden, np.inf, 0.0)
        self._of_inputs = estimator.of_unsure_inputs[:, self._first_input : self._last_input]

    def fill(self, states: Array | None, inputs: Array | None, signals: Array | None) -> None:
        """Past states say too little of the window, and are not used."""
        self.history.fill(None, inputs, signals)

    def _predict(self, age: int) -> None:
        history, system, estimator, last = self.history, self._system, self._estimator, age + 1
        whole, bar = self.whole(last), None
        if history.is_real(self._data, last) and history.is_real(self._rest, last):
            doubt = self._fit(history.take(self._data, last), history.bounds(self._data, last))[2]
            errors = abs(system.whole_errors @ whole).max(axis=0) + system.disturbance
            step = errors[estimator.live] + estimator.next_error_bars @ doubt
            step += estimator.input_gains @ history.bounds(self._acting, last)
            bar = (
                estimator.prediction_bars @ doubt
                + abs(system.newest(system.C))[:, estimator.live] @ step
            )
            history.mark(SPOILT, bool(history.marked(SPOILT, self.depth, last)), age)
        history.predict(age, system.C @ self._next_states(whole), bar)

    def read(self) -> Reading:
        history, system, estimator = self.history, self._system, self._estimator
        data, checked = history.take(self._data), history.is_real(self._data)
        states, residual, doubt = self._fit(data, history.bounds(self._data))
        bars = self._bars.dot(doubt)
        if history.count <= estimator.window:
            states = self.states()
        if violated := checked and not least(bars[system.n_x :] - abs(residual)) >= 0:
            history.mark(ALARM)
            history.mark(SPOILT)
        proved = checked and not history.marked(SPOILT, self.depth)
        # An input in doubt that has yet to act is no part of the certificate.
        pending = magnitude(history.bounds(self._inputs)) > 0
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

    def states(self, age: int = 0) -> Array:
        history = self.history
        if history.count - age <= self._estimator.window:
            return self._guess.states(history.take(self._start, age), history.count - age)
        return self._estimator.estimate.dot(history.take(self._data, age))

    def holding_input(self, sample: Array, signal: Array, units: Array) -> Array:
        return self._guess.rest(sample, signal)[self._system.n_x :]

    def _fit(self, data: Array, bounds: Array) -> tuple[Array, Array, Array]:
        """The history's states, the newest residual, and the doubt."""
        estimator = self._estimator
        split, n_y = self._system.n_past_states, len(self._system.C)
        values = self._rows.dot(data)
        states, residual = values[:split], values[split : split + n_y]
        direct = np.maximum.reduce(abs(values[split + n_y :]).reshape(self._groups, -1))
        direct += self._of_inputs.dot(bounds[self._first_input : self._last_input])
        size = magnitude(states[split - len(estimator.units) :] / estimator.units)
        return states, residual, estimator.doubt(direct, bounds[: self._first_input], size)

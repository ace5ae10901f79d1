"""From the buffer to the history that a plan starts from, through the estimator.

    |true state - estimate| <= error_bars @ doubt

holds while the window has nothing assumed or spoilt in it. A lost sample's prediction is off by at
most what the last doubt leaves in it, plus |C| times one more perturbation.
"""

import numpy as np

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.estimation.parity import LONGEST, long_estimator, parity
from delay_mpc_ros.estimation.prior import Prior
from delay_mpc_ros.estimation.ring_buffer import ALARM, DRIFT, GUESSED_SIGNAL, KEPT, NONE, SPOILT
from delay_mpc_ros.estimation.sensor import Reading, Sensor, Sharing
from delay_mpc_ros.estimation.startup_filter import StartupFilter
from delay_mpc_ros.estimation.window import Fit, Window
from delay_mpc_ros.problem.problem import Problem, sampled, speeds_of, unbanded

_FAR = 3  # spreads of the prior: an estimate that is not proved is kept no further off
_STRIDE = 4  # ticks between two checks of the long window, while it passes


class NoisySensor(Sensor):
    """The buffer holds outputs.

    A lost sample is replaced by its prediction, whose proved error bar stands in for the noise
    bound of that slot. So the estimator's matrices serve whatever is lost.
    """

    bounds_losses = True

    def __init__(self, problem: Problem, estimator: Estimator, shared: Sharing):
        N, steps = estimator.window, estimator.n_steps
        is_band = unbanded(problem) is not problem
        wants_long = not estimator.prior and (not is_band or _is_cruising(problem))
        long = long_estimator(problem, N) if wants_long else None
        depth = N + problem.n_a if is_band else max(N, steps)  # the same in each band
        longest = LONGEST if is_band and problem.path else N  # the first band makes the buffer
        spare = (longest if long is None else long.window) - N
        super().__init__(problem, sampled(problem).noise, depth, spare, shared)
        self._prior = shared.prior
        system, buffer, view = self._system, self.buffer, self.buffer.view
        self._estimator, self._guess = estimator, StartupFilter(problem, estimator)
        self._window = Window(
            system, buffer, estimator, estimator.residual, estimator.residual_bars
        )
        self._long = None if long is None else Window(system, buffer, long, *parity(long))
        n_b, n_d = system.n_b, system.n_d
        self._data, self.depth = self._window.view, self._window.depth
        self._start = view((N, 0), (N + n_b, 1), (N + n_d, 1), system.has_offset)
        self._inputs, self._acting = view(NONE, (n_b, 1)), view(NONE, (n_b, 0))
        # Where the inputs end in the data, and the signals.
        self._last_input = self._window.inputs.stop
        self._last_signal = self._last_input + (steps + n_d) * system.n_s
        self._history_bars = np.column_stack([abs(estimator.error), estimator.rounding])
        self._hidden = np.where(estimator.hidden, np.inf, 0.0)

    def fill(self, states: Array | None, inputs: Array | None, signals: Array | None) -> None:
        """Past states say too little of the window, and are not used."""
        self.buffer.fill(None, inputs, signals)

    def _predict(self, age: int) -> None:
        buffer, system, estimator, last = self.buffer, self._system, self._estimator, age + 1
        whole, bar = self.whole(last), None
        is_real = buffer.is_real(self._data, last) and buffer.is_real(self._rest, last)
        if is_real and not buffer.is_outside(age):
            doubt = self._window.fit(last).doubt
            errors = abs(system.whole_errors @ whole).max(axis=0) + system.disturbance
            step = errors[estimator.live] + estimator.next_error_bars @ doubt
            step += estimator.input_gains @ buffer.bounds(self._acting, last)
            bar = (
                estimator.prediction_bars @ doubt
                + abs(system.newest(system.C))[:, estimator.live] @ step
            )
            guessed = buffer.marked(GUESSED_SIGNAL, age=last)
            buffer.mark(SPOILT, self._is_spoilt(last) or bool(guessed), age)
        buffer.predict(age, system.C @ self._next_states(whole), bar)

    def _keep_estimates(self, age: int) -> None:
        buffer, prior = self.buffer, self._prior
        older = buffer.length - age - 1
        while prior and (stale := ~buffer.marked(KEPT, older, age + 1) & (1 << older) - 1):
            at = age + stale.bit_length()
            if at + self.span > buffer.length or at >= buffer.count:
                buffer.keep(at, prior.centre, prior.spread)
            elif buffer.is_real(self._data, at) and not self._is_spoilt(at):
                fit = self._window.fit(at)
                self._keep(prior, at, fit.states, fit if fit.fits else None)
            else:
                self._keep(prior, at, self.states(at), None)

    def _keep(self, prior: Prior, age: int, states: Array, proved: Fit | None) -> None:
        """With its error bar if that is proved, and else with all that the prior allows."""
        estimate = self._system.newest(states)[prior.states]
        if proved is None:  # its bar then also allows for a plant that is well beyond its limits
            far = _FAR * prior.spread
            estimate = np.nan_to_num(estimate).clip(prior.centre - far, prior.centre + far)
        bar = prior.bar(estimate)
        if proved is not None:
            own = (self._estimator.error_bars.dot(proved.doubt) + self._hidden)[prior.states]
            bar = np.where(np.isfinite(own), own, bar)
        self.buffer.keep(age, estimate, bar)

    def read(self) -> Reading:
        buffer, system, estimator = self.buffer, self._system, self._estimator
        fit, checked = self._window.fit(), buffer.is_real(self._data)
        data, states, doubt, fits = fit
        if buffer.count <= estimator.window:
            states = self.states()
        if violated := checked and (not fits or self._drifts()):
            buffer.mark(DRIFT if fits else ALARM)
            buffer.mark(SPOILT)
        proved = checked and not self._is_spoilt(0)
        if self._prior:
            self._keep(self._prior, 0, states, fit if proved else None)
        # An input in doubt that has yet to act is no part of the certificate.
        pending = magnitude(buffer.bounds(self._inputs)) > 0
        return Reading(
            np.concatenate([states, buffer.take(self._inputs)]),
            system.newest(states).copy(),
            estimator.error_bars.dot(doubt) + self._hidden if proved else self._unknown.copy(),
            proved and not pending,
            checked,
            violated,
            lambda bias: estimator.bias_of_data.dot(data) + estimator.bias_kept.dot(bias),
            doubt,
        )

    def state_under(self, inputs: Array, signals: Array) -> Array:
        data, system, steps = self.buffer.take(self._data), self._system, self._estimator.n_steps
        for rows, end, count in (
            (inputs, self._last_input, steps + system.n_b),
            (signals, self._last_signal, steps + system.n_d),
        ):
            values = rows[max(len(rows) - count, 0) :].ravel()
            data[end - len(values) : end] = values
        return self._estimator.estimate[-system.n_x :].dot(data)

    def states(self, age: int = 0) -> Array:
        buffer = self.buffer
        if buffer.count - age <= self._estimator.window:
            return self._guess.states(buffer.take(self._start, age), buffer.count - age)
        return self._estimator.estimate.dot(buffer.take(self._data, age))

    def holding_input(self, sample: Array, signal: Array, units: Array) -> Array:
        return self._guess.rest(sample, signal)[self._system.n_x :]

    def history_error(self, reading: Reading) -> Array:
        return self._history_bars.dot(reading.doubt)

    def resting_state(self, sample: Array, signal: Array) -> Array:
        return self._guess.rest(sample, signal)[: self._system.n_x]

    def _is_spoilt(self, age: int) -> bool:
        """Whether that slot's estimate takes in anything that is known to be doubtful."""
        marked, signals = self.buffer.marked, self._estimator.n_steps + self._system.n_d
        return bool(marked(SPOILT, self.depth, age) or marked(GUESSED_SIGNAL, signals, age + 1))

    def _drifts(self) -> bool:
        """Whether the long window leaves the model. A step that has raised an alarm of its own is
        not held against the plant for so long."""
        buffer, long = self.buffer, self._long
        if long is None:
            return False
        due = buffer.count % _STRIDE == 0 and not buffer.marked(ALARM, long.depth)
        if not (due or buffer.marked(DRIFT, self.depth)) or not buffer.is_real(long.view):
            return False
        return not long.fit().fits


def _is_cruising(band: Problem) -> bool:
    """A long window is dear to set up, so of all bands only a vehicle's usual one has it."""
    return band.path is not None and speeds_of(band)[0] <= band.path.speed <= speeds_of(band)[1]

"""The default gain of offset removal: lower than usual where the usual one would ring.

The bias estimate takes a model's error for a disturbance, and so closes a second loop around the
plant. Where no limit is met, that loop is linear at each vertex, and its poles tell how it ends.
"""

import math
from functools import cache

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.steady_state import Steady
from delay_mpc_ros.problem.possible_models import models_of

USUAL_GAIN = 0.1
_QUICK_WINDOW = 10  # ticks
_HALVINGS = 7
_PLAINLY = 3  # times as fast: how a lower gain must settle, to be taken
_LIGHT = 0.2  # a damping ratio below which each swing is over half of the one before
_WORK = 5e7  # vertices that are judged, times the cube of the loop's size
_FEWEST = 4  # vertices that are judged in any case


def per_tick(gain: float, window: int) -> float:
    """To learn faster than an estimator's window moves only adds noise."""
    return gain * min(1, _QUICK_WINDOW / max(window, 1))


def default_gain(form: Formulation) -> float:
    """The problem's own. Or else the usual one, unless a lower one plainly settles sooner."""
    horizon = form.horizon
    if horizon.sampled.offset_gain is not None:
        return horizon.sampled.offset_gain
    if not horizon.system.errors.any() or horizon.estimator.prior:
        return USUAL_GAIN
    loop, units = _Loop(form), horizon.units[horizon.window_at(0)]
    errors = models_of(horizon.problem).extremes[..., : len(units)]
    sizes = np.linalg.norm(errors * units / horizon.system.newest(units)[:, None], axis=(1, 2))
    errors = errors[np.argsort(-sizes)[: max(int(_WORK / loop.size**3), _FEWEST)]]
    gains = USUAL_GAIN / 2 ** np.arange(_HALVINGS + 1)
    rates = np.array([per_tick(gain, horizon.estimator.window) for gain in gains])
    return float(gains[_soonest(loop, errors, rates)])


def _soonest(loop: "_Loop", errors: Array, rates: Array) -> int:
    """Which of the falling rates leaves least after a tick, of a swing or of the offset.

    It is the first, unless another plainly does better. A vertex that no rate mends is left out.
    Poles are dear, so only the rate that leads is judged at a further vertex.
    """

    @cache
    def swing(vertex: int, rate: float) -> float:
        return loop.slowest_swing(errors[vertex], rate)

    def mended(vertex: int) -> bool:
        return any(swing(vertex, rate) < 1 for rate in rates)

    worst_first = sorted(range(len(errors)), key=lambda vertex: -swing(vertex, rates[0]))
    if swing(worst_first[0], rates[0]) ** _PLAINLY <= 1 - rates[1]:
        return 0  # no lower rate learns that fast

    first = next((swing(vertex, rates[0]) for vertex in worst_first if mended(vertex)), 0.0)
    to_beat = min(max(first, 1 - rates[0]) ** _PLAINLY, 1)
    left, judged = 1 - rates[1:], np.zeros(len(rates) - 1, int)  # over so many vertices
    while left[best := int(left.argmin())] < to_beat:
        if judged[best] == len(errors):
            return best + 1
        vertex, rate = worst_first[judged[best]], rates[best + 1]
        if swing(vertex, rate) > left[best] and mended(vertex):
            left[best] = swing(vertex, rate)
        judged[best] += 1
    return 0


class _Loop:
    """Its state is the true past states, the past samples and inputs, and the bias estimate.

    Signals, offsets and the reference only shift that state, and are left out.
    """

    def __init__(self, form: Formulation):
        horizon = form.horizon
        self._system = system = horizon.system
        estimator = horizon.estimator if isinstance(horizon.estimator, Estimator) else None
        self._estimator = estimator
        n_samples = (estimator.window + 1) * len(system.C) if estimator else 0
        n_inputs = (system.n_b + (estimator.n_steps if estimator else 0)) * system.n_u
        ends = np.cumsum([system.n_past_states, n_samples, n_inputs, system.n_x])
        self.size = int(ends[-1])
        self._parts = states, samples, inputs, bias = np.split(np.eye(self.size), ends[:-1])
        known, pending = states, inputs[len(inputs) - system.n_b * system.n_u :]
        if estimator:
            known = estimator.estimate[:, : n_samples + n_inputs] @ np.vstack([samples, inputs])
        of_history = form.basis.free[horizon.v[0], : system.n_history]
        self._u = of_history @ np.vstack([known, pending]) + _input_of_bias(form) @ bias
        self._window = np.vstack([states, pending, self._u])

    def slowest_swing(self, error: Array, gain: float) -> float:
        """The largest modulus of a lightly damped pole."""
        poles = np.linalg.eigvals(self._step(error, gain))
        angles, moduli = np.abs(np.angle(poles)), np.abs(poles)
        # Rounding splits a repeated pole at one, which is no swing.
        light = (angles > 1e-4) & (moduli > np.exp(-angles * _LIGHT / math.sqrt(1 - _LIGHT**2)))
        return float(moduli.max(where=light, initial=0))

    def _step(self, error: Array, gain: float) -> Array:
        system, estimator = self._system, self._estimator
        states, samples, inputs, bias = self._parts
        states = np.vstack([states[system.n_x :], (system.nominal + error) @ self._window])
        samples = np.vstack([samples, system.C @ states])[len(system.C) :]
        inputs = np.vstack([inputs, self._u])[system.n_u :]
        departure = error @ self._window
        if estimator:
            data = np.vstack([samples, inputs])
            departure = estimator.bias_of_data[:, : len(data)] @ data + estimator.bias_kept @ bias
        return np.vstack([states, samples, inputs, bias + gain * (departure - bias)])


def _input_of_bias(form: Formulation) -> Array:
    """How the first input of a plan that meets no limit moves with the bias."""
    horizon, system, steady = form.horizon, form.horizon.system, Steady(form)
    reference, signals = np.zeros((1, len(system.C))), np.zeros((1, system.n_s))
    shift, past = np.zeros(system.n_x + system.n_u), np.zeros(len(horizon.past))
    none, *each = (
        form.start(past, steady.goal(reference, signals, bias, shift)).y[horizon.v[0]]
        for bias in np.eye(system.n_x + 1, system.n_x, -1)
    )
    return np.asarray((np.array(each) - none).T)

"""The certificate of a stop: a vehicle's backup, which brakes along the path until it stands.

At each step from the first new one to the last, with the tube of `varying_loop`:

    lower_t + tube_t <= row @ nominal_t <= upper_t - tube_t

The tube's d is what the nominal step may miss by: at another speed, with other parameters, in
another bend, by the disturbance, and by its own defect, since it is not trusted to obey the model.
"""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Indices, least
from delay_mpc_ros.certificate.varying_loop import VaryingLoop
from delay_mpc_ros.problem.stack import Stack


class Stretch(NamedTuple):
    """What a vehicle meets at each step of a stop, which joins the loop's sequence at `first`.

    Its signed speed lies from `lowest` to `highest`. The signals, which begin with the n_d past
    ones, are within `signal_errors` of `signals`. `lower` and `upper` are (steps, m).
    """

    first: int
    lowest: Array
    highest: Array
    signals: Array
    signal_errors: Array
    lower: Array
    upper: Array


class Stop(NamedTuple):
    """A checked stop. By step, `nominal` has the window and the feed, and the rest the limits."""

    stretch: Stretch
    nominal: Array
    tube: Array
    slacks: Array

    @property
    def certified(self) -> bool:
        return least(self.slacks.ravel()) >= 0  # false for NaN too


class StopCertificate:
    """`rows` are the loop's limits. A command is within `rounding` of the law's.

    A trajectory is laid out by `stack`, over the whole sequence. A stop fills it from its first
    step on, and its first input is the command, which the actuator keeps within its limits.
    """

    def __init__(self, loop: VaryingLoop, rows: Array, disturbance: Array, rounding: Array):
        self.loop, self.rows, system, models = loop, rows, loop.system, loop.models
        N = len(models.whole)
        self.stack = stack = Stack(system, N, N, 0)
        self.wholes: Indices = np.array([stack.whole_at(t) for t in range(N)])
        self._rows = np.hstack([models.whole[:, None], models.slope[:, None], models.errors])
        # What a unit error of each input and signal adds: at the nominal speed, and per m/s off it.
        own = slice(system.n_past_states, system.n_window + (system.n_d + 1) * system.n_s)
        self._gains = (abs(models.whole) + abs(models.errors).max(axis=1))[..., own]
        self._slopes = abs(models.slope)[..., own]
        self._disturbance, self._rounding = disturbance, np.tile(rounding, (N, system.n_b + 1))
        self._lags = np.arange(N)[:, None] + np.arange(system.n_d + 1)

    def check(self, y: Array, error: Array, stretch: Stretch) -> Stop:
        """`y` starts at an estimate, whose states are within `error` of the true ones."""
        first, loop = stretch.first, self.loop
        nominal, speed = y.take(self.wholes[first:]), loop.models.speed[first:]
        off = np.maximum(stretch.highest - speed, speed - stretch.lowest)
        terms = (self._rows[first:] @ nominal[:, None, :, None])[..., 0]
        d = abs(y.take(self.stack.z[first + 1 :]) - terms[:, 0]) + self._disturbance
        d += off[:, None] * abs(terms[:, 1]) + abs(terms[:, 2:]).max(axis=1)
        spread = loop.models.spread[first:]
        signal_errors = stretch.signal_errors[self._lags[: len(d)]].reshape(len(d), -1)
        gains = self._gains[first:] + np.maximum(off, spread)[:, None, None] * self._slopes[first:]
        d += (gains @ np.hstack([self._rounding[first:], signal_errors])[..., None])[..., 0]
        wider = np.maximum(off / spread.clip(1e-300), 1.0)
        tube = loop.tube(first, error, d, wider)
        values = nominal[:, : self.rows.shape[1]] @ self.rows.T
        slacks = np.minimum(stretch.upper - values, values - stretch.lower) - tube
        slacks[0] = np.inf
        low, high = loop.models.cell[first:].T
        if not least(np.minimum(stretch.lowest - low, high - stretch.highest)) >= 0:
            slacks[:] = -np.inf  # the models are not for these speeds
        return Stop(stretch, nominal, tube, slacks)


class StoredStop:
    """A stop as a law to follow. `age` counts the ticks since it was made; its last step holds."""

    def __init__(self, certificate: StopCertificate, stop: Stop):
        self.stop, self._loop, self.age = stop, certificate.loop, 0
        self._off = np.zeros(self._loop.system.n_window)  # the window as it is seen, less nominal

    @property
    def has_ended(self) -> bool:
        return self.age >= len(self.stop.nominal) - 1

    @property
    def u(self) -> Array:
        system = self._loop.system
        window = self.stop.nominal[self.age, : system.n_window] + self._off
        return np.asarray(window[system.n_history :])

    def advance(self, sample: Array | None) -> None:
        """A tick has passed. Without its sample the law goes on by prediction, unproved."""
        if self.has_ended:
            return
        loop, system, t = self._loop, self._loop.system, self.stop.stretch.first + self.age
        self.age += 1
        off, split = loop.transitions[t] @ self._off, system.n_past_states
        if sample is not None:
            expected = system.C @ (self.stop.nominal[self.age, :split] + off[:split])
            off[:split] += loop.gains.L[t] @ (sample - expected)
        self._off = np.concatenate([off, loop.gains.K[t + 1] @ off])

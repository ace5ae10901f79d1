"""How well recorded motion keeps to the stated uncertainty."""

from collections import deque
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.estimation.exact import exact_measurement
from delay_mpc_ros.estimation.factory import estimator_for, sensor_for
from delay_mpc_ros.estimation.model_check import ModelCheck
from delay_mpc_ros.problem.problem import Problem, sampled, system_of
from delay_mpc_ros.stream.tick import Tick

_MOST_LOST = 10  # samples in a row that a window is carried over


class ModelFit:
    """The controller's own check, on each step whose samples, inputs and signals are recorded."""

    def __init__(self, problem: Problem):
        self._dt = problem.dt
        to_state = exact_measurement(problem)
        self._check = _OfWindows(problem) if to_state is None else _OfStates(problem, to_state)
        self._stamp = 0
        self.steps = self.outside = self._measured = 0

    @property
    def unchecked(self) -> int:
        """Samples that could not be checked, beyond the first, which have no past."""
        return max(self._measured - self._check.first - self.steps, 0)

    def add(self, stamp: int, y: Array | None, u: Array | None, d: Array | None = None) -> None:
        """A tick's sample, the input after it, and its signals; None where unknown."""
        periods = round((stamp - self._stamp) / (self._dt * 1e9))
        self._stamp = stamp
        self._measured += y is not None
        outside = self._check.add(periods, y, u, d)
        self.steps += outside is not None
        self.outside += bool(outside)

    def add_tick(self, tick: Tick, u: Array | None) -> None:
        self.add(tick.stamp, None if tick.predicted or tick.mistimed else tick.x, u, tick.signals)

    def as_dict(self) -> dict[str, Any]:
        """Only exact states tell a disturbance from noise, and so give its size."""
        check, excess, covering = self._check, None, None
        if self.steps and isinstance(check, _OfStates):
            excess = np.maximum(check.needed - check.stated, 0.0).tolist()
            covering = check.needed.tolist()
        return {
            "steps": self.steps,
            "unchecked": self.unchecked,
            "outside": self.outside,
            "excess": excess,
            "covering_disturbance": covering,
        }


class ReplayedFit:
    """The replayed controller's verdicts.

    Only it turns poses into the model's outputs, knows each tick's band, and keeps a prior.
    """

    def __init__(self, core: Core):
        window = core.chain.form.horizon.estimator.window
        self._window = max(window, 1) + system_of(core.problem).n_b
        self._doubted = 0  # ticks whose window still holds an input that the bag lacks
        self.steps = self.outside = self.unchecked = 0

    def add_tick(self, tick: Tick, u: Array | None) -> None:
        step = tick.step
        if step and step.status != "safe_input" and not (tick.predicted or tick.mistimed):
            if self._doubted:
                self.unchecked += 1
            elif step.history_complete or step.model_violated:
                self.steps += 1
                self.outside += step.model_violated
        self._doubted = self._window if u is None else max(self._doubted - 1, 0)

    def as_dict(self) -> dict[str, Any]:
        counts = {"steps": self.steps, "unchecked": self.unchecked, "outside": self.outside}
        return counts | {"excess": None, "covering_disturbance": None}


Fit = ModelFit | ReplayedFit


def fit_for(core: Core) -> Fit:
    if core.problem.path or core.schedule or core.chain.form.horizon.estimator.prior:
        return ReplayedFit(core)
    return ModelFit(core.problem)


class _OfStates:
    """For samples that give the whole state exactly."""

    def __init__(self, problem: Problem, to_state: Array):
        self._check, self._to_state = ModelCheck(problem), to_state
        self._states: deque[Array] = deque(maxlen=problem.n_a + 2)
        self._inputs: deque[Array] = deque(maxlen=problem.n_b + 1)
        inner = sampled(problem)
        system, self.stated = inner.system, inner.disturbance
        self._of_signals = system.disturbance - inner.disturbance  # what `signal_error` covers
        self._signals: deque[Array] = deque(maxlen=(system.n_d + 1) * bool(system.n_s))
        self._one = np.ones(int(system.has_offset))
        self.first = max(system.n_a, system.n_b, system.n_d) + 1
        self.needed = np.zeros(problem.n_x)

    def add(self, periods: int, y: Array | None, u: Array | None, d: Array | None) -> bool | None:
        """Whether the step to this sample left the model; None if it cannot be checked."""
        states, inputs, signals, outside = self._states, self._inputs, self._signals, None
        if y is None or periods != 1:
            states.clear()
            inputs.clear()
            signals.clear()
        if y is not None:
            states.append(self._to_state @ y)
        if all(len(past) == past.maxlen for past in (states, inputs, signals)):
            step = np.concatenate([*states, *inputs, *signals, self._one])
            unexplained = self._check.unexplained(step) - self._of_signals
            outside = bool((unexplained > self.stated).any())
            self.needed = np.maximum(self.needed, unexplained)
        for past, value in ((inputs, u), (signals, d)):
            if value is None:
                past.clear()
            else:
                past.append(value)
        return outside


class _OfWindows:
    """For all others. As in the controller, the plant holds its input over a lost sample."""

    def __init__(self, problem: Problem):
        system, estimator = system_of(problem), estimator_for(problem)
        self._sensor = sensor_for(problem, estimator)
        self._has_signals = system.n_s > 0
        self.first = max(estimator.window, estimator.n_steps + max(system.n_b, system.n_d))

    def add(self, periods: int, y: Array | None, u: Array | None, d: Array | None) -> bool | None:
        """Whether no noise and no error that are allowed explain the window up to this sample."""
        sensor, outside = self._sensor, None
        signal = d if self._has_signals else np.zeros(0)
        # The signals of a period that had no tick are not known.
        if signal is None or not 0 < periods <= 1 + _MOST_LOST * (not self._has_signals):
            sensor.fill(None, None, None)
        started = sensor.buffer.count > 0
        if signal is None or (y is None and not started):
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range((periods - (y is not None)) * started):
                sensor.push_lost(signal)
            if y is not None:
                sensor.push(y, signal)
                reading = sensor.read()
                outside = reading.violated if reading.checked else None
        if u is None:
            sensor.mark_input_assumed(held=False)
        else:
            sensor.buffer.send(u)
        return outside

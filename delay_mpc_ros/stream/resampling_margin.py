"""Make a promise about resampled states hold for the true ones.

A resampled state lacks what the model's error has added during the resampler's lag. So a step of
the tube counts only if it keeps that far from the limits.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Sampled, sampled

TOO_NEAR = (
    "states are resampled, and the tube is nearer to a limit than their error: publish them "
    "faster or once in dt, or keep further from the limit"
)


class ResamplingMargin:
    def __init__(self, core: Core):
        self._core = core
        self._errors: deque[Array] = deque(maxlen=2)  # of the steps that a lag can reach into

    def on_slot(self) -> None:
        """Before the core gets a resampled state."""
        system = self._model(self._core.chain.form.horizon).system
        self._errors.append(system.error_bound(self._core.sensor.whole()))

    def cut(self, step: Step, lag: float) -> Step:
        """The step that was just made, with the `safe_steps` that hold. `lag` is in periods."""
        tube, window = step._tube, self._core.sensor.whole()
        error = np.max(self._errors, axis=0)
        if step.estimate_error is not None:
            step = replace(step, estimate_error=step.estimate_error + lag * error)
        if not step.certified or tube is None:
            return step
        horizon, (lower, upper), age = tube.policy.horizon, tube.bounds(), step.plan_age
        inner = self._model(horizon)
        system = inner.system
        count = int(min(step.safe_steps, max(horizon.T - age, 0)))  # a backup outlives its tube
        states, inputs = np.asarray(horizon.z)[age + 1 :], np.asarray(horizon.v)[age:]
        sizes, gains = np.maximum(abs(lower), abs(upper)), abs(system.whole_errors)
        largest, split = abs(window), system.n_past_states
        low = high = window[:split]
        for t in range(count):
            largest[split + system.n_b * system.n_u : system.n_window] = sizes[inputs[t]]
            error = np.maximum(error, (gains @ largest).max(axis=0) + system.disturbance)
            largest[: system.n_window - system.n_u] = system.advance(largest, sizes[states[t]])
            low = np.concatenate([low[system.n_x :], lower[states[t]]])
            high = np.concatenate([high[system.n_x :], upper[states[t]]])
            middle, radius = (low + high) / 2, (high - low) / 2
            radius = radius + lag * np.tile(error, system.n_a + 1)
            newest = system.newest(middle), system.newest(radius)
            if not (
                _holds(inner.state_sets[0], inner.state_sets[0].F, *newest)
                and _holds(inner.output_set, inner.output_set.F @ system.C, middle, radius)
            ):
                count = t
                break
        return replace(step, safe_steps=count, status=step.status if count else "recovery")

    def _model(self, horizon: Horizon) -> Sampled:
        """With measured parameters, that of the horizon's band."""
        return horizon.sampled if self._core.schedule else sampled(self._core.problem)


def _holds(limits: Polytope, rows: Array, middle: Array, radius: Array) -> bool:
    return bool(np.all(rows @ middle + abs(rows) @ radius <= limits.b))

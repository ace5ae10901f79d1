"""The feedback around a stop: Riccati's and Kalman's gains for its sequence of models.

A few weights on the inputs are tried, and the loop is kept whose tube takes least of the limits.
"""

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.certificate.backup import WindowLimits
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.varying_loop import Gains, VaryingLoop, transitions
from delay_mpc_ros.problem.speed_models import SpeedModels
from delay_mpc_ros.problem.system import System

_SETTLING = 50  # steps of the first model, so that the filter starts as it would have become
_ON_CHANGES = 0.03, 0.15, 0.7, 4.0  # weights on a whole rate limit, next to a whole state limit
_ON_INPUTS = 0.1  # next to that
_INPUT_SHARE = 1.6  # what a share of an input's limit counts for: the bends need the rest
_FAINT = 1e-3  # of its unit, for an input without limits, or a sensor or state without error


def stop_loop(
    horizon: Horizon,
    models: SpeedModels,
    limits: WindowLimits,
    heading: Array,
    resting: Array,
    n_resting: int,
) -> tuple[VaryingLoop, Array]:
    """The loop; and rows on the window, whose squares are its cost. `heading` is one of those.

    The last `n_resting` steps have the gain `resting`.
    """
    system, noise = horizon.system, horizon.sampled.noise
    steps, units = transitions(system, models), horizon.units[horizon.window_at(0)]
    pushes = np.maximum(system.disturbance, _FAINT**2 * system.newest(units))
    L = _observer_gains(system, steps, pushes, np.maximum(noise, _FAINT**2 * horizon.output_units))
    kind = np.where(limits.place < 0, "output", horizon.limits.kind[limits.place])
    on_input: Mask = np.isin(kind, ("input", "input_rate"))
    spare = _FAINT * np.eye(len(units))[system.n_history :] / units

    def tried(on_changes: float) -> tuple[float, VaryingLoop, Array]:
        weights = np.where(on_input, on_changes, 1.0) * np.where(kind == "input", _ON_INPUTS, 1.0)
        rows = np.vstack([(np.sqrt(weights) / limits.scale)[:, None] * limits.rows, heading, spare])
        gains = Gains(_feedback_gains(steps, rows.T @ rows, resting, n_resting), L)
        loop = VaryingLoop(system, models, gains, limits.rows, noise)
        d = np.tile(system.disturbance, (len(L), 1))
        shares = loop.tube(0, np.zeros(system.n_past_states), d, np.ones(len(L))) / limits.scale
        fullest = (shares * np.where(on_input, _INPUT_SHARE, 1.0)).max()
        score = fullest + shares[:, ~on_input].max() / 4
        return float(np.nan_to_num(score, nan=np.inf)), loop, rows

    return min(map(tried, _ON_CHANGES), key=lambda found: found[0])[1:]


def _feedback_gains(steps: Array, stage: Array, resting: Array, n_resting: int) -> Array:
    """K for the `transitions` and a weight on the window. The last steps take `resting`."""
    n, cost, gains = steps.shape[1], np.zeros((steps.shape[1],) * 2), []
    for left, step in enumerate(steps[::-1]):
        weight = stage + step.T @ cost @ step
        gain = resting if left < n_resting else -np.linalg.solve(weight[n:, n:], weight[n:, :n])
        closed = np.vstack([np.eye(n), gain])
        cost = closed.T @ weight @ closed
        gains.append(gain)
    return np.array(gains[::-1])


def _observer_gains(system: System, steps: Array, pushes: Array, noise: Array) -> Array:
    """L, where the perturbations and the noise have these sizes."""
    split, C, gains = system.n_past_states, system.C, []
    spread, newest = np.zeros((split, split)), np.arange(split - system.n_x, split)
    for t in np.arange(-_SETTLING, len(steps)).clip(0):
        step = steps[t, :split, :split]
        spread = step @ spread @ step.T
        spread[newest, newest] += pushes**2
        gain = np.linalg.solve(C @ spread @ C.T + np.diag(noise**2), C @ spread).T
        spread = spread - gain @ C @ spread
        gains.append(gain)
    return np.array(gains[_SETTLING:])

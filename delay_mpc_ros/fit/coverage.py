"""Predict the data a horizon ahead, with the controller's own estimator and certificate."""

from collections.abc import Callable

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.certificate.check import Doubt
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.estimation.factory import sensor_for
from delay_mpc_ros.fit.bands import by_band
from delay_mpc_ros.fit.held_out import moving
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.result import Predictions
from delay_mpc_ros.planning.basis import gain_response
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.problem.problem import Problem

MOST = 1500  # predictions
WANTED = 0.99
_FEWEST = 30  # predictions that make a test

_Prediction = tuple[int, Array, Array, Array]  # the row, as predicted, as measured, the half-width


def predict(problem: Problem, log: Log, since: int = 0) -> Predictions:
    """Of the rows from `since` on. The inputs are the recorded ones, with no feedback."""
    found: dict[int, _Prediction] = {}
    for form, masks in by_band(problem, log):
        found |= {own[0]: own for own in _in_band(form, masks, log, since)}
    if not found:
        return Predictions(np.zeros(0), *(np.zeros((0, problem.n_y)),) * 3)
    return Predictions(*map(np.array, zip(*map(found.__getitem__, sorted(found)), strict=True)))


def _in_band(form: Formulation, masks: list[Mask], log: Log, since: int) -> list[_Prediction]:
    """From the rows whose window and horizon lie in the band."""
    problem = form.horizon.problem
    horizon, system, T = form.horizon, form.horizon.system, problem.horizon
    sensor, policy = sensor_for(problem, horizon.estimator), Policy(horizon, gain_response(horizon))
    last = np.zeros((len(system.C), horizon.size))
    last[:, horizon.history_at(T)[: system.n_past_states]] = system.C
    follow = np.eye(horizon.size)  # from the given entries and the inputs to the whole trajectory
    for t in range(T):
        follow[horizon.z[t + 1]] = system.whole @ follow[horizon.whole_at(t)]
    of_channels = np.abs(last @ policy.response)
    of_known = policy.loop.bars(last)
    stride, depth = max((len(log) - since) // MOST, 1), sensor.span
    found, before = [], 0
    for stretch, inside in zip(log.stretches, masks, strict=True):
        pushed = -1
        for k in range(max(since - before - T, 0), len(stretch) - T, stride):
            if not inside[max(k - horizon.estimator.window - system.n_a, 0) : k + T].all():
                continue
            if k - pushed > depth or pushed < 0:
                sensor.fill(None, None, None)
                pushed = max(k - depth, 0) - 1
            for j in range(pushed + 1, k + 1):
                sensor.push(stretch.outputs[j], stretch.signals[j])
                sensor.buffer.send(stretch.inputs[j])
            pushed, reading = k, sensor.read()
            if not reading.checked:
                continue
            y = np.zeros(horizon.size)
            y[horizon.past] = horizon.given(
                reading.history, stretch.signals[k - system.n_d : k + T]
            )
            y[horizon.v] = stretch.inputs[k : k + T]
            tube = form.certificate.check(follow @ y, policy, None, Doubt(reading.doubt))
            width = of_channels @ tube.widths + problem.noise + of_known @ tube.known[:-1]
            found.append((before + k + T, last @ tube.y, stretch.outputs[k + T], width))
        before += len(stretch)
    return found


def tube_of(problem: Problem, predictions: Predictions) -> dict[str, float]:
    """Each output's widest half-width."""
    widths = predictions.tube.max(axis=0) if len(predictions.tube) else np.full(problem.n_y, np.inf)
    return dict(zip(problem.outputs or problem.states, widths.tolist(), strict=True))


def bound_and_test(
    make: Callable[[Log], Problem], log: Log, seen: float
) -> tuple[Problem, float, int, list[str]]:
    """The problem, the share of unseen predictions in their tubes, how many those were, warnings.

    `make` sets the bounds from the data that it gets. Where the test fails, it gets all of them.
    Rows in which nothing moves test nothing, and do not count.
    """
    problem = make(log.between(0, seen))
    if seen == 1:
        return problem, 0.0, 0, []
    unseen = predict(problem, log, round(seen * len(log)))
    counted = moving(log)[unseen.rows.astype(int)]
    unseen = Predictions(*(each[counted] for each in unseen))
    coverage, count, warnings = unseen.covered, len(unseen.rows), []
    if count < _FEWEST:
        warnings.append(
            f"the bounds cannot be tested: the last part of the data gives only {count} "
            "predictions. Record for longer, with no gaps"
        )
    elif coverage < WANTED:
        warnings.append(
            f"the bounds covered only {coverage:.0%} of unseen predictions, so these data cannot "
            "bound this machine. They were widened to hold all the data, and that is untested. "
            "Record for longer, over the whole range in which it will run"
        )
    return make(log) if warnings else problem, coverage, count, warnings

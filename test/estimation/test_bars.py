"""Each bar of the estimator against the worst of all corners, on a plant of one state."""

from itertools import product

import numpy as np
import pytest

from delay_mpc_ros import Problem, Vertex
from delay_mpc_ros.estimation.factory import estimator_for, sensor_for

NONE, NOISE, PUSH = np.zeros(0), 0.1, 0.03
SIGNS = -1, 1


def plant(error):
    vertices = [Vertex(dA=[[s * error]], dB=[[s * error]]) for s in SIGNS if error]
    problem = Problem(
        A=[[0.9]], B=[[0.5]], vertices=vertices, disturbance=PUSH, noise=NOISE, window=1, horizon=2
    )
    return sensor_for(problem, estimator_for(problem))


def run(sensor, error, signs, inputs, doubted=None, size=1.0):
    """A sample and a step for each input. The `doubted` one is not taken."""
    sensor.fill(None, None, None)
    x = 0.0
    for k, (noise, push, vertex) in enumerate(np.reshape(signs, (-1, 3))):
        sensor.push(np.array([x + size * noise * NOISE]), NONE)
        reading = sensor.read()
        sensor.buffer.send(np.array([inputs[k]]))
        if k == doubted:
            sensor.mark_input_assumed(held=True)
        u = inputs[k - (k == doubted)]
        x = (0.9 + vertex * error) * x + (0.5 + vertex * error) * u + size * push * PUSH
    return x, reading


@pytest.mark.parametrize(("error", "doubted"), [(0, None), (0.2, None), (0.2, 2), (0.2, 1)])
def test_a_lost_samples_bar_holds_and_is_nearly_reached(error, doubted):
    sensor, shares = plant(error), []
    for signs in product(SIGNS, repeat=6):
        x, _ = run(
            sensor,
            error,
            [0, 0, 0, *signs],
            [1.0, 0.0, 0.0] if doubted == 1 else [0, 1.0, 0.0],
            doubted,
        )
        predicted = sensor.push_lost(NONE)[0]
        shares.append(abs(x - predicted) / (NOISE + sensor.beyond_noise()[0]))
    assert 0.8 < max(shares) <= 1


def test_the_model_check_passes_every_corner_and_fails_just_beyond():
    sensor = plant(0)
    corners = [[*signs[:2], 0, signs[2], 0, 0] for signs in product(SIGNS, repeat=3)]
    for size, alarms in (1.0, False), (1.01, True):
        readings = [run(sensor, 0, [0, 0, 0, *each], [0, 0, 0], size=size)[1] for each in corners]
        assert any(reading.violated for reading in readings) == alarms


def test_a_state_that_only_the_disturbance_moves_has_its_share_in_the_bar():
    def bar(push):
        problem = Problem(
            A=[[0.9, 1], [0, 0.9]], B=[1, 0], C=[[1, 0]], disturbance=[0, push], window=2, horizon=2
        )
        return estimator_for(problem).at_rest_error[1]

    assert bar(0.01) == pytest.approx(0.01, rel=1e-3)

"""Tuning by linear loops, which must be the loops that the controller really closes."""

from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Controller, Plant, Polytope, Problem
from delay_mpc_ros.planning.backup_reach import can_be_invariant
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.linear_loop import LinearLoop, Recording
from delay_mpc_ros.planning.offset_gain import per_tick
from delay_mpc_ros.planning.tuning import tune

OVEN = Problem(  # with a hidden state, which no fitted model has
    A=[[0.9, 0.1], [0, 0.7]],
    B={3: [[0], [0.3]]},
    C=[[1, 0]],
    offset=[2, 0],
    outputs=["temperature"],
    noise=0.01,
    disturbance=0.002,
    input_set=Polytope.box([0], [10]),
    output_cost=1,
    rate_cost=1,
    terminal_cost="lq",
    window=8,
    initial_state=[25, 5],
)


def recorded(problem, noise):
    random, plant, outputs = np.random.default_rng(0), Plant(problem), []
    inputs = random.uniform(0, 10, (15, 1)).repeat(30, axis=0)
    for u in inputs:
        outputs.append(plant.measure() + random.uniform(-noise, noise))
        plant.step(u)
    return [Recording(inputs, np.array(outputs), inputs[:, :0])]


def tuned(problem, tuning):
    weights = {"output_cost": tuning.outputs, "R": tuning.R, "rate_cost": tuning.rate}
    estimator = {"window": tuning.window, "offset_gain": tuning.offset_gain}
    return replace(problem, lookahead=tuning.lookahead, **weights, **estimator)


def test_the_linear_loop_answers_a_wrong_sample_as_the_controller_does():
    form, controller = formulate(OVEN), Controller(OVEN, offset_gain=0.2)
    plant, inputs = Plant(OVEN, uncertainty="none"), []
    for k in range(300):
        inputs.append(controller.step(plant.outputs + 0.005 * (k == 150), reference=[25]).u)
        plant.step(inputs[-1])
    loop = LinearLoop(form)
    observer = loop.observer(form.horizon.estimator, per_tick(0.2, 8))
    seen = loop.z[:, 0] ** -np.arange(150) @ (np.array(inputs[150:]) - 5) / 0.005
    assert loop.feedback(form.basis.gain, observer)[:, 0] == pytest.approx(seen, abs=1e-3)


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_the_tuned_loop_settles_on_a_plant_with_another_gain(factor):
    tuning = tune(OVEN, recorded(OVEN, 0))
    assert 22 < tuning.initial[0] < 28 and tuning.initial[0] == pytest.approx(
        20 + tuning.initial[1]
    )
    controller, plant = Controller(tuned(OVEN, tuning)), Plant(OVEN)
    for _ in range(100):
        plant.step(factor * controller.step(plant.measure(), reference=[24]).u)
    assert plant.outputs[0] == pytest.approx(24, abs=0.05)


def test_noisy_residuals_get_a_calm_input():
    def jitter(noise):
        controller, plant = Controller(tuned(OVEN, tune(OVEN, recorded(OVEN, noise)))), Plant(OVEN)
        inputs = []
        for error in np.random.default_rng(1).uniform(-1, 1, 100):
            inputs.append(controller.step(plant.measure() + error, reference=[25]).u[0])
            plant.step(inputs[-1:])
        return np.diff(inputs[20:]).std()

    assert jitter(1) < min(0.3, jitter(0) / 2)


def test_no_guarantee_for_ever_is_offered_where_the_tube_has_no_room():
    narrow = replace(OVEN, output_set=Polytope.box([24.99], [25.01]))
    assert can_be_invariant(OVEN) and not can_be_invariant(narrow)

from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Controller, Plant, Polytope, Problem, simulate
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.sim.adversary import Adversary, ConstantPlant
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.summary import Summary, Truth
from delay_mpc_ros.sim.tracking_score import TrackingScore
from delay_mpc_ros.sim.tracking_task import TrackingTask

NOISE = 0.01
CART = Problem(
    A=[[1, 0.1], [0, 0.9]],
    B={1: [0, 0.1]},
    outputs=["position"],
    C=[1, 0],
    noise=NOISE,
    disturbance=0.001,
    output_set=Polytope.box([-1], [1]),
    input_set=Polytope.box([-2], [2]),
    output_cost=10,
    R=0.1,
    terminal_cost="lq",
    horizon=8,
    window=6,
    initial_state=[0.3, 0],
)


def noises(plant):
    found = []
    for _ in range(100):
        found.append((plant.measure() - plant.outputs)[0] / NOISE)
        assert plant.measure() == plant.measure()
        plant.step([0.0])
    return np.array(found)


def test_noise_is_drawn_as_the_uncertainty_says():
    uniform, corners, none = (noises(Plant(CART, 0, k)) for k in ("uniform", "vertices", "none"))
    assert -1 <= uniform.min() < -0.8 and 0.8 < uniform.max() <= 1 and abs(uniform).min() < 0.1
    assert set(corners.round(9)) == {-1, 1} and not none.any()


def test_measuring_changes_no_other_draw():
    noisy, exact = Plant(CART, 3), Plant(replace(CART, noise=0), 3)
    for _ in range(10):
        noisy.measure()
        assert (noisy.step([0.1]) == exact.step([0.1])).all()


def test_constant_plants_hold_each_corner_of_the_noise():
    held = {tuple(set(noises(ConstantPlant(CART, n)).round(9))) for n in range(8)}
    assert held == {(-1,), (1,)}


def test_the_controller_gets_the_measurements_and_the_run_keeps_the_truth():
    run = simulate(CART, 20, uncertainty="vertices")
    assert np.abs(run.measurements - run.outputs) == pytest.approx(NOISE)
    assert (run.outputs == run.states[:, :1]).all()
    controller = Controller(CART)
    states, inputs = CART.initial_history()
    controller.reset(states[:-1], inputs)
    assert (np.array([controller.step(y).u for y in run.measurements[:-1]]) == run.inputs).all()


def test_the_adversary_hides_how_near_the_limit_is_and_breaks_nothing():
    plant, summary, seen = Adversary(CART, 0), Summary(CART, TrackingScore(CART)), []
    plant._facet = int(plant._F[:, 0].argmax())
    for truth, *_, step in closed_loop(TrackingTask(CART, 40, np.ones(1)), Controller(CART), plant):
        summary.add_step(truth, step)
        seen.append((plant.measure() - plant.outputs)[0])
    assert np.abs(seen) == pytest.approx(NOISE) and np.mean(np.array(seen) < 0) > 0.75
    assert summary.false_certificates == summary.estimate_violations == 0
    assert summary.filling >= 6 and summary.certified == summary.ticks - summary.filling


def test_a_state_outside_its_error_bar_is_counted():
    summary = Summary(CART, TrackingScore(CART))
    for error in (0.2, 0.05, np.inf):
        step = Step(np.zeros(1), "robust", "held")
        step.estimate, step.estimate_error = np.array([0, 0.1]), np.array([0, error])
        summary.add_step(Truth(np.zeros(2), np.zeros(1)), step)
    assert summary.as_dict()["estimate_violations"] == 1

"""Noisy outputs through the ticker."""

import numpy as np
import pytest

from delay_mpc_ros import Controller, Plant, Polytope, Problem
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.stream.sample_names import sample_names
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import SECOND, Ticker

CART = Problem(
    dt=0.1,
    A={0: [[1, 0.1], [0, 0.9]]},
    B={1: [[0], [0.1]]},
    outputs=["reading"],
    C={0: [[-2, 0]]},
    noise=0.004,
    disturbance=[0.0005, 0.002],
    state_set=Polytope.box([-3, -2], [1, 2]),
    input_set=Polytope.box([-1], [1]),
    Q=np.eye(2),
    R=np.eye(1),
    horizon=8,
    initial_state=[-1, 0],
)


def test_a_sample_holds_the_outputs():
    entries = core_of(Controller(CART)).samples
    assert sample_names(CART) == ("reading",) and entries.initial == [2]
    assert (*entries.lower, *entries.upper) == pytest.approx((-2.004, 6.004))


@pytest.mark.parametrize("reports", ["none", "all", "lossy"])
def test_a_few_lost_samples_cost_few_certificates(reports):
    ticker = Ticker(core_of(Controller(CART)), Settings(np.zeros(1), 1.0))
    ticker.active = True
    plant, random, u, certified = Plant(CART, 0), np.random.default_rng(0), np.zeros(1), 0
    for k in range(600):
        now = 1000 * SECOND + k * ticker.period
        ticker.on_reference(np.array([1.0 if k % 100 < 50 else -0.5]))
        if random.random() > 0.02:
            step = ticker.on_state(plant.measure(), now, now).step
            u, certified = step.u, certified + step.certified
            assert not step.model_violated
            assert not step.certified or all(
                abs(step.estimate - plant.state) <= step.estimate_error
            )
        if reports == "all" or (reports == "lossy" and random.random() > 0.02):
            ticker.on_applied(u, now, now)
        plant.step(u)
    assert certified >= 0.9 * 600

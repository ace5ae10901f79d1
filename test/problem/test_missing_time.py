"""A model without `time` is discrete. If it looks like derivatives, every way in says so."""

import json
import warnings
from dataclasses import replace

import pytest

from delay_mpc_ros import Problem, ProblemError, from_continuous, load_problem
from delay_mpc_ros.resources import example_names

CART = """
dt: 0.1
states: [position, speed]
inputs: [force]
model: {A: [[0, 1], [0, 0]], B: [0, 1]}
constraints: {input: {lower: -1, upper: 1}}
cost: {Q: 1, R: 1}
horizon: 4
"""
WARNING = r"model\.time is not given.*`time: continuous`.*`time: discrete`"


@pytest.fixture
def cart(tmp_path):
    path = tmp_path / "cart.yaml"
    path.write_text(CART)
    return path


@pytest.mark.parametrize(
    "A",
    [
        [[0, 1], [0, 0]],
        [[0, 1], [9.8, 0]],
        [[0, 1], [-2, -0.3]],
        [[0.2, 1], [0, -5]],
        [[0, 1], [9.8, 0.1]],
        {1: [[-1, 0], [0, -1]]},
    ],
)
def test_derivatives_are_warned_of_unless_the_time_is_given(A):
    with pytest.warns(UserWarning, match=WARNING):
        problem = Problem(A=A, B=[0, 1], horizon=3)
    assert problem.time == "discrete"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        replace(problem, Q=2)
        for time in ("discrete", "continuous"):
            Problem(A=A, B=[0, 1], horizon=3, time=time)


@pytest.mark.filterwarnings("error")
def test_steps_are_not_warned_of(cart):
    for name in example_names():
        load_problem(name)
    Problem(A={0: 1.8, 1: -0.9}, B=1, horizon=3)
    Problem(A={2: 0.5}, B=1, horizon=3)
    from_continuous([[0, 1], [-9, 0]], [0, 1], 1, horizon=3)  # half a turn in a period
    cart.write_text(CART.replace("model: {", "model: {time: discrete, "))
    assert load_problem(cart).time == "discrete"


def test_a_lag_in_seconds_is_refused_with_both_remedies(cart):
    cart.write_text(CART.replace("B: [0, 1]", "B: {0.2: [0, 1]}"))
    with pytest.raises(ProblemError, match=r"divide it by dt, or set model\.time"):
        load_problem(cart)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("command", ["check", "solve", "simulate"])
def test_a_command_warns_beside_its_result(cli, cart, command):
    status, output, errors = cli(command, cart, "--json")
    assert status == 0 and json.loads(output)
    assert errors.count(f"delay-mpc {command}: warning: cart: model.time is not given") == 1

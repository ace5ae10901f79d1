"""A cart whose speed is commanded, and whose stops can be worked out by hand."""

import numpy as np
import pytest

from delay_mpc_ros.planning.viability import is_doomed, longest_stop
from delay_mpc_ros.problem.file.load import parse_problem

CART = """
dt: 1
states: [range]
inputs: [speed]
signals: [drift]
model: {A: [[1]], B: {2: [-1]}, E: [-1]}
uncertainty: {disturbance: 0.001}
constraints:
  state: {lower: 0}
  input: {lower: -1, upper: 10}
  input_rate: {lower: -1, upper: 1}
cost: {Q: 1, R: 1}
horizon: 6
initial: {state: [5]}
"""


@pytest.fixture
def cart():
    return parse_problem(CART.encode(), "cart", "cart")


@pytest.mark.parametrize(
    ("room", "drift", "doomed"),
    [(65.01, [0], False), (64.99, [0], True), (65.01, [1, 0], True), (66.01, [1, 0], False)],
)
def test_doom_begins_at_the_braking_distance(cart, room, drift, doomed):
    # Two commands of 10 are on their way, and then come 9, 8, ..., 1.
    history = np.array([room, 10, 10])
    assert is_doomed(cart, history, np.reshape(drift, (-1, 1)), 5) is doomed


def test_a_stop_takes_the_delay_and_the_braking(cart):
    # The run is at 60 when it is first doomed, and brakes to 50, 40, 31, 23, 16, 10, 5, 1, -2.
    assert longest_stop(cart) == 9


def test_there_is_no_stop_without_a_limit_or_without_time(cart):
    free = parse_problem(CART.replace("  state: {lower: 0}\n", "").encode(), "cart", "cart")
    assert longest_stop(free) is None
    assert longest_stop(cart, seconds=0) is None

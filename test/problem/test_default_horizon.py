"""A horizon that is left out is chosen from the model."""

import re
from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Controller, Plant, Polytope, Problem, ProblemError
from delay_mpc_ros.problem.file.load import find_problem, parse_problem
from delay_mpc_ros.problem.problem import horizon_is_chosen


def test_it_follows_the_delay_the_order_and_the_growth():
    def chosen(A, B, **more):
        return Problem(A=A, B=B, time="discrete", **more).horizon

    assert [chosen([[0.9]], {lag: [[1]]}) for lag in (0, 4, 16, 60)] == [6, 10, 24, 72]
    assert chosen([[1.5]], {2: [[1]]}) == 5
    assert chosen(np.eye(9, k=-1) + np.eye(9) / 2, np.eye(9, 1)) == 10
    assert chosen([[0.9]], {4: [[1]]}, lookahead=7) == 7
    assert chosen([[0.9]], [[1]], input_set=[Polytope.box([-1], [1])] * 3) == 3
    assert chosen([[0.9]], [[1]], terminal_cost=1, terminal_cost_steps=12) == 11
    with pytest.raises(ProblemError, match="lookahead: 3 is too short"):
        chosen([[0.9]], {4: [[1]]}, lookahead=3)
    with pytest.raises(ProblemError, match=r"model\.B.*limit of a lag"):
        chosen([[0.9]], {5000: [[1]]})


def test_a_variant_keeps_the_number_unless_it_asks_again():
    problem = Problem(A=[[0.9]], B={4: [[1]]})
    assert horizon_is_chosen(problem) and replace(problem, R=2).horizon == 10
    assert replace(problem, B={20: [[1]]}, horizon=None).horizon == 30


@pytest.mark.parametrize("name", ["truck_trailer", "drone", "lane_keeping"])
def test_an_example_is_certified_without_its_horizon(name):
    text = re.sub(r"(?m)^horizon:.*\n", "", find_problem(name).read_text())
    problem = parse_problem(text.encode(), name, name)
    controller, plant = Controller(problem), Plant(problem)
    for _ in range(20):
        step = controller.step(plant.measure())
        plant.step(step.u)
    assert horizon_is_chosen(problem) and step.certified

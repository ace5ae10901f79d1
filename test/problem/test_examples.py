"""The shipped models in physical units, and the manual's sample of transfer functions."""

import re
from pathlib import Path

import numpy as np
import pytest

from delay_mpc_ros import load_problem, simulate, solve
from delay_mpc_ros.problem.file.load import parse_problem

BRAKING = np.interp(np.arange(120), [30, 40, 60, 70], [0, -1.5, -1.5, 0])[:, None]


@pytest.mark.parametrize(("name", "signals"), [("drone", None), ("cruise", BRAKING)])
def test_an_example_settles_under_the_certificate(name, signals):
    problem = load_problem(name)
    run = simulate(problem, 150, 1, "vertices", signals=signals)
    assert all(step.certified and not step.model_violated for step in run.steps)
    assert problem.X.excess(run.states).max() < 0
    assert abs(run.states[-1, 0]) < 0.05 * abs(run.states[0, 0])


def test_the_manuals_transfer_functions_have_a_plan():
    page = (Path(__file__).parents[2] / "docs" / "problem-file.md").read_text()
    problem = parse_problem(re.search(r"```yaml\n(dt: 2.*?)```", page, re.S)[1].encode(), "", "")
    assert solve(problem, *problem.initial_history()).feasible

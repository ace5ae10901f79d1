import numpy as np
import pytest
from random_problems import random_problem

from delay_mpc_ros import Controller, Polytope, Problem, solve
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.sls_solver import ExactSolver
from delay_mpc_ros.planning.target import Targets


def lag(inputs=(-0.5, 0.5), states=(-4, 4), **changes):
    """Its steady state is five times its input."""
    limits = {"state_set": Polytope.box(*states), "input_set": Polytope.box(*inputs)}
    keys = {"A": [[0.8]], "B": {2: [[1.0]]}, "horizon": 6, "disturbance": 0.02}
    return Problem(**keys | limits | changes, states=["level"], inputs=["flow"])


@pytest.mark.parametrize(
    ("problem", "asked", "limit"),
    [
        (lag(), 1, None),
        (lag(), 3, "flow <= 0.5 (constraints.input)"),
        (lag(), -3, "flow >= -0.5 (constraints.input)"),
        (lag(inputs=(-2, 2)), 9, "level <= 4 (constraints.state)"),
        (lag(terminal_set=Polytope.box(-1, 1)), 2, "level <= 1 (constraints.terminal)"),
    ],
)
def test_an_adjusted_target_names_the_limit_that_moved_it(problem, asked, limit):
    plan = solve(problem, *problem.initial_history(), [asked])
    assert (plan.target_limit, plan.target_adjusted) == (limit, limit is not None)


def test_a_fallen_pendulum_keeps_its_target_inside_the_limits():
    problem = Problem(
        A=[[1, 0.05], [0.49, 1]],
        B={1: [[0], [0.05]]},
        horizon=8,
        disturbance=[0, 0.002],
        state_set=Polytope.box([-0.3, -2], [0.3, 2]),
        input_set=Polytope.box([-2], [2]),
    )
    controller, x, u = Controller(problem), np.array([0.28, 1.5]), 0.0
    for _ in range(80):
        step = controller.step(x, reference=[0.1, 0])
        assert problem.X.contains(step.target)
        x, u = x + 0.05 * np.array([x[1], 9.8 * np.sin(x[0]) - x[1] + u]), step.u[0]
    assert x[0] > 2


@pytest.mark.parametrize("seed", range(8))
def test_a_target_is_inside_x_whatever_the_bias_and_reference(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(seed)
    targets = Targets(ExactSolver(formulate(problem)))
    for _ in range(40):
        reference, bias = rng.normal(size=(2, problem.n_x)) * 10 ** rng.uniform(-2, 2, (2, 1))
        assert problem.X.contains(targets.find(reference, bias)[0].state)


def test_there_is_no_target_where_no_steady_state_is_inside():
    problem = lag(states=(3, 4), initial_state=[3.9])
    assert solve(problem, *problem.initial_history(), [9]).target is None
    assert Controller(problem).step([3.9], reference=[9]).target is None


def test_a_limit_that_every_steady_state_touches_does_not_free_the_others():
    problem = Problem(
        A=[[1, 0.1], [0, 1]],
        B=[[0], [0.1]],
        horizon=5,
        state_set=Polytope.box([-1, 0], [1, 2]),
        input_set=Polytope.box([-1], [1]),
    )
    target = solve(problem, [[0, 0.5]], reference=[5, 0]).target
    assert problem.X.contains(target) and target == pytest.approx([1, 0], abs=0.01)

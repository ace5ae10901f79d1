from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Polytope, Problem, Vertex, load_problem
from delay_mpc_ros.planning.explain import explain, usage
from delay_mpc_ros.planning.formulation import formulate


def tank(**changes):
    """An integrator whose input acts too late to narrow the tube: its width at step t is t w."""
    keys = {"A": [[1.0]], "B": {4: [[1.0]]}, "horizon": 6, "states": ["level"], "inputs": ["flow"]}
    limits = {"state_set": Polytope.box([-1], [1]), "input_set": Polytope.box([-0.1], [0.1])}
    return Problem(**keys | limits | changes)


def why(problem, state, past_input=0.0):
    history = np.concatenate([state, np.full(problem.n_b, past_input)])
    return explain(formulate(problem), history)


@pytest.mark.parametrize("filter", ["ball", "diagonal", "full"])
def test_a_wide_tube_is_named_with_its_limit_step_width_and_source(filter):
    reason = why(tank(disturbance=0.19, filter=filter), [-0.3])
    assert "level >= -1 (constraints.state) at step 5" in reason and "there is 0.95" in reason
    assert "uncertainty.disturbance on level (100 %)" in reason


def test_the_source_is_the_state_that_feeds_the_limit_not_the_limited_one():
    problem = tank(
        A=[[1, 1], [0, 1]],
        B={4: [[0], [1]]},
        states=["level", "rate"],
        state_set=Polytope([[2, 1]], [2]),
        disturbance=[0.001, 0.2],
    )
    reason = why(problem, [0, 0])
    assert "level + 0.5 rate <= 1 (" in reason and "uncertainty.disturbance on rate" in reason


def test_model_errors_and_delays_are_told_apart():
    vertices = [Vertex(dA=[[0.2]]), Vertex(dA=[[-0.2]])]
    both = {"B": {3: [[1.0]]}, "input_delay": (0, 1), "disturbance": 1e-3}
    assert "uncertainty.vertices on level" in why(tank(vertices=vertices, **both), [0.8])
    faint = tank(vertices=[Vertex(dA=[[1e-4]])], **both)
    history = np.array([0.9, 0.1, -0.1, 0.1, -0.1])
    assert "uncertainty.input_delay on level" in explain(formulate(faint), history)


def test_a_state_outside_and_a_state_past_saving_are_not_blamed_on_the_tube():
    problem = tank(disturbance=0.01)
    assert "outside the state limits: it breaks level <= 1 (constraints.state) by 0.5" in why(
        problem, [1.5]
    )
    assert "by 0.05 at step 2, before any input can act" in why(problem, [0.85], 0.1)
    runaway = why(tank(A=[[2.0]], B=[[1.0]]), [0.5])
    assert runaway.startswith("no input within its limits keeps level <= 1") and "step 5" in runaway


def test_a_terminal_set_is_named_by_its_own_key():
    problem = tank(terminal_set=Polytope.box([-0.1], [0.1]), terminal_set_steps=2)
    assert "level <= 0.1 (constraints.terminal)" in why(problem, [0.9])


def test_a_feasible_history_is_not_called_infeasible():
    assert "a certified plan exists" in why(tank(disturbance=0.01), [0.5])


def test_a_large_problem_is_explained_too():
    problem = replace(load_problem("lane_keeping"), horizon=40, disturbance=0.2)
    form = formulate(problem)
    reason = explain(form, np.zeros(form.horizon.system.n_history))
    assert reason.startswith("the tube does not fit") and "fed most by uncertainty." in reason


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_any_numbers_get_a_sentence(value):
    assert "plan exists" not in why(tank(disturbance=0.01), [value], value)


def test_usage_is_the_tube_as_a_share_of_each_limit():
    form = formulate(tank(disturbance=0.1))
    tube = form.certificate.tube(form.start(np.zeros(5)), form.plain_policies[0])
    level, flow = usage(form, tube)
    assert level.limit == "level >= -1, level <= 1 (constraints.state)" and level.step == 5
    assert (level.width, level.share) == pytest.approx((0.5, 0.5))
    assert (flow.width, flow.share, flow.source) == (0, 0, None)

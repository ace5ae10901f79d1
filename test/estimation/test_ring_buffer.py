"""A guarantee rests on real samples only, back to the oldest that the model reads."""

import numpy as np
import pytest

from delay_mpc_ros import Controller, Polytope, Problem


def controller_with_lags(n_a, n_b):
    box = Polytope.box([-1], [1])
    A, B = [[[0.2]]] * (n_a + 1), [[[0.5]]] * (n_b + 1)
    return Controller(Problem(A=A, B=B, horizon=5, state_set=box, input_set=box, disturbance=0.1))


def ticks_until_certified(controller):
    """For a plant at rest, where nothing but an assumed sample stands in the way."""
    steps = [controller.step([0.0]) for _ in range(6)]
    waited = sum(not step.certified for step in steps)
    expected = [False] * waited + [True] * (len(steps) - waited)
    assert [step.certified for step in steps] == expected
    assert [step.history_complete for step in steps] == expected
    return waited


@pytest.fixture(scope="module", params=[(0, 0), (1, 0), (3, 0), (0, 2), (3, 1), (1, 3)], ids=str)
def controller(request):
    return controller_with_lags(*request.param)


@pytest.mark.parametrize("states_given", [False, True])
@pytest.mark.parametrize("inputs_given", [False, True])
def test_a_past_that_was_not_given_must_pass_out_of_the_history(
    controller, states_given, inputs_given
):
    n_a, n_b = controller.problem.n_a, controller.problem.n_b
    controller.reset(
        np.zeros((n_a, 1)) if states_given else None, np.zeros((n_b, 1)) if inputs_given else None
    )
    expected = max(0 if states_given else n_a, 0 if inputs_given else n_b)
    assert ticks_until_certified(controller) == expected


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize("input_told", [False, True])
def test_a_predicted_state_or_a_held_input_must_pass_out_of_the_history(
    controller, lost, input_told
):
    n_a, n_b = controller.problem.n_a, controller.problem.n_b
    controller.reset(np.zeros((n_a, 1)), np.zeros((n_b, 1)))
    assert controller.step([0.0]).certified
    controller.observe(None if lost else [0.0])
    if input_told:
        controller.correct_input([0.0])
    assert ticks_until_certified(controller) == max(n_a if lost else 0, 0 if input_told else n_b)


def test_the_model_is_blamed_only_for_a_step_between_real_samples(controller):
    """A state that stays at 0.9 with no input breaks each of these models."""
    controller.reset()
    flags = [controller.step([0.9], applied=[0.0] if k else None).model_violated for k in range(6)]
    waited = max(controller.problem.n_a, controller.problem.n_b) + 1
    assert flags == [False] * waited + [True] * (6 - waited)

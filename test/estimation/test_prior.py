"""The estimate that was kept a window ago is one more measurement."""

from dataclasses import replace

import numpy as np
import pytest
from games.plant_game import TruePlant, no_fresh_plans
from games.problems import SCHEDULED

from delay_mpc_ros import Controller, Polytope, Problem, ProblemError, simulate
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.estimation.prior import prior_of

TANKS = SCHEDULED["tanks"]
CAR = Problem(
    dt=0.05,
    time="continuous",
    parameters={"speed": (0, 2)},
    A=[[0, "speed", 0], [0, 0, "speed / 2"], [0, 0, -4]],
    B=[0, 0, 4],
    C=np.eye(2, 3),
    noise=[0.02, 0.004],
    disturbance=[0.0005, 0.0002, 0.0002],
    state_set=Polytope.box([-1, -np.inf, -np.inf], [1, np.inf, np.inf]),
    input_set=Polytope.box([-0.6], [0.6]),
    horizon=10,
)


def test_a_car_that_may_stand_gets_a_prior_by_itself_and_knows_its_steering():
    assert prior_of(CAR).spread == pytest.approx([0.6], abs=0.002)
    step = simulate(CAR, 80).steps[-1]
    assert step.certified and step.estimate_error[2] < 0.01
    with pytest.raises(ProblemError, match="too uncertain"):
        Controller(replace(CAR, prior=False))


def test_a_slow_hidden_state_gets_one_where_it_is_asked_for_or_nothing_could_be_certified():
    def last(**changes):
        return simulate(replace(TANKS, window=4, **changes), 150).steps[-1]

    asked, plain = last(), last(prior=None)
    assert plain.certified and asked.estimate_error[1] < plain.estimate_error[1] / 2
    assert plain.estimate_error[1] == last(prior=False).estimate_error[1]
    assert last(prior=None, noise=0.25).certified and not last(prior=False, noise=0.25).certified


def test_a_backup_and_a_prior_are_not_both_granted():
    with pytest.raises(ProblemError, match=r"estimator\.prior: a backup cannot rest on a prior"):
        Controller(replace(TANKS, terminal_set="invariant"))


def attacked(controller, signs, lead):
    """From the middle of the tube of tick `lead`: the first state's distance at the end, and the
    half-width. Then the hidden state's error on that tick, and its bar."""
    p = controller.problem
    plant = TruePlant(p, np.zeros(2), np.zeros(1), np.zeros(0))
    controller.reset(None, np.zeros((1, 1)))
    for k, (*push, noise) in enumerate(signs):
        sample = plant.outputs + noise * p.noise
        if k <= lead:
            step = last = controller.step(sample)
            error = plant.states[-1][1] - step.estimate[1]
        else:
            with no_fresh_plans(controller):
                step = controller.step(sample)
        plant.inputs.append(step.u)
        plant.states.append(plant.following(np.array(push)))
    lower, upper = last.plan.state_tube[:, len(signs) - lead, 0]
    off = plant.states[-1][0] - (lower + upper) / 2
    return np.array([[off, (upper - lower) / 2], [error, last.estimate_error[1]]])


@pytest.mark.parametrize("what", [0, 1], ids=["tube", "error bar"])
def test_an_adversary_comes_near_the_bounds_that_rest_on_a_chain_of_priors(what):
    """The hidden tank decays fast enough for the chain to forget its start in ten windows."""
    problem = replace(TANKS, parameters={}, A=[[0.8, 0.1], [0, 0.85]])
    controller, lead, steps = Controller(problem), 44, 3
    probes = np.eye(3 * (lead + steps)).reshape(-1, lead + steps, 3)
    signs = np.sign([attacked(controller, 0.1 * probe, lead)[what, 0] for probe in probes])
    reached, bound = attacked(controller, signs.reshape(-1, 3), lead)[what]
    assert 0.9 * bound < reached <= bound


def test_a_late_correction_is_worked_into_every_prior_after_it():
    def bars(age):
        controller = Controller(TANKS)
        for k in range(61):
            controller.observe([0.001 * k])
            controller.correct_input([0.01 + 0.05 * (k == 50 and not age)])
        if age:
            controller.correct_input([0.06], age)
        steps = [controller.step([0.06]) for _ in range(6)]
        return np.array([[step.estimate[1], step.estimate_error[1]] for step in steps])

    assert bars(10) == pytest.approx(bars(0)) and bars(0)[:, 1].max() < 0.2


def test_a_correction_from_before_the_window_voids_the_plan():
    controller = Controller(TANKS)
    for _ in range(60):
        controller.step([0])
    assert core_of(controller).promise.safe_steps
    controller.correct_input([0.01], 14)
    assert not core_of(controller).promise.safe_steps


@pytest.mark.parametrize("reported", [False, True])
def test_the_bar_holds_after_a_pilot_has_driven_the_hidden_state_far_beyond_its_limit(reported):
    problem = replace(TANKS, parameters={}, A=[[0.5, 0], [0, 0.98]], B=[0.3, 0.1], prior=None)
    controller, x, u = Controller(problem), np.zeros(2), np.array([0.8])
    for k in range(120):
        if k < 60:
            controller.observe(x[:1])
            if reported:
                controller.correct_input(u)
        else:
            if k == 60:
                assert x[1] > 2.5
                controller.correct_input(u, age=30)
            step = controller.step(x[:1])
            assert abs(x[1] - step.estimate[1]) <= step.estimate_error[1]
            u = step.u
        x = problem.A[0] @ x + problem.B[0] @ u
    assert step.estimate_error[1] < 3


def test_a_state_that_only_its_limits_bound_gets_a_prior_only_if_that_is_asked_for():
    drifting = replace(TANKS, parameters={}, A=[[0.8, 0.1], [0, 1]])
    assert prior_of(drifting).spread == [1] and prior_of(replace(drifting, prior=None)) is None

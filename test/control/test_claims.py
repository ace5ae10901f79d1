"""What a step says is so."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_problems import next_state

from delay_mpc_ros import (
    Controller,
    InputError,
    Polytope,
    Problem,
    ProblemError,
    Vertex,
    load_problem,
)
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.planning.backup_search import BackupSearch
from delay_mpc_ros.sim.adversary import Adversary


@pytest.mark.parametrize(("name", "ticks"), [("truck_trailer", 5), ("truck_trailer_safe", 60)])
def test_a_float32_command_keeps_its_plan_when_no_later_solve_succeeds(name, ticks, monkeypatch):
    problem = replace(load_problem(name), initial_state=[0.5, 0.8, -2])
    core = Core(problem, math.inf, "osqp", False, 0.1, single=np.array([True]))
    states, inputs = problem.initial_history()
    core.reset(states[:-1], inputs)
    plant, steps = Adversary(problem, 0), []
    for _ in range(ticks):
        steps.append(step := core.step(plant.state, 0.0, 0.0))
        monkeypatch.setattr(core.chain, "_fresh", lambda *_: None)
        monkeypatch.setattr(BackupSearch, "nearest", lambda *_: None)
        assert step.u == step.u.astype(np.float32) and problem.U.contains(step.u)
        plant._read_plan(step)
        assert problem.X.contains(plant.step(step.u))
    assert [step.safe_steps for step in steps] == [steps[0].safe_steps - k for k in range(ticks)]
    assert steps[-1].status == "stored"


def test_the_tube_of_a_float32_command_has_room_for_its_rounding():
    problem = Problem(
        A=[[1.0]], B=[[1.0]], horizon=4, input_set=Polytope.box([-math.pi], [math.pi])
    )
    core = Core(problem, math.inf, "osqp", False, 0.1, single=np.array([True]))
    step = core.step(np.array([-1e3]), 0.0, 0.0)
    lower, upper = step.plan.state_tube[:, 1, 0]
    assert step.certified and step.u != step.plan.u and lower <= step.u[0] - 1e3 <= upper
    assert problem.U.contains(core.actuator.nearest(np.array([math.pi])))


@pytest.mark.parametrize(
    ("filter", "error", "violated"),
    [("full", 0.4, True), ("full", -0.4, False), ("full", -0.1, False), ("diagonal", 0.4, False)],
)
def test_a_step_is_checked_against_what_the_plan_covers(filter, error, violated):
    problem = Problem(
        A=[[1.0]],
        B=[[1.0]],
        R=100,
        vertices=[Vertex(dA=[[0.0]]), Vertex(dA=[[-0.4]])],
        state_set=Polytope.box([-10], [10]),
        horizon=4,
        filter=filter,
    )
    controller, x = Controller(problem), np.array([1.0])
    u = controller.step(x).u
    step = controller.step(next_state(problem, [x], [u], push=error * x))
    assert (step.model_violated, step.certified) == (violated, not violated)


@pytest.mark.parametrize(("terminal", "promised"), [(None, 9), ("invariant", math.inf)])
def test_a_step_and_its_plan_agree(terminal, promised):
    problem = replace(load_problem("rover"), terminal_set=terminal)
    controller = Controller(problem)
    steps = [controller.step([0, 0], reference=[5, 0.3]) for _ in range(2)]
    controller.reset([], np.zeros((2, 2)))
    steps.append(controller.step([0, 0], reference=[5, 0.3]))
    assert [step.safe_steps for step in steps] == [0, 0, promised]
    for step in steps:
        assert step.plan.safe_steps == step.safe_steps and step.plan.target_adjusted
        assert np.array_equal(step.plan.target, step.target)
        assert "distance <= 0.1" in step.target_limit == step.plan.target_limit


def test_a_step_without_a_plan_says_why(truck):
    assert "rear_position <= 15" in Controller(truck).step([0, 0, 16]).reason
    assert Controller(truck).step([0, 0, 1]).reason is None


@pytest.mark.parametrize("age", [1.0, "1", None, -1, True])
def test_an_age_that_is_no_count_of_ticks_is_refused(age):
    with pytest.raises(InputError, match="age"):
        Controller(load_problem("rover")).correct_input([0, 0], age)


def test_a_model_that_outgrows_its_delay_is_refused_with_that_cause():
    with pytest.raises(ProblemError, match="3-fold per tick, over an input delay of 20"):
        Problem(A=[[3.0]], B={20: [[1.0]]}, horizon=22, terminal_cost="lq")


def test_a_doubted_plan_is_still_followed_and_never_claimed_again(truck, monkeypatch):
    core, plant = Core(truck, math.inf, "osqp", False, 0.1), Adversary(truck, 0)
    core.reset(truck.initial_history()[0][:-1], None)
    first = step = core.step(plant.state, 0.0, 0.0)
    monkeypatch.setattr(core.chain, "_fresh", lambda *_: None)
    for trusted in (False, True, True):
        step = core.step(plant.step(step.u), 0.0, 0.0, trusted)
        assert (step.status, step.safe_steps) == ("fallback", 0) and step._tube is first._tube

from dataclasses import replace

import numpy as np
import pytest
from random_problems import extreme_step, next_state, random_history, random_problem
from references import reference

from delay_mpc_ros import Controller, DelayMpcError, Plant, simulate
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning import solvers


def break_solvers(monkeypatch, *kinds):
    for kind in kinds or (solvers.Osqp, solvers.Clarabel, solvers.Daqp):
        monkeypatch.setattr(kind, "solve", lambda *_, **__: solvers.NOTHING)


def started(problem, **options):
    controller = Controller(problem, **options)
    states, inputs = problem.initial_history()
    controller.reset(states[:-1], inputs)
    return controller


@pytest.mark.parametrize("seed", range(24))
def test_no_state_leaves_its_limits_within_safe_steps(seed, monkeypatch):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    controller = Controller(problem)
    certified = 0
    for run in range(6):
        states, inputs = map(list, random_history(problem, random))
        states = [state / (1 + run // 2) for state in states]
        controller.reset(states[:-1], inputs)
        promised = 0
        for tick in range(10):
            with monkeypatch.context() as patch:
                if run % 2 and tick:  # the first plan must then last on its own
                    patch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
                step = controller.step(states[-1])
            assert problem.U.contains(step.u) and not step.model_violated
            assert step.safe_steps >= promised
            certified += step.certified
            inputs.append(step.u)
            states.append(extreme_step(problem, states, inputs, random))
            assert not step.certified or problem.X.contains(states[-1])
            promised = max(step.safe_steps - 1, 0)
    assert certified


def test_the_answers_step_down_from_stored_to_recovery_to_fallback(truck, monkeypatch):
    controller, plant = started(truck), Plant(truck, uncertainty="none")
    steps = [controller.step(plant.state)]
    monkeypatch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
    for tick in range(13):
        if tick == 5:
            break_solvers(monkeypatch)
        steps.append(controller.step(plant.step(steps[-1].u)))
    assert [step.status for step in steps[1:]] == ["stored"] * 4 + ["recovery"] + ["fallback"] * 8
    assert [step.safe_steps for step in steps[:7]] == [5, 4, 3, 2, 1, 0, 0]
    assert all(truck.U.contains(step.u) and step.cost is None for step in steps[1:])


def test_no_guarantee_rests_on_an_assumed_past():
    problem, _ = reference("input_delay")
    controller, plant = Controller(problem), Plant(problem)
    steps = [controller.step(plant.state)]
    steps += [controller.step(plant.step(steps[-1].u)) for _ in range(1)]
    for _ in range(3):
        steps.append(controller.step(plant.step(steps[-1].u)))
    assert [step.certified for step in steps] == [False, False, False, True, True]
    assert all(step.cost is not None for step in steps)


def test_without_reset_the_first_state_fills_the_past(truck):
    x = np.array([0.2, 0.1, 1.0])
    told = Controller(truck)
    told.reset([x, x, x], [])
    assert np.array_equal(Controller(truck).step(x).u, told.step(x).u)


def test_a_perturbation_beyond_the_model_voids_that_ticks_guarantee(truck):
    problem = replace(truck, initial_state=[0.1, 0.1, 0.5])
    controller = started(problem)
    states, flags = list(problem.initial_history()[0]), []
    for push in (0.049, 0.051, 0.0, 0.0):
        step = controller.step(states[-1])
        flags.append((step.model_violated, step.certified, step.cost is not None))
        states.append(next_state(problem, states, [step.u], push=np.array([push, 0, 0])))
    fine = (False, True, True)
    assert flags == [fine, fine, (True, False, True), fine]


def test_an_overruled_input_enters_the_buffer_and_drops_the_stored_plan(monkeypatch):
    problem, _ = reference("input_delay")
    controller, plant = started(problem), Plant(problem)
    controller.step(plant.state)
    x = plant.step([0.9])
    told = Controller(problem)
    told.reset([], [0, 0, 0.9])
    assert controller.step(x, applied=[0.9]).u == pytest.approx(told.step(x).u, abs=1e-3)
    monkeypatch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
    assert not controller.step(plant.step([0.8]), applied=[0.8]).certified


@pytest.mark.parametrize("x", [[0, 0, 16], [3, 7, -200], [1e9, 0, 0], [1e300, -1e300, 1e308]])
def test_a_state_outside_the_limits_gets_an_uncertified_input_inside_them(truck, x):
    controller = started(truck)
    step = controller.step(x)
    assert truck.U.contains(step.u) and not step.certified
    assert step.status == "recovery" or abs(x[0]) > 1e6
    statuses = [controller.step([0, 0, 0]).status for _ in range(6)]
    assert statuses[-1] == "optimal"


@pytest.mark.parametrize("bad", [[1, 2], [0, np.nan, 0], [np.inf, 0, 0], "abc", None, [1j, 0, 0]])
def test_a_bad_state_raises_and_changes_nothing(truck, bad):
    controller, twin = started(truck), started(truck)
    x = truck.initial_state
    assert np.array_equal(controller.step(x).u, twin.step(x).u)
    with pytest.raises(ValueError, match="x:") as caught:
        controller.step(bad, applied=[1.0])
    assert isinstance(caught.value, DelayMpcError)
    with pytest.raises(ValueError, match="applied"):
        controller.step(x, applied=[1.0, 2.0])
    assert np.array_equal(controller.step(x).u, twin.step(x).u)


def test_runs_repeat_bit_for_bit_also_after_reset(truck):
    used = Controller(truck)
    simulate(truck, 40, seed=1, controller=used)
    runs = [simulate(truck, 40, 2, controller=c) for c in (used, None, Controller(truck, 1e3))]
    assert np.array_equal(runs[0].inputs, runs[1].inputs)
    assert np.array_equal(runs[0].inputs, runs[2].inputs)


def test_a_deadline_that_has_passed_starts_no_solver(truck, monkeypatch):
    controller = started(truck, deadline=0.05)
    for kind in (solvers.Osqp, solvers.Clarabel, solvers.Daqp):
        monkeypatch.setattr(kind, "solve", lambda *_: pytest.fail("a solver was started"))
    step = controller.step(truck.initial_state, elapsed=0.06)
    assert step.status == "fallback" and step.deadline_limited and step.deadline_missed
    assert truck.U.contains(step.u) and not step.certified


def test_the_truck_comes_to_rest(truck):
    run = simulate(truck, 150)
    assert np.abs(run.states[-5:]).max() < 1.5
    assert sum(step.certified for step in run.steps) > 140

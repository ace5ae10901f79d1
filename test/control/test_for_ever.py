"""With `terminal: invariant`, every command has a proved way to rest."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from games.plant_game import PlantGame
from games.problems import random_controller

from delay_mpc_ros import (
    Controller,
    PathFollower,
    Plant,
    Polytope,
    Problem,
    ProblemError,
    Vertex,
    load_problem,
    simulate,
    solve,
)
from delay_mpc_ros.sim.adversary import ConstantPlant

TESTS = Path(__file__).parents[1]
HEATER = Problem(
    A=[[0.9, 0], [0.2, 0.8]],
    B={1: [[0.06], [0]]},
    offset=[2.1, 0],
    outputs=["sensor", "element"],
    C=[[0, 1], [1, 0]],
    dt=1.0,
    vertices=[
        Vertex([[s * 0.002, 0], [0, 0]], {1: [[-s * 0.001], [0]]}, d_offset=[-s * 0.042, 0])
        for s in (-1, 1)
    ],
    disturbance=[0.05, 0.02],
    output_set=Polytope.box([30, -np.inf], [44, np.inf]),
    input_set=Polytope.box([5], [100]),
    input_rate=([-2], [3]),
    horizon=8,
    terminal_set="invariant",
    initial_state=[34, 34],
    past_inputs=[[22]],
)


@pytest.fixture(scope="module")
def safe():
    return Controller(load_problem("truck_trailer_safe"))


def for_ever(steps):
    """The share of the ticks after the buffer has filled."""
    return np.mean([step.safe_steps == math.inf for step in steps if step.history_complete])


def test_any_order_of_calls_with_a_backup_and_as_a_guard():
    counts = Counter()
    for seed in range(24):
        if controller := random_controller(seed, for_ever=True):
            counts += PlantGame(controller.problem, seed, controller).play(120)
    assert counts["for ever"] > 900 and counts["passed"] > 300
    assert counts["stored"] > 100 and counts["near a limit"] > 150


@pytest.mark.parametrize("name", ["wall", "cruise", "heater with rates", 0, 3, 8])
def test_with_no_solver_from_some_tick_on_an_adversary_breaks_no_limit(name):
    """`python -m games` gives it 10,000 ticks."""
    if isinstance(name, int):
        controller = random_controller(name, for_ever=True)
    else:
        controller = Controller(HEATER if " " in name else load_problem(name))
    assert PlantGame(controller.problem, 1, controller).siege(700) is not None


def test_cruise_from_far_behind_keeps_its_limit_and_settles():
    problem = replace(load_problem("cruise"), initial_state=[250, 0, 0])
    run = simulate(problem, 260)
    assert for_ever(run.steps) == 1 and run.states[:, 0].min() >= -3
    assert run.states[:, 1].max() > 15 and abs(run.states[235:, 0]).max() < 0.5


def test_the_ball_never_leaves_the_beam():
    problem = load_problem(TESTS / "faults" / "ball_and_beam.yaml")
    run = simulate(replace(problem, terminal_set="invariant"), 200, reference=[0.45])
    assert for_ever(run.steps) == 1 and run.states[:, 0].max() <= 0.5
    assert run.states[-1, 0] == pytest.approx(0.45, abs=0.02)


def test_a_preview_of_any_length_is_proved_to_its_end():
    """The car ahead brakes for ever from the last row on, harder than ours can."""
    controller, calm = Controller(load_problem("cruise")), np.zeros((3000, 1))
    controller.reset([], np.zeros((controller.problem.n_b, 1)))
    assert controller.step([5, 0, 0], signals=calm).safe_steps == math.inf
    assert controller.step([5, 0, 0], signals=[*calm, [-5]]).safe_steps < math.inf
    assert controller.step([5, 0, 0], signals=[*calm, [-0.2], [0]]).safe_steps == math.inf


@pytest.mark.parametrize("name", ["drone", "heater"])
def test_a_lost_sample_a_late_command_and_a_new_preview_cost_no_further_tick(name):
    problem = load_problem(name)
    controller, plant, steps = Controller(problem), Plant(problem), []
    reference, u = [45] if name == "heater" else [0.3, 0, 10], None
    for k in range(150):
        if k > 50 and k % 20 == 0:
            controller.observe(None)
        else:
            steps.append(controller.step(plant.measure(), u, reference))
            u = u if k > 50 and k % 20 == 10 else steps[-1].u
        plant.step(u)
    assert all(step.safe_steps == math.inf for step in steps[50:])


def test_a_changed_preview_costs_no_tick():
    problem, random = load_problem("cruise"), np.random.default_rng(0)
    controller, plant = Controller(problem), Plant(problem)
    controller.reset([], np.zeros((problem.n_b, 1)))
    for _ in range(60):
        signals = [0, *random.uniform(-1, 1, 8), 0]
        step = controller.step(plant.measure(), signals=signals)
        assert step.safe_steps == math.inf
        plant.step(step.u)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"disturbance": 5.0},
            r"tube at rest.*Widen that limit, or lower uncertainty\.disturbance",
        ),
        ({"state_set": Polytope.box([1] * 3, [2] * 3)}, "no steady state lies strictly inside"),
        ({"B": [0, 0, 1], "terminal_cost": None}, "cannot be stabilised"),
        ({"vertices": [Vertex(dA=2 * np.eye(3))]}, "errors feed on themselves.*Narrow"),
        ({"input_rate": (0, 1)}, "must let every input both rise and fall"),
    ],
)
def test_where_there_is_no_backup_the_reason_and_a_remedy_are_given(safe, changes, cause):
    with pytest.raises(ProblemError, match=rf"constraints\.terminal: .*{cause}"):
        Controller(replace(safe.problem, **changes))


def test_on_a_path_it_asks_for_a_stop_which_the_linear_model_alone_does_not_have():
    car = load_problem("path_car")
    problem = replace(car, parameters=car.parameters | {"speed": (9, 10)})
    assert simulate(problem, 30, controller=Controller(problem)).steps[-1].safe_steps == 15
    with pytest.raises(ProblemError, match=r"constraints\.terminal: .* must hold down to rest"):
        PathFollower(problem)


def test_from_a_start_with_no_backup_control_is_as_without_one_until_there_is_one(safe):
    plain, run = (
        simulate(load_problem("truck_trailer_lq"), 20),
        simulate(safe.problem, 20, 0, "uniform", safe),
    )
    first = [step.safe_steps for step in run.steps].index(math.inf)
    assert 0 < first <= 11 and np.array_equal(run.inputs[:first], plain.inputs[:first])
    assert for_ever(run.steps[first:]) == 1


def test_solve_says_whether_its_input_has_a_backup(safe):
    history = safe.problem.initial_history()
    far, plain = solve(safe.problem, *history), solve(load_problem("truck_trailer_lq"), *history)
    assert far.safe_steps == 5 and far.cost == pytest.approx(plain.cost)
    assert solve(safe.problem, history[0] / 10).safe_steps == math.inf


def test_a_reference_may_be_anywhere():
    run = simulate(load_problem("rover"), 100, 0, "none", reference=[-2.9, 1.4])
    assert run.states[-1] == pytest.approx([-2.9, 1.4], abs=1e-3)
    assert for_ever(run.steps) == 1 and not run.steps[-1].target_adjusted


def test_with_an_offset_no_change_of_target_voids_the_guarantee():
    heater, plant = Controller(HEATER), ConstantPlant(HEATER, 3)
    heater.reset([], HEATER.past_inputs)
    for k in range(150):
        step = heater.step(plant.outputs, reference={1: [90, 90], 50: [0, 0], 100: [36, 36]}.get(k))
        assert step.safe_steps == math.inf and 30 <= plant.step(step.u)[1] <= 44
    assert plant.state[1] == pytest.approx(36, abs=0.5)


def test_there_is_no_limit_on_the_size_of_the_history():
    box = Polytope.box([-1], [1])
    problem = Problem(
        A={0: [[0.9]], 70: [[0.05]]},
        B={30: [[0.1]]},
        disturbance=0.001,
        state_set=box,
        input_set=box,
        horizon=72,
        terminal_set="invariant",
    )
    controller = Controller(problem)
    controller.reset(np.zeros((70, 1)), np.zeros((30, 1)))
    assert controller.step([0.5], proposed=[1.0]).safe_steps == math.inf

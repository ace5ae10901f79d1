"""No claim or error bar is false, and no command breaks its rate, in any order of events."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from games.plant_game import PlantGame, no_fresh_plans
from games.problems import FILES, SCHEDULED, random_controller

from delay_mpc_ros import Controller, load_problem

FAULTS = Path(__file__).parents[1] / "faults"


def controller_for(name):
    return Controller(load_problem(FAULTS / f"{name}.yaml"), offset_gain=0)


@pytest.mark.parametrize("name", FILES)
def test_any_order_of_calls_on_a_small_plant_at_its_limit(name):
    controller = controller_for(name)
    games = (PlantGame(controller.problem, seed, controller) for seed in range(55))
    counts = sum((game.play(120) for game in games), Counter())
    assert counts["certified"] > 2000 and counts["stored"] > 100 and counts["near a limit"] > 300


def test_any_order_of_calls_on_random_plants():
    counts = Counter()
    for seed in range(40):
        if controller := random_controller(seed):
            counts += PlantGame(controller.problem, seed, controller).play(150)
    assert counts["certified"] > 2000 and counts["stored"] > 100 and counts["near a limit"] > 300


@pytest.mark.parametrize("name", SCHEDULED)
def test_any_order_of_calls_with_parameters_at_their_full_rate_or_with_a_prior(name):
    controller = Controller(SCHEDULED[name])
    games = (PlantGame(controller.problem, seed, controller) for seed in range(12))
    counts = sum((game.play(200) for game in games), Counter())
    assert counts["certified"] > 600 and counts["stored"] > 20 and counts["near a limit"] > 100


@pytest.mark.parametrize("name", [*FILES, 32, 40, 76])
def test_the_adversary_reaches_the_edge_of_a_tube_and_gets_no_further(name):
    controller = controller_for(name) if name in FILES else random_controller(name)
    assert PlantGame(controller.problem, 0, controller).ambush() > 0.95


def test_an_input_reported_on_the_first_tick_is_the_true_past():
    step = controller_for("first_tick").step([0.8], applied=[1.0])
    assert not step.certified and step.u == pytest.approx([0.7])


def test_a_sample_lost_before_the_first_changes_nothing():
    problem = load_problem("drone")
    plain, after_a_loss = Controller(problem), Controller(problem)
    after_a_loss.observe(None)
    for _ in range(3):
        u = after_a_loss.step(problem.initial_state[: problem.n_y]).u
        assert u == pytest.approx(plain.step(problem.initial_state[: problem.n_y]).u) and u > 9


class Riding:
    """At the upper limit after 60 ticks, on readings that are 0.1 too low."""

    def __init__(self, name):
        self.controller = controller_for(name)
        self.x, self.inputs = 0.0, [0.0] * 4
        for _ in range(60):
            self.move(self.step().u[0])

    def step(self):
        return self.controller.step([self.x - 0.1], reference=[5])

    def move(self, u):
        self.inputs.append(u)
        self.x += self.inputs[-1 - self.controller.problem.n_b]


def test_a_late_correction_voids_the_steps_that_were_proved_without_it():
    plant = Riding("late_correction")
    plant.move(plant.step().u[0] + 0.15)
    for _ in range(2):
        plant.move(plant.step().u[0])
    plant.controller.correct_input(plant.inputs[-3:-2], 2)
    step = plant.step()
    plant.move(step.u[0])
    assert plant.x > 1 and not step.certified


def test_a_report_after_a_loss_counts_as_it_does_before_it():
    runs = []
    for report_first in (True, False):
        plant, bars = Riding("loss_then_report"), []
        plant.move(taken := plant.step().u[0] + 0.08)
        if report_first:
            plant.controller.correct_input([taken])
        plant.controller.observe(None)
        plant.move(taken)
        if not report_first:
            plant.controller.correct_input([taken], 1)
        for _ in range(15):
            step = plant.step()
            assert abs(step.estimate[0] - plant.x) <= step.estimate_error[0] < 0.11
            bars.append([step.u[0], step.estimate_error[0], step.safe_steps])
            plant.move(step.u[0])
        runs.append(bars)
    assert runs[0] == runs[1]


@pytest.mark.parametrize(("later", "kept"), [(-0.05, True), (-0.051, False)])
def test_a_plan_is_kept_while_one_signal_can_explain_both_previews(later, kept):
    controller = controller_for("two_previews")
    for _ in range(8):
        first = controller.step([0], applied=[0], signals=np.r_[0, [0.05] * 8])
    with no_fresh_plans(controller):
        step = controller.step([0], signals=np.r_[0, [later] * 8])
    assert first.safe_steps == 5 and step.safe_steps == 4 * kept

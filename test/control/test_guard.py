"""A proposed input goes out as it is if it has a backup, and otherwise the nearest that has."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from delay_mpc_ros import Controller, InputError, Plant, ProblemError, load_problem
from delay_mpc_ros.control.core import Core

WALL, RATE = load_problem("wall"), 0.05  # of a tick


@pytest.fixture(scope="module")
def guard():
    return Controller(WALL)


class Robot:
    def __init__(self, guard, start=6.0, seed=0, uncertainty="uniform"):
        self.guard, self.plant = (
            guard,
            Plant(replace(WALL, initial_state=[start]), seed, uncertainty),
        )
        guard.reset()

    def drive(self, proposals):
        """The steps, and the ranges after them."""
        steps, ranges = [], []
        for proposed in proposals:
            steps.append(self.guard.step(self.plant.measure(), proposed=[proposed]))
            ranges.append(self.plant.step(steps[-1].u)[0])
        return steps, np.array(ranges)


def commands(steps):
    return np.array([step.u[0] for step in steps])


def test_gentle_commands_go_out_bit_for_bit(guard):
    proposals = 0.4 * np.sin(np.arange(200) / math.pi**2)
    steps, _ = Robot(guard).drive(proposals)
    assert commands(steps).tolist() == proposals.tolist()
    assert not any(step.intervened or step.notice for step in steps)
    assert {(step.rung, step.safe_steps) for step in steps[10:]} == {("proposed", math.inf)}


def test_a_command_on_its_own_limit_goes_out_bit_for_bit(guard):
    steps, _ = Robot(guard, 50).drive([1.5] * 40)
    assert [step.intervened for step in steps[:29]] == [True] * 29
    assert commands(steps)[31:].tolist() == [1.5] * 9 and steps[-1].safe_steps == math.inf


@pytest.mark.parametrize(("seed", "uncertainty"), [(0, "uniform"), (1, "vertices")])
def test_at_full_speed_it_stops_at_the_wall_and_backs_away_at_once(guard, seed, uncertainty):
    robot = Robot(guard, 6, seed, uncertainty)
    steps, ranges = robot.drive([1.5] * 200)
    assert all(step.safe_steps == math.inf for step in steps[10:]) and commands(steps).max() == 1.5
    assert ranges.min() >= 0.3 and ranges[150:].max() < 0.35
    for _ in range(5):
        back = commands([steps[-1], *robot.drive([-0.5] * 14)[0]])
        assert back[1:] == pytest.approx(np.maximum(back[:-1] - RATE, -0.5), abs=1e-9)
        steps, _ = robot.drive([1.5] * 83)


@pytest.mark.parametrize("nothing", [np.nan, np.inf])
def test_without_a_finite_proposal_it_comes_to_rest_and_says_so(guard, nothing):
    robot = Robot(guard, 50)
    robot.drive([1.5] * 40)
    steps, ranges = robot.drive([nothing] * 120)
    assert all(s.notice_kind == "no proposal" and s.intervened and s.certified for s in steps)
    assert abs(commands(steps)[60:]).max() < 0.05 and np.ptp(ranges[70:]) < 0.05
    assert ranges[0] - ranges[-1] < 2.5
    assert robot.drive([0.0])[0][0].notice is None


def test_it_is_certified_at_rest_before_any_proposal_has_come(guard):
    steps, ranges = Robot(guard).drive([np.nan] * 40)
    assert all(step.safe_steps == math.inf for step in steps[10:]) and np.ptp(ranges) < 0.02


def test_beyond_the_limit_it_goes_no_nearer_and_lets_the_robot_back_away(guard):
    steps, ranges = Robot(guard, 0.15).drive([1.5] * 100)
    assert steps[12].notice_kind == "no backup" and not steps[12].certified
    assert ranges.min() > 0.14 and 0.3 < ranges[-1] < 0.35 and steps[-1].safe_steps == math.inf
    away = commands(Robot(guard, 0.15).drive([-0.5] * 14)[0])
    assert away == pytest.approx(np.maximum(-RATE * np.arange(1, 15), -0.5), abs=1e-6)


def test_where_there_is_no_backup_it_breaks_no_limit_that_the_nominal_plant_can_keep():
    problem = load_problem("truck_trailer_safe")
    guard, plant = Controller(problem), Plant(problem, 0, "none")
    guard.reset(problem.initial_history()[0][:-1])
    steps = []
    for _ in range(20):
        steps.append(guard.step(plant.state, proposed=[-3.0]))
        assert (abs(plant.step(steps[-1].u)) <= 1.01 * problem.X.bounds[1]).all()
    assert steps[0].notice_kind == "no backup" and steps[-1].safe_steps == math.inf


def test_after_an_alarm_it_keeps_its_distance_for_a_while_and_moves_nowhere_by_itself(guard):
    robot = Robot(guard)
    resting = robot.drive([1.5] * 200)[1][-1]
    assert all(guard.step([3.0 + k % 2], proposed=[0.0]).model_violated for k in range(5))
    assert abs(robot.drive([0.0] * 30)[1] - resting).max() < 0.04
    assert commands(robot.drive([-0.5] * 30)[0])[-1] == -0.5
    ranges = robot.drive([1.5] * 600)[1]
    assert ranges[100] > resting + 0.02 and 0.3 < ranges[-1] < 0.35


def test_a_sample_beyond_all_measure_does_not_make_it_steer(guard):
    steps = [guard.step([1e300 * sign], proposed=[1.0]) for sign in [1, -1] * 20]
    assert steps[-1].u == pytest.approx([0], abs=1e-9) and steps[-1].notice_kind == "no backup"


@pytest.mark.parametrize("name", ["frigate", "mecanum"])
def test_a_plant_whose_tube_grows_with_its_motion_is_calmed_until_it_has_a_backup(name):
    problem = load_problem(Path(__file__).parents[1] / "faults" / f"{name}.yaml")
    problem = replace(problem, terminal_set="invariant", path=None)
    guard, plant = Controller(problem), Plant(problem, 1, "vertices")
    for _ in range(60):
        step = guard.step(plant.measure(), proposed=problem.U.bounds[1])
        assert step.safe_steps == math.inf or not step.history_complete
        plant.step(step.u)
    assert step.history_complete and plant.outputs[0] > 0.02


def test_with_no_time_for_any_solver_it_follows_the_backup_to_rest():
    guard = Controller(WALL, deadline=1e3)
    robot = Robot(guard)
    robot.drive([1.5] * 70)
    for _ in range(150):
        step = guard.step(robot.plant.measure(), proposed=[1.5], elapsed=2e3)
        assert (step.status, step.safe_steps) == ("stored", math.inf)
        assert robot.plant.step(step.u)[0] >= 0.3
    assert abs(step.u[0]) < 0.05 and step.deadline_limited


def test_float32_proposals_pass_and_the_backup_covers_its_own_rounding():
    core, plant = Core(WALL, math.inf, "osqp", False, 0.1, np.array([True])), Plant(WALL)
    for k in range(60):
        core.propose(proposed := np.array([np.float32(0.01 * k)], float))
        step = core.step(plant.measure(), 0.0, 0.0)
        assert step.u == proposed
        plant.step(step.u)
    core.filter.search.nearest = lambda *_: None
    for _ in range(100):
        step = core.step(plant.measure(), 0.0, 0.0)
        assert step.safe_steps == math.inf and step.u == step.u.astype(np.float32)
        plant.step(step.u)


def test_a_guard_needs_a_backup_and_says_so(guard):
    plain = Controller(replace(WALL, terminal_set=None))
    with pytest.raises(ProblemError, match=r"constraints\.terminal: a guard needs `invariant`"):
        plain.step([1.0], proposed=[0.0])
    with pytest.raises(InputError, match="proposed: expected 1 numbers"):
        guard.step([1.0], proposed=[0.0, 0.0])
    assert not plain.step([1.0]).intervened

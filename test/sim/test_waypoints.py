"""Simulated vehicles on paths with yaws, widths and cusps, and how they are judged."""

import math
from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import InputError, load_problem, simulate
from delay_mpc_ros.cli.output import print_summary
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.sim.path_score import PathScore
from delay_mpc_ros.sim.path_task import PathTask
from delay_mpc_ros.sim.summary import Summary, Truth
from delay_mpc_ros.sim.vehicle import Vehicle

ROVER, CAR, TRAILER = map(load_problem, ("path_rover", "path_car", "path_trailer"))
STRAIGHT = [[0, 0], [10, 0]]


def with_path(problem, **keys):
    return replace(problem, path=replace(problem.path, **keys))


def at(problem, *sample):
    return Truth(np.zeros(problem.n_x), np.array([*sample, *[0] * (problem.n_y - 2)], float))


def judged(problem, course, *sample):
    summary = Summary(problem, PathScore(problem, course))
    summary.add_truth(at(problem, *sample))
    return summary


@pytest.mark.parametrize(("problem", "yaw", "speed"), [(CAR, 0, 1), (TRAILER, math.pi, -1)])
@pytest.mark.parametrize(("y", "broken"), [(0.29, 0), (0.31, 1), (-0.09, 0), (-0.11, 1)])
def test_widths_lie_to_the_sides_of_the_travel(problem, yaw, speed, y, broken):
    course = Waypoints(STRAIGHT, widths=[[0.1, 0.2], [0.1, 0.4]])
    assert judged(problem, course, 5, y, yaw, speed).state_violations == broken


def test_widths_do_not_widen_the_corridor():
    course = Waypoints(STRAIGHT, widths=[[5, math.inf], [5, 5]])
    assert judged(CAR, course, 5, 0.9, 0, 1).state_violations == 1


def test_at_a_crossing_a_vehicle_keeps_the_widths_of_its_own_stretch():
    course = Waypoints([[0, 0], [10, 0], [10, 5], [5, 5], [5, -5]], widths=[0.5] * 3 + [0.1] * 2)
    summary = Summary(CAR, PathScore(CAR, course))
    for x in np.arange(0, 9, 0.1):
        summary.add_truth(at(CAR, x, 0.4, 0, 1))
    assert summary.state_violations == 0


def test_beside_a_cusp_a_vehicle_is_measured_from_the_leg_that_leads_its_way():
    car, course = with_path(CAR, reverse_speed=2), Waypoints([[0, 0], [10, 0], [5, 0.5], [0, 1]])
    assert judged(car, course, 0, 1, 0, 1).outputs[0] == pytest.approx(0)  # at the goal
    assert judged(car, course, 6, 0.4, 0, 1).outputs == pytest.approx([0.4, 0])
    assert judged(car, course, 6, 0.0, -0.1, -1).outputs == pytest.approx([-0.4, 0], abs=0.01)


@pytest.mark.parametrize(("stood", "false"), [(False, 1), (True, 0)])
def test_an_endless_promise_holds_until_the_vehicle_has_stood(stood, false):
    summary = Summary(CAR, PathScore(CAR, Waypoints(STRAIGHT)))
    for tick in range(40):  # it is made at rest, and the command takes 8 ticks to arrive
        step = PathStep(np.zeros(1), "optimal", "held", safe_steps=0 if tick else math.inf)
        summary.add_step(at(CAR, 1, 0, 0, 0 if tick < 9 or (stood and tick == 30) else 1), step)
    summary.add_truth(at(CAR, 1, 2, 0, 1))
    assert (summary.state_violations, summary.false_certificates) == (1, false)


@pytest.mark.parametrize("kind", ["missed", "stuck"])
def test_the_summary_says_why_a_vehicle_did_not_arrive(kind, capsys):
    summary = Summary(CAR, PathScore(CAR, Waypoints(STRAIGHT, 0.5)))
    step = PathStep(np.zeros(1), "optimal", "held", safe_steps=math.inf)
    step.notice_kind, step.notice = kind, "its words"
    summary.add_step(at(CAR, 7, 0, 0, 0), step)
    print_summary(summary.as_dict(), CAR)
    text = capsys.readouterr().out
    assert f"no ({kind}), 3 m from the end and 0.5 rad from its yaw" in text
    assert "1 until it stands" in text and "its words" in text


@pytest.mark.parametrize("problem", [ROVER, CAR, TRAILER])
def test_a_vehicle_starts_at_the_first_yaw_and_drives_both_ways(problem):
    problem = with_path(problem, reverse_speed=0.4)
    for speed in (0.4, -0.4):
        vehicle = Vehicle(problem, 0, "none", Waypoints(STRAIGHT, [math.pi / 2, 0]))
        assert vehicle.pose == pytest.approx([0, 0, math.pi / 2])
        for _ in range(40):
            vehicle.step([0.1], speed)
        assert vehicle.pose[1] * speed > 0.1 and abs(vehicle.pose[2] - math.pi / 2) > 1e-4


def speeds_of(problem, kind, seed=0, command=0.4):
    vehicle = PathTask(problem).plant(kind, seed)
    return np.array([(vehicle.step([0], command), vehicle.speed)[1] for _ in range(40)])[10:]


def test_the_speed_errs_only_where_a_stop_is_to_be_proved():
    proving = replace(with_path(ROVER, speed_error=0.2), terminal_set="invariant")
    assert set(speeds_of(replace(ROVER, terminal_set=None), "vertices")) == {0.4}
    assert set(speeds_of(proving, "none")) == {0.4}
    uniform = speeds_of(proving, "uniform")
    assert 0.32 < uniform.min() < 0.35 and 0.45 < uniform.max() < 0.48
    assert np.unique(speeds_of(proving, "vertices")) == pytest.approx([0.32, 0.48])
    held = {tuple(np.unique(speeds_of(proving, "constant", seed).round(9))) for seed in range(5)}
    assert held == {(0.32,), (0.48,)}


def test_below_its_least_speed_a_vehicle_stands():
    rover = with_path(ROVER, least_speed=0.13)
    assert not speeds_of(rover, "none", command=0.12).any()
    assert speeds_of(rover, "none", command=0.13).all()


def test_yaws_speeds_and_widths_need_their_points():
    with pytest.raises(InputError, match="the points of `path`"):
        simulate(ROVER, speeds=0.2)

"""The follower's claims, in any order of events; and each thing that they rest on."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from games.path_game import PathGame
from games.plant_game import no_fresh_plans
from small_vehicles import Drive, course, distance, in_one_range, without_stop

from delay_mpc_ros import PathFollower, Polytope, load_problem

STRAIGHT = np.array([[-50.0, 0], [500, 0]])


@pytest.fixture(scope="module")
def followers():
    return {name: PathFollower(in_one_range(f"path_{name}")) for name in ("rover", "car")}


@pytest.fixture
def car(followers):
    """Certified at 10 m/s on a straight."""
    followers["car"].reset()
    followers["car"].set_path(STRAIGHT)
    run = Drive(followers["car"], speed=10).run(30)
    assert run.steps[-1].safe_steps == 15
    return run


@pytest.mark.parametrize("name", ["rover", "car"])
def test_any_order_of_calls(followers, name):
    counts = sum((PathGame(followers[name], seed).play(150) for seed in range(16)), Counter())
    assert counts["certified"] > 300 and counts["stored"] > 30


@pytest.mark.parametrize("name", ["rover", "car"])
@pytest.mark.parametrize("problem_of", [without_stop, load_problem])
def test_any_order_of_calls_with_a_measured_speed(name, problem_of):
    follower = PathFollower(problem_of(f"path_{name}"))
    counts = sum((PathGame(follower, seed).play(150) for seed in range(8)), Counter())
    assert counts["certified"] > 100


@pytest.mark.parametrize("ahead", [3, 8, 20, 45])
def test_a_path_that_ends_too_soon_is_not_certified_past_its_end_and_says_so(car, ahead):
    points = np.array([[-50, 0], [car.pose[0] + ahead, 0]])
    car.follower.set_path(points)
    car.steps, car.poses = [], []
    car.run(400)
    off = np.array([distance(points, pose[:2]) for pose in car.poses])
    assert off.max() > 3 and car.steps[0].notice_kind == "missed"
    assert car.steps[0].certified == (ahead > 5) and "past the end" in car.steps[0].notice
    for k, step in enumerate(car.steps):
        assert off[k + 1 : k + 1 + step.safe_steps].max(initial=0) <= 0.85


def test_a_vehicle_that_does_not_brake_gets_no_credit_for_braking(car):
    end = car.pose[0] + 30
    car.follower.set_path([[-50, 0], [end, 0]])
    for x in car.pose[0] + 0.3 * np.arange(110):
        step = car.follower.step([x, 0, 0], 10, applied=[0])
        assert not step.certified or x + 0.3 * step.safe_steps - end < 0.85


def test_a_new_path_ends_the_promise_and_the_same_path_does_not(car):
    with no_fresh_plans(car.follower):
        car.follower.set_path(STRAIGHT.copy())
        assert car.tick().safe_steps == 14
        car.follower.set_path(STRAIGHT + np.array([0, 0.01]))
        assert not car.tick().certified


def test_one_speed_outside_the_range_is_not_certified_until_it_has_left_the_window(car):
    car.follower.observe(car.pose, 14.5)
    x, *rest = car.pose
    steps = [car.follower.step([x + 0.3 * k, *rest], 10, applied=[0]) for k in range(1, 11)]
    assert [step.certified for step in steps] == [False] * 8 + [True] * 2
    assert [step.notice_kind for step in steps] == ["speed"] * 8 + [None] * 2


def test_a_stop_that_is_on_its_way_to_the_wheels_is_not_certified(car):
    car.follower.set_path([])
    assert car.tick().speed == 0
    car.follower.set_path(STRAIGHT)
    assert not any(car.tick().certified for _ in range(8))


@pytest.mark.parametrize(("heading", "modelled"), [(0.3, True), (0.6, False)])
def test_a_heading_error_that_slows_the_sideways_motion_counts_as_a_speed(heading, modelled):
    """At 3.05 m/s, sin(0.6) / 0.6 gives 2.87 m/s, and the range starts at 2.92."""
    car = in_one_range("path_car")
    problem = replace(
        car,
        parameters=dict(car.parameters) | {"speed": (3, 4)},
        path=replace(car.path, speed=3.05),
        state_set=Polytope.box([-20, -np.inf, -np.inf], [20, np.inf, np.inf]),
    )
    follower, move = PathFollower(problem), 3.05 * 0.03 * np.exp(1j * heading)
    follower.set_path(STRAIGHT)
    for z in move * np.arange(25):
        step = follower.step([z.real, z.imag, heading], 3.05, applied=[0])
    assert step.certified == modelled and (step.notice_kind == "speed") != modelled


def test_a_sample_lost_before_the_first_does_not_place_the_vehicle(followers):
    follower, points = followers["rover"], course((2 * math.pi, 1), (3, 0))
    runs = []
    for lost in (False, True):
        follower.reset()
        follower.set_path(points)
        if lost:
            follower.observe(None)
        runs.append([follower.step([1, 1, math.pi / 2], 0).remaining for _ in range(3)])
    assert runs[0] == runs[1]

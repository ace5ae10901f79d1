"""The follower, on paths as planners send them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from small_vehicles import Drive, course, distance, in_one_range, without_stop

from delay_mpc_ros import (
    InputError,
    PathFollower,
    PathSettings,
    Polytope,
    ProblemError,
    load_problem,
)
from delay_mpc_ros.path.follower import driver_of

BENDS = course((0.7, 0), (1.2, 1.25), (0.5, 0), (1.5, -1.25), (0.7, 0))
STAIRS = (
    np.round(course((0.7, 0), (1.2, 0.9), (0.5, 0), (1.5, -1), (0.7, 0), spacing=0.01) / 0.05)
    * 0.05
)
CORNERS = np.array([[0, 0], [1.5, 0], [1.5, 1.5], [0, 1.0]])
CIRCLE = course((2 * math.pi, 1), spacing=math.pi / 50)
EIGHT = course((math.pi, 2), (math.pi, -2), spacing=math.pi / 50)
ROAD = course((60, 0), (30, 0.04), (10, 0), (30, -0.04), (70, 0), spacing=0.5)


@pytest.fixture(scope="module")
def followers():
    return {
        name: PathFollower(load_problem(f"path_{name}")) for name in ("rover", "car", "trailer")
    }


@pytest.fixture
def drive(followers):
    def start(points, name="rover", **options):
        followers[name].reset()
        followers[name].set_path(points)
        return Drive(followers[name], **options)

    return start


def length(points):
    return np.hypot(*np.diff(points, axis=0).T).sum()


@pytest.mark.parametrize("points", [BENDS, STAIRS, CORNERS, CIRCLE, EIGHT], ids=range(5))
def test_the_rover_is_certified_from_rest_to_rest_along_the_whole_path(drive, points):
    run = drive(points).run()
    assert run.steps[-1].done and math.dist(run.pose[:2], points[-1]) < 0.03
    assert all(step.certified for step in run.steps if step.speed) and run.steps[-1].certified
    assert run.worst(points) < 0.08 and length(np.array(run.poses)[:, :2]) > 0.75 * length(points)
    speeds = [step.speed for step in run.steps]
    assert max(speeds) <= 0.5 and np.abs(np.diff(speeds)).max() <= 0.5 * 0.05 + 1e-12


@pytest.mark.parametrize("points", [STAIRS, EIGHT], ids=["stairs", "eight"])
def test_a_path_sent_again_costs_no_certificate_and_no_progress(drive, points):
    run = drive(points)
    run.run(each=lambda k: k % 20 == 19 and run.follower.set_path(points + 1e-3 * (k % 3)))
    assert run.steps[-1].done and all(step.certified for step in run.steps[10:])
    assert np.abs(np.diff([step.remaining for step in run.steps])).max() < 0.05


def test_a_path_planned_anew_from_the_vehicle_costs_no_window(drive):
    def plan(k):
        nearest = np.hypot(*(STAIRS - run.pose[:2]).T).argmin()
        if k % 20 == 19 and length(STAIRS[nearest:]) > 0.3:
            run.follower.set_path(STAIRS[nearest:])

    run = drive(STAIRS)
    run.run(each=plan)
    assert run.steps[-1].done and all(step.certified for step in run.steps[10:])


def test_the_promise_is_about_the_path_as_given():
    limits = Polytope.box([-0.25, -0.6], [0.25, 0.6])
    follower = PathFollower(replace(without_stop("path_rover"), state_set=limits))
    follower.set_path(CORNERS)
    driver = driver_of(follower)
    route = driver.prepare(CORNERS).rows[0][0]
    along = np.linspace(0, route.length, 400)
    strays = [distance(CORNERS, np.array(route.at(s)[:2])) for s in along]
    assert max(strays) > 0.04
    for s in along[::5]:
        assert route.margin(s) >= max(np.array(strays)[(along >= s) & (along <= s + 0.28)])
    run, drawn_in = Drive(follower), 0.0
    while not run.tick().done:
        if (step := run.steps[-1]).certified:
            margin = step._tube.known[-1]
            drawn_in = max(drawn_in, margin)
            reach = np.abs(step.plan.state_tube[:, 5 : step.plan_age + step.safe_steps + 1, 0])
            assert reach.max(initial=0) + margin <= 0.25
    assert drawn_in > 0.04


def test_a_margin_as_wide_as_the_corridor_leaves_no_certificate(drive):
    run = drive(np.array([[0.26, 0], [2, 0]]))
    steps = [run.tick() for _ in range(60)]
    assert not any(step.certified for step in steps[:14]) and steps[-1].certified


def test_lost_samples_cost_only_their_own_ticks(drive):
    run = drive(BENDS)
    for k in range(200):
        run.tick(lost=k % 25 == 24)
    assert all(step.certified for step in run.steps[10:])


@pytest.mark.parametrize("pose", [(0, 0, math.pi), (0, 0.7, 0), (0, -0.1, -2)])
def test_the_rover_turns_on_the_spot_or_drives_in_from_outside_its_corridor(drive, pose):
    run = drive(BENDS, pose=pose).run()
    assert run.steps[-1].done and run.steps[-1].certified
    turning = [step for step in run.steps if step.notice_kind == "turning"]
    assert pose[1] > 0.25 or (turning and run.worst(BENDS) < 0.15)
    for before, step in pairwise(run.steps):
        assert step.notice_kind != "turning" or step.speed <= max(before.speed - 0.0249, 0)


@pytest.mark.parametrize("offset", [1.5, 3])
def test_a_car_at_speed_comes_back_from_outside_its_corridor(drive, offset):
    steps = drive(ROAD, "car", pose=(0, offset, 0), speed=10).run(220).steps
    assert steps[0].status == "recovery" and steps[-1].certified
    assert max(abs(step.offset) for step in steps) < offset + 0.1


@pytest.mark.parametrize("prior", [False, None])
def test_a_corridor_too_narrow_for_a_tube_does_not_throw_the_car_about(prior):
    """A prior, which it gets by itself, makes the tube fit now and then."""
    narrow = Polytope.box([-0.25, -np.inf, -np.inf], [0.25, np.inf, np.inf])
    follower = PathFollower(replace(in_one_range("path_car"), state_set=narrow, prior=prior))
    follower.set_path(course((30, 0), (39, 0.04), (20, 0), (39, -0.04), (110, 0), spacing=0.5))
    steps = Drive(follower, speed=10).run(220).steps
    assert any(step.certified for step in steps) == (prior is None)
    assert max(abs(step.offset) for step in steps) < 0.35


def test_an_empty_path_and_a_far_one_stop_the_vehicle_with_the_cause():
    run = Drive(PathFollower(without_stop("path_rover")))
    run.follower.set_path(BENDS)
    run.run(70)
    for points, cause in (([], "no path"), (BENDS + 5, "m away")):
        run.follower.set_path(points)
        steps = [run.tick() for _ in range(12)]
        assert all(
            s.speed == 0 and not (s.certified or s.done) and cause in s.notice for s in steps
        )
        assert steps[-1].u == 0
    run.follower.set_path(BENDS)
    assert run.tick().certified and run.run().steps[-1].done
    assert np.abs(np.diff([step.u[0] for step in run.steps])).max() <= 3 * 0.05


@pytest.mark.parametrize(
    ("name", "yaw", "points"), [("car", 0, ROAD), ("trailer", math.pi, ROAD[90:200] - ROAD[90])]
)
def test_the_car_and_the_truck_start_and_stop_and_say_when_they_are_too_slow(name, yaw, points):
    follower = PathFollower(in_one_range(f"path_{name}"))
    follower.set_path(points)
    run = Drive(follower, pose=(0, 0.2, yaw)).run()
    assert run.steps[-1].done and math.dist(run.pose[:2], points[-1]) < 0.1
    assert run.worst(points) < 0.25 and not any(step.model_violated for step in run.steps)
    assert run.steps[0].notice_kind == "speed" and run.certified > 0.25
    assert not any(step.certified for step in run.steps if step.notice_kind == "speed")
    assert all(step.speed * run.problem.path.speed >= 0 for step in run.steps)


def test_a_bend_that_the_steering_cannot_make_is_reported_and_not_reached(drive):
    run = drive(course((25, 0), (4, 0.9), (20, 0), spacing=0.1), "car").run(500)
    assert "m ahead" in run.steps[0].notice and not run.steps[-1].done
    assert run.steps[-1].speed == 0 and 10 < run.pose[0] < 25


def test_a_limit_on_lateral_acceleration_slows_a_bend():
    follower = PathFollower(replace(load_problem("path_rover"), path=PathSettings(0.5, 0.5, 0.05)))
    follower.set_path(course((1.5, 0), (1.5, 1.25), (1, 0)))
    steps = Drive(follower).run().steps
    in_bend = [step.speed for step in steps if 1.4 < step.remaining < 2.1]
    assert max(step.speed for step in steps) == 0.5 and in_bend == pytest.approx(
        [0.2] * len(in_bend), abs=0.01
    )


def test_the_predicted_path_starts_at_the_vehicle_and_follows_the_path(drive):
    run = drive(BENDS).run(60)
    rows = run.steps[-1].predicted()
    assert rows[0, :3] == pytest.approx(run.poses[-1], abs=0.03) and len(rows) == 41
    assert max(distance(BENDS, row[:2]) for row in rows) < 0.04
    assert (rows[:10, 3] > 0).all() and np.isnan(rows[10:, 3:]).all()


@pytest.mark.parametrize("points", [[[0, 0]], [[0, 0]] * 3, [[0, 0], [1e-7, 0]]])
def test_a_path_of_one_place_is_done_there(drive, points):
    assert drive(points).run(30).steps[-1].done


def test_bad_input_is_named_and_changes_nothing(drive, truck):
    run = drive(BENDS)
    for points in ([[0, 0, 0]], [[0, np.nan]], [[1e12, 0]], "path", [[0, 0], [1]]):
        with pytest.raises(InputError, match="points"):
            run.follower.set_path(points)
    for name, arguments in (
        ("pose", ([0, 0], 0)),
        ("speed", ([0, 0, 0], np.nan)),
        ("outputs", ([0, 0, 0], 0, [1])),
    ):
        with pytest.raises(InputError, match=name):
            run.follower.step(*arguments)
    assert run.run(20).steps[-1].certified
    with pytest.raises(ProblemError, match="path"):
        PathFollower(truck)

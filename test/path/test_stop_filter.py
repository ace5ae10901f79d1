"""Each command of a vehicle has a proved stop, and that is what it does when something fails."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from foreign_vehicles import Car, Rover, Truck
from games import stop_game
from small_vehicles import Drive, course, distance, in_one_range, without_stop
from stopping_vehicles import problem_of

from delay_mpc_ros import PathFollower, Polytope, ProblemError, load_problem, simulate
from delay_mpc_ros.path.follower import driver_of

STRAIGHT = np.array([[-50.0, 0], [500, 0]])
BEND = course((20, 0), (60, 0.04), (60, 0), spacing=0.5)


@cache
def follower_of(name):
    return PathFollower(problem_of(name), stop_game.DEADLINE)


def started(points, name="path_car", speed=10.0, kind=Drive, ticks=40, **by_point):
    follower = follower_of(name)
    follower.reset()
    follower.set_path(points, **by_point)
    return kind(follower, speed=speed).run(ticks)


def speeds(steps):
    return np.array([step.speed for step in steps])


def are_proved(steps):
    return all(step.safe_steps == math.inf for step in steps)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("kind", "every"), [(Car, 2), (Truck, 3), (Rover, 2)])
def test_when_every_solver_fails_a_foreign_vehicle_rests_in_its_corridor(kind, every):
    pytest.importorskip(kind.needs, reason=f"{kind.needs} is not installed; see the `test` extra")
    outcomes = list(stop_game.StopGame(kind, 0).failures(every, seconds=20))
    assert all(each.rests and each.worst < 1 for each in outcomes)
    assert sum(each.stayed_proved and each.speed > 0.8 * abs(kind.cruise) for each in outcomes) >= 2


@pytest.mark.parametrize("name", ["late_sensor", "loose_car"])
def test_a_model_with_lags_and_ranges_is_proved_to_rest(name):
    steps = simulate(problem_of(name), 70, 0, "vertices", path=STRAIGHT).steps
    assert (
        are_proved(steps[25:]) and not any(step.notice for step in steps) and steps[-1].speed > 0.4
    )


@pytest.mark.parametrize("event", ["no path", "far path", "no time"])
def test_it_brakes_along_the_bend_that_it_was_on(event):
    run = started(BEND, ticks=110)
    top, step = run.steps[-1].speed, run.follower.step
    if event == "no time":
        run.follower = type("Late", (), {"step": lambda *a: step(*a[1:], elapsed=1e3)})()
    else:
        run.follower.set_path([] if event == "no path" else BEND + 200)
    steps = [run.tick() for _ in range(75)]
    assert top > 8 and speeds(steps) == pytest.approx((top - 0.15 * np.arange(1, 76)).clip(0))
    assert are_proved(steps) and {each.status for each in steps} == {"stored"}
    kind = {"no path": "no path", "far path": "far", "no time": "speed"}[event]
    assert steps[0].notice_kind == kind and run.worst(BEND) < 0.2 and run.pose[2] > 0.7


def test_without_samples_it_brakes_by_prediction_and_claims_nothing():
    run = started(BEND, ticks=110)
    top, driver = run.steps[-1].speed, driver_of(run.follower)
    run.follower = type("Blind", (), {"step": lambda *_: driver.coast()[1]})()
    steps = [run.tick() for _ in range(100)]
    assert speeds(steps) == pytest.approx((top - 0.15 * np.arange(1, 101)).clip(0))
    assert not any(step.certified for step in steps) and run.worst(BEND) < 0.4


def test_a_path_that_ends_sooner_than_it_can_ease_off_gets_harder_braking():
    run = started(STRAIGHT)
    end = run.pose[0] + 25  # at path.acceleration it needs 50 m
    run.follower.set_path([[-50, 0], [end, 0]])
    steps = run.run().steps[40:]
    assert are_proved(steps) and steps[-1].done and abs(run.pose[0] - end) < 0.1
    assert any("end of the path" in (step.notice or "") for step in steps)


def test_an_end_that_is_too_near_is_not_certified_and_gets_the_hardest_braking():
    run = started(STRAIGHT)
    run.follower.set_path([[-50, 0], [run.pose[0] + 6, 0]])
    steps = [run.tick() for _ in range(30)]
    assert not any(step.certified for step in steps) and steps[0].notice_kind == "missed"
    assert np.diff(speeds(steps)) == pytest.approx(-0.15)


def test_it_stops_before_a_gap_that_no_tube_fits_and_stays_there_with_the_cause():
    x = np.arange(0, 3, 0.05)
    points, widths = np.column_stack([x, 0 * x]), np.where(abs(x - 1.5) < 0.2, 0.012, 1.0)
    run = started(points, "path_rover", 0.0, ticks=250, widths=widths)
    assert are_proved(run.steps[12:]) and 1.1 < run.pose[0] < 1.3
    assert not run.steps[-1].speed and "might leave the corridor" in run.steps[-1].notice


def test_a_narrower_corridor_is_driven_more_slowly_and_says_so():
    run = started(STRAIGHT, speed=5.0, ticks=130, widths=0.35)
    assert are_proved(run.steps[30:]) and 5 < run.steps[-1].speed < 7
    held = [b for a, b in pairwise(run.steps[30:]) if b.speed <= a.speed]
    assert held and all("might leave the corridor" in step.notice for step in held)


@pytest.mark.parametrize(
    ("share", "kept"), [(1.09, True), (0.91, True), (1.15, False), (0.8, False)]
)
def test_the_speed_is_checked_on_each_sample(share, kept):
    run = started(STRAIGHT, "path_rover", 0.4, speeds=0.4)
    step = run.follower.step(run.pose, 0.4 * share)
    assert step.certified == kept
    later = [run.tick() for _ in range(12)]
    assert later[0].certified == kept and later[-1].certified
    assert kept or "path.speed_error" in step.notice


def test_a_vehicle_that_is_taken_over_at_rest_is_proved_from_its_first_command():
    run = started(STRAIGHT, "path_rover", 0.0, ticks=0)
    for _ in range(20):
        run.follower.observe(run.pose, 0.0)
        driver_of(run.follower).core.correct_input(np.zeros(1))
    assert are_proved(run.run(15).steps) and run.steps[0].speed > 0


def test_at_its_goal_it_stays_proved_until_it_is_pushed():
    run = started([[0, 0], [0.5, 0]], "path_rover", 0.0, ticks=200)
    assert are_proved(run.tick() for _ in range(60)) and run.steps[-1].done and not run.steps[-1].u
    for _ in range(250):  # too slowly for the model check
        run.pose[1] += 0.0009
        assert not run.tick().certified or abs(run.pose[1]) < 0.12


@pytest.mark.parametrize("problem", [load_problem, without_stop, in_one_range])
def test_without_a_certificate_it_slows_until_it_has_one_again(problem):
    run = Drive(PathFollower(problem("path_car")), speed=7.0)
    run.follower.set_path(STRAIGHT, speeds=7.0)
    assert run.run(40).steps[-1].certified
    steps = []
    for k in range(130):  # a sensor that is far noisier than stated
        run.pose[1] += 0.15 * (-1) ** k
        steps.append(run.tick())
    assert not any(step.certified for step in steps[2:]) and steps[10].speed == 7
    assert 2.4 < steps[-1].speed < 3.7 and steps[40].notice_kind == "speed"
    assert run.run(60).steps[-1].certified and run.steps[-1].speed > steps[-1].speed + 0.5


def test_from_outside_its_corridor_it_crawls_in_and_then_drives_on():
    follower = follower_of("path_car")
    follower.reset()
    follower.set_path(STRAIGHT)
    run = Drive(follower, (0, 1.5, 0)).run(330)
    proved = np.array([step.certified for step in run.steps])
    assert (
        speeds(run.steps)[~proved].max() <= 2.5 and run.steps[-1].speed > 5 and proved[-100:].all()
    )
    assert max(distance(STRAIGHT, pose[:2]) for pose in np.array(run.poses)[proved]) < 0.85


def test_a_limit_on_another_state_holds_it_back_by_name():
    rover = load_problem("path_rover")
    limits = Polytope.box([-0.25, -0.08], [0.25, 0.08])
    run = Drive(PathFollower(replace(rover, state_set=limits)))
    run.follower.set_path(STRAIGHT)
    steps = run.run(60).steps
    assert are_proved(steps[12:]) and 0 < steps[-1].speed < 0.45
    assert any("heading" in (step.notice or "") for step in steps[-10:])


def test_a_stop_that_is_too_long_to_prove_is_refused_with_the_remedy():
    car = load_problem("path_car")
    with pytest.raises(ProblemError, match=r"path\.braking: .* takes 3\d\d\d ticks"):
        PathFollower(replace(car, path=replace(car.path, braking=0.1)))


def test_a_speed_with_a_rate_must_allow_for_the_braking_and_is_simulated_within_it():
    def with_rate(rate):
        rover, speed = load_problem("path_rover"), {"min": 0, "max": 0.55, "measured": True}
        return replace(rover, parameters=rover.parameters | {"speed": speed | {"rate": rate}})

    with pytest.raises(ProblemError, match=r"path\.braking: .* its rate of 0.4"):
        PathFollower(with_rate(0.4))
    assert are_proved(simulate(with_rate(0.7), 60, 0, "vertices", path=STRAIGHT).steps[10:])

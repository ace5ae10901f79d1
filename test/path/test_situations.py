"""What goes wrong on real robots, and what planners and race tracks ask for."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from courses import bay, drive, parking
from foreign_vehicles import ROVER, Car, Rover, Truck
from small_vehicles import Drive, course, in_one_range

from delay_mpc_ros import InputError, PathFollower, ProblemError, load_problem, simulate

LINE = np.array([[0.0, 0], [1.5, 0]])
LOOP = np.array([[0, 0], [0.8, 0], [0.8, 0.8], [0, 0.8], [0, 0]])
PARKS = {"reverse_speed": 2, "tolerance": (("position", 0.2), ("yaw", 0.1))}
PRECISE = {"tolerance": (("position", 0.05), ("yaw", 0.05))}


@cache
def _follower(name, **keys):
    problem = load_problem(f"path_{name}")
    keys = {key: dict(value) if key == "tolerance" else value for key, value in keys.items()}
    return PathFollower(replace(problem, path=replace(problem.path, **keys)))


def follower(name="rover", **keys):
    found = _follower(name, **keys)
    found.reset()
    found.set_speed_limit(None)
    return found


def foreign(kind, *arguments, **more):
    pytest.importorskip(kind.needs, reason=f"{kind.needs} is not installed; see the `test` extra")
    return kind(*arguments, **more)


def started(points, name="rover", keys=None, pose=(0, 0, 0), speed=0.0, kind=Drive, **by_point):
    run = kind(follower(name, **(keys or {})), pose, speed)
    run.follower.set_path(points, **by_point)
    return run


def turn(angle):
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def kinds(steps):
    return [step.notice_kind for step in steps]


@pytest.mark.parametrize(
    ("name", "speed", "ticks", "reported"),
    [("rover", 0, 0, 0), ("rover", 0, 40, 0), ("rover", 0, 40, 0.5), ("car", 10, 40, 10)],
    ids=["blocked from the start", "blocked", "wheels that slip", "a car"],
)
@pytest.mark.parametrize("frozen", [False, True])
def test_a_vehicle_that_gets_nowhere_is_stuck_within_two_seconds(
    name, speed, ticks, reported, frozen
):
    run = started([[0, 0], [3 + 20 * speed, 0]], name, speed=speed).run(ticks)
    noise, second = run.problem.noise[[0, 0, 1]] * (not frozen), round(1 / run.problem.dt)
    poses = run.pose + np.random.default_rng(0).uniform(-1, 1, (3 * second, 3)) * noise
    steps = [run.follower.step(pose, reported) for pose in poses]
    for step in steps[2 * second - 1 :]:
        assert (step.notice_kind, step.speed, step.done) == ("stuck", 0, False)


def test_the_mujoco_rover_is_stuck_at_a_wall(monkeypatch):
    wall = '<geom type="box" pos="0.8 0 0.1" size="0.1 1 0.1"/><geom type="plane"'
    monkeypatch.setattr("foreign_vehicles.ROVER", ROVER.replace('<geom type="plane"', wall))
    trip = drive(follower(), foreign(Rover), 2 * LINE, 6)
    hit = np.argmax(trip.poses[:, 0] > 0.59)
    assert hit and set(kinds(trip.steps[hit + 40 :])) == {"stuck"} and trip.steps[-1].speed == 0


@pytest.mark.parametrize("event", ["moved", "another goal", "reset", "same path", "same goal"])
def test_stuck_holds_until_it_is_moved_or_sent_elsewhere_or_reset(event):
    rover, pose = started(LINE).follower, np.zeros(3)
    assert kinds(rover.step(pose, 0) for _ in range(65))[-1] == "stuck"
    pose[0] += 0.1 * (event == "moved")
    if event == "reset":
        rover.reset()
    paths = {"another goal": 2 * LINE, "same goal": [[0, 0], [1, 0.1], [1.5, 0]]}
    rover.set_path([])
    rover.set_path(paths.get(event, LINE))
    step = [rover.step(pose, 0) for _ in range(15)][-1]
    assert (step.speed > 0) == (step.notice_kind != "stuck") == ("same" not in event)


def test_a_turn_on_the_spot_that_does_not_turn_is_stuck():
    rover = started(LINE).follower
    steps = [rover.step([0, 0, 3], 0) for _ in range(55)]
    assert steps[40].notice_kind == "stuck" and steps[-1].u == 0


def test_a_crawl_with_lost_samples_after_a_turn_on_the_spot_is_not_stuck():
    run = started(LINE, pose=(0, 0, 3))
    run.follower.set_speed_limit(0.02)
    for k in range(260):
        run.tick(lost=k % 7 == 6)
    assert "stuck" not in kinds(run.steps) and run.steps[-1].speed == 0.02 and run.pose[0] > 0.1


def test_a_last_plan_of_two_cells_does_not_turn_the_rover_before_its_goal():
    run = started(LINE)
    while run.tick().remaining > 0.04:
        pass
    run.follower.set_path([[1.45, 0.05], [1.5, 0]])
    steps = run.run(60).steps[12:]
    assert steps[-1].done and all(step.certified for step in steps) and abs(run.pose[2]) < 0.1


def test_the_rover_goes_to_a_path_of_one_pose():
    goal = np.array([[0, 0.8]])
    trip = drive(follower(), foreign(Rover), goal, 15)
    assert trip.steps[-1].done and trip.miss(goal[0]) < 0.05


@pytest.mark.parametrize(
    ("name", "points", "pose"),
    [("car", [[0, 2]], (0, 0, 0)), ("rover", LINE, (2.1, 0, 0)), ("car", LINE, (4, 0, 0))],
)
def test_a_goal_to_the_side_or_behind_is_missed(name, points, pose):
    steps = started(points, name, pose=pose).run(50).steps
    assert steps[-1].notice_kind == "missed" and not any(s.done or s.speed for s in steps)


@pytest.mark.parametrize(("push", "returns"), [((0, 0.5, 0), False), ((-0.5, 0, 0), True)])
def test_pushed_away_at_its_goal_it_is_not_done(push, returns):
    run = started(LINE / 3).run()
    run.pose += push
    assert not run.tick().done
    last = run.run(100).steps[-1]
    assert last.done == returns and (last.notice_kind == "missed") != returns


class SlowDrive(Drive):
    """Its speed follows the command with a lag of 1.5 s."""

    def tick(self, lost=False):
        self.queue[0] = self.queue[0][0], self.speed + (self.queue[0][1] - self.speed) / 30
        return super().tick(lost)


def test_a_slow_drive_that_overshoots_reports_missed():
    rover = replace(follower(**PRECISE).problem, terminal_set=None)  # a stop would hold it back
    run = SlowDrive(PathFollower(rover))
    run.follower.set_path(2 * LINE)
    run.run(330)
    assert run.pose[0] > 3.1 and run.steps[-1].notice_kind == "missed"
    assert not any(step.done for step in run.steps) and "stuck" not in kinds(run.steps)


@pytest.mark.parametrize("trip", [LOOP[::-1], [[0, 0], [0, 0.8], [0, 0]]], ids=["lap", "and back"])
def test_a_round_trip_from_the_last_goal_is_driven_and_the_same_path_restarts_nothing(trip):
    run = started([[0, -0.3], [0, 0]], pose=(0, -0.3, math.pi / 2)).run()
    run.steps, run.poses = [], []
    run.run(each=lambda k: k % 10 or run.follower.set_path(np.add(trip, 1e-3 * (k % 3))))
    assert run.steps[-1].done and np.array(run.poses)[:, 1].max() > 0.7
    assert np.diff([step.remaining for step in run.steps]).max() < 0.05
    run.follower.set_path(np.add(trip, 0.004))
    assert all(run.tick().done for _ in range(10))


@pytest.mark.parametrize("second", [[np.insert(LOOP, 1, [0.4, 0], axis=0)], [[], LOOP]])
def test_a_second_lap_is_driven(second):
    run = started(LOOP).run()
    for points in second:
        run.follower.set_path(points)
    run.steps = []
    assert run.run(60).steps[0].remaining > 2.5 and run.pose[0] > 0.1


@pytest.mark.parametrize(("keys", "yaw", "within"), [(PRECISE, 3, 0.05), ({}, -1.5, 0.1)])
def test_the_rover_turns_to_its_goals_yaw(keys, yaw, within):
    rover, path = follower(**keys), LINE / 2
    trip = drive(rover, foreign(Rover), path, 20, yaws=[0, yaw])
    assert trip.steps[-1].done and trip.askew(yaw) < within and trip.miss(path[-1]) < 0.05
    assert kinds(trip.steps)[-2] == "turning"
    rover.set_path(path + 0.001, yaws=[0, yaw])
    assert rover.step(trip.poses[-1], 0).done


def test_a_car_that_ends_at_another_yaw_reports_missed():
    steps = started(2 * LINE, "car", PARKS, yaws=[0, 0.5]).run(220).steps
    assert steps[-1].notice_kind == "missed" and "yaw" in steps[-1].notice
    assert not any(step.done for step in steps)


@pytest.mark.parametrize(("seed", "with_yaws"), [(2, True), (5, False)])
def test_the_car_parks_along_a_reeds_shepp_path(seed, with_yaws):
    pytest.importorskip("rsplan", reason="rsplan is not installed; see the `test` extra")
    path, car = parking(seed), follower("car", **PARKS)
    trip = drive(car, foreign(Car), path[:, :2], 60, yaws=path[:, 2] if with_yaws else None)
    assert trip.steps[-1].done and trip.miss(path[-1]) < 0.2 and trip.askew(path[-1, 2]) < 0.1
    assert trip.speeds.min() < -0.5 and trip.speeds.max() > 0.5 and trip.errors.max() < 0.2
    assert trip.certified[np.abs(trip.speeds) > 0.05].all() and trip.alarms == 0


def test_a_drive_that_centres_its_wheels_at_rest_sets_them_at_a_crawl():
    path = np.vstack([course((2, 0.2)), course((2, 0.2))[-1] - course((3, -0.2)) @ turn(0.4)])
    run = simulate(follower("car", **PARKS).problem, path=path)
    assert run.steps[-1].done and math.dist(run.poses[-1, :2], path[-1]) < 0.2
    assert sum(0 < abs(step.speed) < 0.05 for step in run.steps if step.remaining > 1) > 80


def test_the_truck_pulls_forward_and_reverses_into_a_bay():
    path = bay()
    trip = drive(follower("trailer", **PARKS), foreign(Truck), path[:, :2], 120, yaws=path[:, 2])
    assert trip.steps[-1].done and trip.miss(path[-1]) < 0.2 and trip.askew(path[-1, 2]) < 0.1
    assert trip.errors.max() < 0.5 and trip.certified[np.abs(trip.speeds) > 0.05].all()


@pytest.mark.parametrize("yaws", [None, [0, 0, 0]])
def test_without_a_reverse_speed_the_car_stops_before_a_cusp_and_says_why(yaws):
    run = started([[0, 0], [4, 0], [-2, 0.5]], "car", yaws=yaws).run(230)
    assert all("path.reverse_speed" in s.notice and s.speed >= 0 for s in run.steps)
    assert 3 < run.pose[0] < 4 and run.steps[-1].speed == 0 and not run.steps[-1].done


def test_without_a_reverse_speed_the_car_stands_where_the_path_lies_behind():
    steps = started(-4 * LINE, "car").run(40).steps
    assert all("path.reverse_speed" in step.notice and step.speed == 0 for step in steps)


def test_a_path_that_lies_behind_a_moving_vehicle_is_reversed_along_after_a_stop():
    run = started(2 * LINE, keys={"reverse_speed": 0.3}).run(50)
    run.follower.set_path([run.pose[:2], [0, 0]])
    speeds = np.array([step.speed for step in run.run().steps])
    assert run.steps[-1].done and np.abs(run.pose).max() < 0.1 and speeds.min() == -0.3
    assert np.abs(np.diff(speeds)).max() <= 0.5 * 0.05 + 1e-12


def test_jitter_at_a_recorded_halt_is_no_cusp_and_its_speed_of_zero_no_end():
    halt = 0.5 + np.random.default_rng(0).uniform(-0.02, 0.02, (40, 2)) - [0, 0.5]
    points, speeds = np.vstack([[0, 0], [0.2, 0], halt, [0.8, 0], [1, 0]]), np.zeros(44)
    speeds[[1, -2]] = 0.3
    run = started(points, speeds=speeds).run(300)
    assert run.steps[-1].done and "turning" not in kinds(run.steps)


@pytest.mark.parametrize("speed", [(0, 14), {"min": 1, "max": 14, "measured": True}])
def test_a_reverse_speed_that_the_model_does_not_cover_is_refused(speed):
    car = in_one_range("path_car")
    car = replace(car, parameters=dict(car.parameters) | {"speed": speed})
    with pytest.raises(ProblemError, match=r"path.reverse_speed.*`speed`"):
        PathFollower(replace(car, path=replace(car.path, reverse_speed=2)))


def test_a_range_of_speeds_around_zero_is_cut_there():
    rover = load_problem("path_rover")
    both = dict(rover.parameters) | {"speed": {"min": -0.55, "max": 0.55, "measured": True}}
    run = Drive(
        PathFollower(replace(rover, parameters=both, path=replace(rover.path, reverse_speed=0.5)))
    )
    run.follower.set_path([[0, 0], [0.5, 0], [-0.5, 0]])
    steps = run.run().steps
    assert steps[-1].done and all(step.certified for step in steps if step.speed)


class DeadBand(Drive):
    def tick(self, lost=False):
        self.queue = [(u, speed * (abs(speed) >= 0.13)) for u, speed in self.queue]
        return super().tick(lost)


def test_a_drive_with_a_dead_band_arrives_with_a_least_speed_and_is_stuck_without():
    run = started(LINE, keys={"least_speed": 0.14}, kind=DeadBand).run(200)
    assert run.steps[-1].done and abs(run.pose[0] - 1.5) < 0.03
    assert all(step.speed >= 0.14 and step.certified for step in run.steps if step.speed)
    last = started(LINE, kind=DeadBand).run(200).steps[-1]
    assert last.notice_kind == "stuck" and "path.least_speed" in last.notice


def test_the_speed_of_each_point_is_obeyed_by_braking_ahead_of_it():
    path = course((2.5, 0), spacing=0.1)
    speeds = np.where((path[:, 0] > 1.15) & (path[:, 0] < 1.65), 0.15, 0.4)
    trip = drive(follower(), foreign(Rover), path, 30, speeds=speeds)
    assert trip.steps[-1].done and trip.speeds.max() == pytest.approx(0.4, abs=0.01)
    slow = trip.speeds[(trip.poses[:, 0] >= 1.2) & (trip.poses[:, 0] <= 1.6)]
    assert slow == pytest.approx(0.15, abs=0.01)


def test_a_vehicle_that_brakes_worse_than_it_accelerates_brakes_earlier():
    run = started(LINE, keys={"braking": 0.2}).run()
    assert run.steps[-1].done and abs(run.pose[0] - 1.5) < 0.03
    assert np.diff([step.speed for step in run.steps]).min() >= -0.2 * 0.05 - 1e-12


def test_a_speed_limit_is_braked_for_and_lifted():
    run = started(9 * LINE).run(40)
    for limit, speed in ((0.2, 0.2), (0, 0), (None, 0.5)):
        run.follower.set_speed_limit(limit)
        last = run.run(45).steps[-1]
        assert last.speed == speed and last.certified and (last.notice is None) == (limit != 0)
    assert np.abs(np.diff([step.speed for step in run.steps])).max() <= 0.5 * 0.05 + 1e-12


@pytest.mark.parametrize(("side", "yaw"), [(1, 0), (-1, 0), (1, math.pi)])
def test_a_promise_keeps_to_the_widths_on_each_side(side, yaw):
    """The path is narrow on one side for a metre, and the vehicle is pushed that way."""
    path = course((4, 0), spacing=0.1)
    narrow = np.where(np.abs(path[:, 0] - 2) < 0.55, 0.04, 1.0)
    widths = np.column_stack([narrow**0, narrow][::side])
    run = started(path, keys={"reverse_speed": 0.5}, pose=(0, 0, yaw), widths=widths)
    run.run(each=lambda k: run.pose.__setitem__(1, run.pose[1] + side * 5e-4))
    x, y = np.array(run.poses)[:, :2].T
    assert run.steps[-1].done and (side * y)[np.abs(x - 2) < 0.5].max() < 0
    assert all(step.certified for step in run.steps if step.speed)


def test_no_promise_reaches_into_a_gap_that_the_vehicle_is_not_in_line_with():
    path = course((3, 0), spacing=0.1)
    rover = started(path, widths=np.where(path[:, 0] > 1.45, 0.08, 1.0)).follower
    places = 0.025 * np.arange(80)
    steps = [rover.step([x, 0.1, 0], 0.5, applied=[0]) for x in places]
    reached = [x + 0.025 * min(s.safe_steps, 9) for x, s in zip(places, steps, strict=True)]
    assert 0.5 < max(np.array(reached)[[step.certified for step in steps]]) < 1.4


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("yaws", [0, 0, 0]),
        ("yaws", [0, np.inf]),
        ("speeds", [0, 0]),
        ("speeds", [1, np.nan]),
        ("speeds", "fast"),
        ("widths", [[1, 1], [1, -1]]),
        ("widths", np.ones((2, 3))),
    ],
)
def test_bad_values_by_point_are_named_and_change_nothing(name, value):
    run = started(LINE)
    with pytest.raises(InputError, match=name):
        run.follower.set_path(2 * LINE, **{name: value})
    assert run.tick().remaining == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("limit", [-1, np.nan, "slow", [1, 2]])
def test_a_bad_speed_limit_is_named(limit):
    with pytest.raises(InputError, match="speed limit"):
        follower().set_speed_limit(limit)

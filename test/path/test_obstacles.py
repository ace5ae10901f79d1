"""A body keeps clear of the points that it is given, all the way to rest."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from small_vehicles import Drive, course

from delay_mpc_ros import InputError, PathFollower, PathSettings, ProblemError, load_problem
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.path.frame import Frame
from delay_mpc_ros.path.free_room import FreeRoom, most_heading
from delay_mpc_ros.problem.file.load import find_problem

BODIES = {
    "rover": ((0, 0.2),),
    "long rover": ((0.1, 0.15), (-0.15, 0.15)),
    "car": ((0, 1.0), (1.4, 1.0), (2.8, 1.0)),
    "trailer": ((0, 1.5), (3, 1.5)),
}
LINE = np.array([[0.0, 0], [3.5, 0]])


@cache
def follower_of(name):
    problem = load_problem(f"path_{name.split()[-1]}")
    return PathFollower(replace(problem, path=replace(problem.path, body=BODIES[name])))


def box(x, y, width, height, spacing=0.02):
    """The points on its edge; x and y are those of its lower left corner."""
    corners = x + 1j * y + np.array([0, width, width + 1j * height, 1j * height, 0])
    along = np.append(0, abs(np.diff(corners)).cumsum())
    z = np.interp(np.arange(0, along[-1], spacing), along, corners)
    return np.column_stack([z.real, z.imag])


def started(name, path, obstacles, **start):
    follower = follower_of(name)
    follower.reset()
    follower.set_path(path)
    follower.set_obstacles(obstacles)
    return Drive(follower, **start)


def clearance(name, poses, points):
    """Of the true body, at each pose."""
    (ahead, radii), (x, y, yaw) = np.transpose(BODIES[name]), np.transpose(poses)[:, :, None]
    centres = x + 1j * y + ahead * np.exp(1j * yaw)
    return (abs(centres[..., None] - points @ [1, 1j]).min(axis=2) - radii).min(axis=1)


def are_proved(steps):
    return all(step.safe_steps == math.inf for step in steps)


@pytest.mark.parametrize("name", ["rover", "long rover"])
@pytest.mark.parametrize("side", [1, -1])
def test_it_edges_past_a_box_that_stands_half_in_its_way(name, side):
    points = box(1.5, BODIES[name][0][1] / 2, 0.3, 0.3) * [1, side]
    run = started(name, LINE, points).run(250)
    assert run.steps[-1].done and are_proved(run.steps[10:])
    assert clearance(name, run.poses, points).min() > 0.02 and run.worst(LINE) < 0.25
    assert abs(run.pose[1]) < 0.03


def test_a_car_edges_past_one_in_a_bend():
    path = course((60, 0), (40, 0.02), (30, 0), spacing=0.5)
    points = path[160] + [[np.sin(0.4), -np.cos(0.4)]] * np.linspace(0.8, 2, 20)[:, None]
    run = started("car", path, points, speed=8.0).run(900)
    assert run.steps[-1].done and are_proved(run.steps[30:])
    assert clearance("car", run.poses, points).min() > 0.05


@pytest.mark.parametrize(
    ("name", "path", "wall", "start"),
    [
        ("rover", LINE, box(1.5, -0.3, 0.3, 0.6), {}),
        ("car", 40 * LINE, box(70, -1, 1, 2, 0.2), {"speed": 8.0}),
        ("trailer", 8 * LINE, box(12, -1, 1, 2, 0.2), {"pose": (0, 0, np.pi)}),
    ],
    ids=["rover", "car", "trailer"],
)
def test_it_waits_before_what_it_cannot_pass_and_goes_on_when_that_is_gone(name, path, wall, start):
    run = started(name, path, wall, **start)
    run.run(round((7 if name == "rover" else 16) / run.problem.dt))
    last, nearest = run.steps[-1], clearance(name, run.poses, wall).min()
    assert (last.speed, last.notice_kind, last.done) == (0, "obstacle", False)
    assert are_proved(run.steps[30:]) and 0.03 < nearest < 1.5 * abs(run.problem.path.speed)
    assert abs(run.pose[1]) < 0.1
    run.follower.set_obstacles(None)
    assert run.tick().speed and run.run(30).steps[-1].notice_kind is None


def test_one_that_appears_too_near_ends_the_claim_and_halts_it_at_once():
    run = started("rover", LINE, None).run(50)
    run.follower.set_obstacles([[run.pose[0] + 0.4, 0]])
    step = run.tick()
    assert run.steps[-2].speed == 0.5
    assert (step.certified, step.speed, step.notice_kind) == (False, 0, "obstacle")
    assert not any(run.tick().speed for _ in range(60))


def test_one_that_appears_just_far_enough_gets_the_proved_stop():
    run = started("rover", LINE, None).run(50)
    wall = box(run.pose[0] + 0.78, -0.4, 0.1, 0.8)
    run.follower.set_obstacles(wall)
    steps = [run.tick() for _ in range(50)]
    assert are_proved(steps) and steps[-1].speed == 0
    assert clearance("rover", run.poses, wall).min() > 0.02


def test_a_stored_stop_is_not_claimed_against_an_obstacle_that_comes_later():
    run = started("rover", LINE, None).run(50)
    run.follower.set_path([])
    assert run.tick().certified
    run.follower.set_obstacles([[run.pose[0] + 0.3, 1.0]])
    assert run.tick().certified
    run.follower.set_obstacles([[run.pose[0] + 0.45, 0.1]])
    assert not run.tick().certified


@pytest.mark.parametrize(("side", "turns"), [(1, False), (-1, True)])
def test_a_long_body_does_not_turn_on_the_spot_into_an_obstacle(side, turns):
    points = np.array([[-0.15, -0.21 * side]])  # where its tail swings to, or from
    run = started("long rover", LINE, points, pose=(0, 0, 2.0 if turns else 2.6)).run(70)
    assert clearance("long rover", run.poses, points).min() > 0
    assert (run.steps[-1].speed > 0) == turns == (run.steps[-1].notice_kind != "obstacle")


def test_from_beside_a_wall_that_is_too_near_to_prove_it_drives_off():
    wall = box(-1, 0.21, 1.6, 0.1)
    run = started("rover", LINE, wall).run(400)
    assert run.steps[-1].done and clearance("rover", run.poses, wall).min() > 0


@pytest.mark.parametrize("name", ["rover", "long rover", "trailer"])
def test_no_pose_within_the_room_touches_a_point(name):
    driver, random = driver_of(follower_of(name)), np.random.default_rng(0)
    vehicle, size = driver.vehicle, BODIES[name][0][1]
    bend, heading = 0.4 / size * (name != "trailer") + 0.05, most_heading(vehicle)
    route = driver.prepare(course((3 * size, bend), (3 * size, -bend), spacing=size / 10)).rows[0][
        0
    ]
    place = Frame(route, 0.1).near(np.array([0, 0, vehicle.about, 0]), 0.0)
    nearest = []
    for _ in range(40):
        points, _ = route.poses(random.uniform(0, 6 * size, 3), size * random.uniform(-2, 2, 3))
        room = FreeRoom(route, driver.prepare_obstacles(points), place, 6 * size)
        s, offset, angle = random.uniform(
            [0, -size, -heading], [5 * size, size, heading], (500, 3)
        ).T
        at = abs(room.s[:, None] - s).argmin(axis=0)
        values = offset + np.array(BODIES[name])[:, :1] * angle
        inside = ((room.lower[:, at] <= values) & (values <= room.upper[:, at])).all(axis=0)
        positions, yaws = route.poses(s[inside], offset[inside])
        nearest += [*clearance(name, np.column_stack([positions, yaws + angle[inside]]), points)]
    assert 0 < min(nearest) < 0.2 * size


def test_a_dense_cloud_is_thinned_and_loses_no_point():
    points = np.random.default_rng(0).uniform(0, 0.3, (50_000, 2))
    obstacles = driver_of(follower_of("rover")).prepare_obstacles(points)
    assert len(obstacles.points) < 1000
    assert obstacles.tree.query(points)[0].max() <= obstacles.radius < 0.011


@pytest.mark.parametrize("points", [[[0, math.nan]], [[1, 2, 3]], "wall", [[1e12, 0]]])
def test_bad_points_are_refused_and_the_last_ones_stay(points):
    run = started("rover", LINE, box(0.3, -0.3, 0.1, 0.6))
    with pytest.raises(InputError, match="obstacles: "):
        run.follower.set_obstacles(points)
    assert run.run(30).steps[-1].notice_kind == "obstacle"


def test_obstacles_need_a_body_and_a_body_asks_for_a_stop(tmp_path):
    with pytest.raises(InputError, match=r"path\.body: obstacles need"):
        PathFollower(load_problem("path_rover")).set_obstacles([[1, 0]])
    text = find_problem("path_rover").read_text().replace("terminal: invariant", "")
    (file := tmp_path / "body.yaml").write_text(
        text.replace("path: {", "path: {body: [[0, 0.4 / 2]], ")
    )
    follower = PathFollower(load_problem(file))
    follower.set_path(LINE)
    assert follower.problem.path.body == ((0, 0.2),) and are_proved(
        Drive(follower).run(20).steps[10:]
    )


@pytest.mark.parametrize(
    "body", [[[0, 0]], [[0, -1]], [[0, 1, 2]], 0.2, [[0, 1]] * 13, [[0, 1], [2]]]
)
def test_a_bad_body_is_refused(body):
    with pytest.raises(ProblemError, match=r"path\.body: "):
        PathSettings(1, body=body)

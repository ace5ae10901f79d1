"""The simulated vehicles against geometry, and against their own linear models."""

import math
from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import InputError, Plant, Problem, load_problem
from delay_mpc_ros.problem.path import PathSettings
from delay_mpc_ros.sim.course import bend_radius, default_course, offset_from
from delay_mpc_ros.sim.vehicle import Vehicle

NAMES = "path_rover", "path_car", "path_trailer"
PROBLEMS = {name: load_problem(name) for name in NAMES}


def radius_driven(vehicle, u, speed, ticks):
    a, b, c = [vehicle.step([u], speed)[:2] for _ in range(ticks)][-21::10]
    (ux, uy), (vx, vy) = b - a, c - a
    return math.dist(a, b) * math.dist(b, c) * math.dist(a, c) / (2 * (ux * vy - uy * vx))


@pytest.mark.parametrize(
    ("name", "u", "speed", "radius"),
    [
        ("path_rover", 1.0, 0.8, 0.8 / 0.975),
        ("path_car", 0.6, 3.0, 2.579 / math.tan(0.6)),
        ("path_trailer", 0.3, 6.0, math.sqrt((3.6 / math.tan(0.3)) ** 2 - 8.1**2)),
    ],
)
def test_a_held_input_drives_the_circle_that_geometry_gives(name, u, speed, radius):
    vehicle = Vehicle(PROBLEMS[name], uncertainty="none")
    assert radius_driven(vehicle, u, speed, 400) == pytest.approx(radius, rel=1e-4)


def slipping_car():
    """A single-track model in the usual error states, none of which stands still in a turn."""
    A = [[0, 1, 0, 0], [0, -8, 80, 0.5], [0, 0, 0, 1], [0, 0.3, -3, -9]]
    return Problem(
        time="continuous",
        dt=0.05,
        A=A,
        B={0.12: [0, 40, 0, 30]},
        C=[[1, 0, 0, 0], [0, 0, 1, 0]],
        signals=["curvature"],
        E=[0, -95, 0, -90],
        horizon=8,
        path=PathSettings(10),
    )


@pytest.mark.parametrize("problem", [*PROBLEMS.values(), slipping_car()], ids=lambda p: p.name)
def test_small_motions_are_those_of_the_linear_model(problem):
    speed = problem.path.speed
    if "speed" in problem.parameters:
        problem = replace(problem, parameters={**problem.parameters, "speed": speed})
    vehicle, plant = Vehicle(problem, uncertainty="none"), Plant(problem, uncertainty="none")
    for k in range(40):
        u = [1e-4 * math.sin(k / 3) * (k > 10)]
        vehicle.step(u, speed), plant.step(u)
    _, y, yaw, _, *further = vehicle.sample
    errors = [y, yaw] if speed > 0 else [-y, yaw - math.pi]
    assert [*errors, *further] == pytest.approx(plant.outputs, rel=1e-3)


def test_the_speed_is_as_late_as_the_steering():
    vehicle = Vehicle(PROBLEMS["path_rover"], uncertainty="none")
    moved = np.array([vehicle.step([1.0], 0.5) for _ in range(6)]) != 0
    assert moved.all(axis=1).tolist() == moved.any(axis=1).tolist() == [False] * 4 + [True] * 2


def test_noise_reaches_its_bound_and_a_vehicle_at_rest_stays_there():
    problem = PROBLEMS["path_trailer"]
    vehicle = Vehicle(problem, 3, "vertices")
    start = vehicle.pose
    for _ in range(5):
        x, y, yaw, speed, hitch = vehicle.measure()
        errors = math.hypot(x, y), math.remainder(yaw - math.pi, math.tau), hitch
        assert np.abs(errors) == pytest.approx(problem.noise) and speed == 0
        assert (vehicle.step([0.0], 0.0) == start).all()


def test_in_reverse_it_starts_facing_away_and_to_its_own_left():
    problem = replace(PROBLEMS["path_trailer"], initial_state=[0.2, 0.1, 0.05, 0])
    vehicle = Vehicle(problem, course=[[1, 1], [1, 1], [1, 9]])
    assert vehicle.sample == pytest.approx([1.2, 1, 1.5 * math.pi + 0.1, 0, 0.05])


@pytest.mark.parametrize(("name", "radius"), [("path_car", 25), ("path_trailer", 40)])
def test_the_default_course_has_the_bends_that_suit_the_vehicle(name, radius):
    steps = np.diff(default_course(PROBLEMS[name]), axis=0)
    curvature = np.diff(np.arctan2(steps[:, 1], steps[:, 0])) / np.hypot(*steps[1:].T)
    assert bend_radius(PROBLEMS[name]) == radius
    assert (curvature.max(), curvature.min()) == pytest.approx((1 / radius, -1 / radius), rel=0.02)


def test_the_offset_is_the_signed_distance_to_the_polyline():
    corner = [[0, 0], [0, 0], [2, 0], [2, 2]]
    found = [offset_from(corner, xy) for xy in ([1, 0.3], [1, -0.3], [5, -4], [1.9, 1])]
    assert found == pytest.approx([0.3, -0.3, -5, 0.1])


@pytest.mark.parametrize("course", [[], [[0, 0], [0, 0]], [[0, 0], [1, math.nan]], [[0, 0], [1]]])
def test_a_bad_course_is_refused(course):
    with pytest.raises(InputError, match=r"^path: "):
        Vehicle(PROBLEMS["path_rover"], course=course)

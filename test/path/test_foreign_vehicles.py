import numpy as np
import pytest
from courses import Room, drive, road
from foreign_vehicles import Car, Rover, SlippingCar, Truck
from small_vehicles import without_stop

from delay_mpc_ros import PathFollower, load_problem


def trip_of(kind, path, replan=None, problem_of=load_problem, **start):
    pytest.importorskip(kind.needs, reason=f"{kind.needs} is not installed; see the `test` extra")
    follower = PathFollower(problem_of(kind.problem))
    trip = drive(follower, kind(**start), path, 200, replan)
    assert trip.steps[-1].done and abs(trip.speeds[-1]) < 1e-3
    return trip


@pytest.mark.parametrize(
    ("kind", "radius", "lead", "error"), [(Car, 25, 80, 0.1), (Truck, 40, 30, 0.15)]
)
def test_a_commonroad_vehicle_is_certified_from_rest_to_rest(kind, radius, lead, error):
    path = road(radius, lead)
    trip = trip_of(kind, path, problem_of=without_stop)
    at_speed = trip.at(kind.cruise)
    assert at_speed[np.abs(trip.poses[:, 1] - path[-1, 1] / 2) < path[-1, 1] / 2 - 1].all()
    assert trip.certified[at_speed].mean() >= 0.97 and trip.certified[trip.speeds != 0].all()
    assert trip.errors[at_speed].max() < error
    assert trip.errors.max() < 0.5 and trip.miss(path[-1]) < 0.5

    stopping, plain = trip_of(kind, path), {Car: 39.0, Truck: 117.8}[kind]  # seconds, in one range
    assert all(step.safe_steps == np.inf for step in stopping.steps[round(1.5 / kind.dt) :])
    assert len(stopping.steps) * kind.dt < 1.1 * plain
    assert stopping.errors.max() < 0.15 and stopping.miss(path[-1]) < 0.1


def test_a_car_whose_tyres_slip_stays_in_its_corridor():
    assert trip_of(SlippingCar, road(25, 80)).errors.max() < 0.85


@pytest.mark.parametrize("yaw", [0, 3])
def test_the_mujoco_rover_reaches_the_goal_of_a_planner_that_plans_anew(yaw):
    room = Room()
    trip = trip_of(Rover, room.plan(), room.plan, pose=(*room.START, yaw))
    assert np.mean([s.safe_steps == np.inf for s in trip.steps if s.speed]) >= 0.97
    assert trip.errors.max() < 0.25 and trip.miss(room.GOAL) < 0.05
    assert room.clearance(trip.poses).min() > room.CLEARANCE - 0.25

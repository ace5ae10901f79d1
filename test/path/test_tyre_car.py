from courses import drive, road
from tyre_cars import AutowareCar

from delay_mpc_ros import PathFollower, load_problem


def test_the_tyre_car_is_certified_from_walking_pace_to_the_motorway_and_back():
    trip = drive(PathFollower(load_problem("tyre_car")), AutowareCar(), road(100, 260, ease=30), 99)
    assert trip.steps[-1].done and trip.speeds.max() > 24.9
    assert trip.certified[trip.speeds > 0.01].mean() >= 0.97
    assert trip.alarms == 0 and trip.errors.max() < 0.2

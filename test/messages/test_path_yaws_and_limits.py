"""What a path brings beside its points: yaws in its orientations, and `path_limits`."""

import math
from types import SimpleNamespace

import pytest
from path_messages import PATH, line, path, raw

from delay_mpc_ros import PathFollower, load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.messages.path_limits import limits_data
from delay_mpc_ros.messages.path_message import read_path
from delay_mpc_ros.messages.paths import Paths
from delay_mpc_ros.messages.vehicle import path_message
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.path.waypoints import Waypoints

OPEN, DEFAULT, ZERO = math.nan, (0, 0, 0, 1), (0, 0, 0, 0)
WESTWARD = line(-4, 5)


def turn(yaw, size=1.0):
    return 0, 0, size * math.sin(yaw / 2), size * math.cos(yaw / 2)


@pytest.mark.parametrize(
    ("quaternions", "expected"),
    [
        ([DEFAULT] * 5, None),
        ([ZERO] * 4 + [DEFAULT], None),
        ([DEFAULT] * 4 + [turn(3)], [OPEN] * 4 + [3]),  # NavFn
        ([turn(1), DEFAULT, turn(3), DEFAULT, turn(2)], [OPEN] * 4 + [2]),  # through poses
        ([turn(1.5)] * 5, [OPEN] * 4 + [1.5]),  # the goal's, copied
        ([turn(3)] * 4 + [DEFAULT], [3, 3, 3, 3, 0]),
        ([DEFAULT] * 3 + [turn(0.1), turn(0.2)], [0, 0, 0, 0.1, 0.2]),  # in reverse
        (
            [turn(3, 1e300), turn(3, 1e-300), ZERO, (OPEN,) * 4, (0, 0, math.inf, 1)],
            [3, 3] + [OPEN] * 3,
        ),
    ],
)
def test_orientations_are_yaws_only_where_the_planner_has_set_them(quaternions, expected):
    message = path(WESTWARD)
    for entry, numbers in zip(message.poses, quaternions, strict=True):
        entry.pose.orientation = type(entry.pose.orientation)(*map(float, numbers))
    for given in (message, raw(message), raw(message, False)):
        assert read_path(given).yaws == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("yaws", [None, [0] * 5, [OPEN] * 4 + [0], [3, 3, OPEN, 0, -1]])
def test_a_simulated_vehicles_path_is_read_back(yaws):
    message = path_message(Waypoints(WESTWARD, yaws), 0, Types(PATH).blank)
    assert read_path(message).yaws == pytest.approx(yaws, nan_ok=True)


def test_limits_join_the_path_with_their_points_in_either_order():
    rejected = []
    driver = driver_of(PathFollower(load_problem("path_rover")))
    paths = Paths(driver, lambda *why: rejected.append(why))
    first, second = Waypoints(line(2, 5), None, 0.2), Waypoints(line(3, 5), None, None, (0.1, 0.2))

    def limit(data):
        paths.take_limits(SimpleNamespace(data=data))

    paths.take(raw(path(first.points)))
    limit(limits_data(first))
    assert paths.waypoints == first and not paths.limits_wait
    limit(limits_data(second))
    paths.take(raw(path(first.points)))
    assert paths.waypoints == first and paths.limits_wait
    paths.take(raw(path(second.points)))
    for bad in ([1.0] * 7, [0, 0, 1, -1, 1], [0, 0, OPEN, 1, 1]):
        limit(bad)
    assert paths.waypoints == second and [topic for topic, _ in rejected] == ["path_limits"] * 3
    limit([])
    assert paths.waypoints == Waypoints(second.points) and not paths.limits_wait

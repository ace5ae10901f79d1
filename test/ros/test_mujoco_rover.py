"""A differential drive in MuJoCo follows a grid planner's path over DDS, in simulated time."""

import math

import numpy as np
import pytest
from courses import Room, distance
from foreign_vehicles import Rover
from ros_messages import odometry, path_message

pytestmark = pytest.mark.usefixtures("ros")


@pytest.mark.parametrize("anew", [False, True], ids=["the same path", "planned anew"])
def test_the_rover_is_certified_from_rest_to_rest_with_a_path_each_second(graph, anew):
    pytest.importorskip("mujoco", reason="mujoco is not installed; it is in the `test` extra")
    from geometry_msgs.msg import Twist
    from graph import Robot
    from nav_msgs.msg import Odometry, Path

    room, robot = Room(), Robot(graph, state=Odometry, command=Twist, applied=Twist)
    planner = graph.node.create_publisher(Path, "path", 10)
    robot.start(problem_file="path_rover", state_clock="own")
    graph.wait(planner.get_subscription_count)
    rover, path = Rover(pose=(*room.START, 0)), room.plan()
    certified, errors, speeds = [], [], []
    for k in range(1000):
        pose, speed, _ = rover.measure()
        seconds = 1000 + k * rover.dt
        if k % 20 == 0:
            path = room.plan(pose) if anew else path
            planner.publish(path_message(path, seconds))
        certified.append(robot.ask(odometry(pose, speed, seconds)).certified)
        errors.append(distance(path, rover.pose))
        speeds.append(rover.speed)
        command = robot.commands[-1]
        rover.step([command.angular.z], command.linear.x)
        if max(speeds) > 0.1 and np.abs(speeds[-30:]).max() < 1e-3:  # and a later path left it so
            break
    moving = np.flatnonzero(np.abs(speeds) >= 1e-3)
    share, miss = np.mean(certified[: moving[-1] + 1]), math.dist(rover.pose[:2], room.GOAL)
    print(f"certified {share:.1%}, largest error {max(errors):.3f} m, stops within {miss:.3f} m")
    assert k < 999 and max(speeds) > 0.45
    assert share >= 0.9 and max(errors) < 0.25 and miss < 0.05

"""A differential drive in MuJoCo follows a grid planner's path over DDS, in simulated time."""

import math

import numpy as np
import pytest
from courses import Room, distance
from foreign_vehicles import Rover

pytestmark = pytest.mark.usefixtures("ros")


def stamped(message, seconds):
    from delay_mpc_ros.messages.adapters import set_stamp

    message.header.frame_id = "odom"
    set_stamp(message.header.stamp, round(seconds * 1e9))
    return message


def odometry(pose, speed, seconds):
    from nav_msgs.msg import Odometry

    message = stamped(Odometry(child_frame_id="base_link"), seconds)
    place = message.pose.pose
    place.position.x, place.position.y = map(float, pose[:2])
    place.orientation.z, place.orientation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)
    message.twist.twist.linear.x = speed
    return message


def path_message(points, seconds):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path

    message = stamped(Path(poses=[PoseStamped() for _ in points]), seconds)
    for entry, (x, y) in zip(message.poses, points.tolist(), strict=True):
        entry.pose.position.x, entry.pose.position.y = x, y
    return message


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

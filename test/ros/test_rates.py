"""The rover on odometry that does not fit its dt, and on two topics, over DDS."""

import math

import numpy as np
import pytest
from moving_rover import SECOND, MovingRover, stamps

pytestmark = pytest.mark.usefixtures("ros")
ODOMETRY = {"state.type": "nav_msgs/msg/Odometry", "problem_file": "rover", "state_clock": "own"}
FIELDS = ["pose.pose.position.x", "pose.pose.orientation.yaw"]


def odometry(x, stamp):
    from nav_msgs.msg import Odometry

    from delay_mpc_ros.messages.adapters import set_stamp

    message = Odometry()
    set_stamp(message.header.stamp, stamp)
    pose = message.pose.pose
    pose.position.x = float(x[0])
    pose.orientation.z, pose.orientation.w = math.sin(x[1] / 2), math.cos(x[1] / 2)
    return message


def drive(robot, times, publish, offset=0):
    """The statuses. Time is simulated, and a command acts from its tick's stamp."""
    from delay_mpc_ros.messages.adapters import nanoseconds

    rover, first, obeyed = MovingRover((1.1, 0.9)), len(robot.statuses), 0

    def stamp_of(status):
        return nanoseconds(status.header.stamp) - offset

    for stamp in times:
        # The rover is 0.1 s late, so it needs only the commands up to then.
        if stamp - times[0] >= SECOND // 10:
            robot.graph.wait(
                lambda stamp=stamp: (
                    robot.statuses[first:] and stamp_of(robot.statuses[-1]) > stamp - 0.15 * SECOND
                )
            )
        for status in robot.statuses[first + obeyed :]:
            rover.command(status.u, stamp_of(status))
            obeyed += 1
        publish(rover.at(stamp), stamp + offset)
    assert abs(rover.at(times[-1])).max() < 0.02
    return robot.statuses[first : first + obeyed]


def test_odometry_at_any_rate_is_certified(graph):
    from graph import Robot
    from nav_msgs.msg import Odometry

    robot = Robot(graph, state=Odometry).start(**ODOMETRY, **{"state.fields": FIELDS})
    for run, (rate, jitter) in enumerate([(28, 0), (30, 0), (47, 0), (20, 0.008)]):
        if run:
            assert all(map(graph.change, ("deactivate", "cleanup", "configure", "activate")))
            robot.connect()
        statuses = drive(
            robot,
            stamps(rate, 8, jitter),
            lambda x, stamp: robot.state_out.publish(odometry(x, stamp)),
            run * 100 * SECOND,
        )
        assert np.mean([status.certified for status in statuses]) >= 0.95, (rate, jitter)
        _, text, figures = robot.fresh_report()
        assert "resampling lag" in figures and "its model" not in text


def test_a_second_topic_carries_the_heading_among_other_joints(graph):
    from graph import Robot, joint_state
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState

    joints = graph.node.create_publisher(JointState, "joints", 100)
    source = "joints sensor_msgs/JointState heading=position[turret]"
    robot = Robot(graph, state=Odometry)
    robot.start(**ODOMETRY, **{"state.fields": FIELDS[:1], "state.sources": [source]})
    graph.wait(joints.get_subscription_count)

    def publish(x, stamp):
        robot.state_out.publish(odometry([x[0], 0], stamp))
        joints.publish(joint_state([3], stamp / SECOND, ["gripper"]))
        joints.publish(joint_state(x[1:], stamp / SECOND, ["turret"]))

    assert np.mean([status.certified for status in drive(robot, stamps(30, 8), publish)]) >= 0.95
    assert not any("rejected" in key or "disputed" in key for key in robot.fresh_report()[2])

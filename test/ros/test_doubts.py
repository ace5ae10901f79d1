"""Situations from robot stacks in which the node's view of the world is wrong, over DDS."""

import math
import signal
import time

import numpy as np
import pytest

from delay_mpc_ros import Plant, load_problem
from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")
PERIOD = 50_000_000
ERROR = 2


class Rover:
    """The robot of the guide: odometry in `odom`, and a drive that obeys two ticks late."""

    def __init__(self, graph, x=(-1.5, 0.0), **parameters):
        from geometry_msgs.msg import Twist
        from graph import Robot
        from nav_msgs.msg import Odometry

        self.robot, self.graph = Robot(graph, Odometry, Twist, Twist), graph
        file = share_path("config", "params", "odometry_twist.yaml")
        self.robot.start("--params-file", file, **parameters)
        self.x, self.queue, self.stamp = np.array(x), [np.zeros(2)] * 2, 10**12

    def odometry(self, x, stamp):
        message = self.robot.state_out.msg_type()
        message.header.frame_id, message.child_frame_id = "odom", "base_link"
        set_stamp(message.header.stamp, stamp)
        pose = message.pose.pose
        pose.position.x = float(x[0])
        pose.orientation.z, pose.orientation.w = math.sin(x[1] / 2), math.cos(x[1] / 2)
        return message

    def move(self, u):
        self.queue.append(np.array(u))
        self.x, self.stamp = self.x + 0.05 * self.queue.pop(0), self.stamp + PERIOD

    def drive(self, ticks):
        statuses = []
        for _ in range(ticks):
            statuses.append(self.robot.ask(self.odometry(self.x, self.stamp)))
            self.move(statuses[-1].u)
        return statuses

    def reset(self):
        from std_srvs.srv import Trigger

        assert self.graph.call(Trigger, "reset").success
        self.queue = [np.zeros(2)] * 2

    def aim(self, publisher, x, yaw, frame="odom"):
        goal = publisher.msg_type()
        goal.header.frame_id, goal.pose.position.x = frame, x
        goal.pose.orientation.z, goal.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        self.graph.wait(publisher.get_subscription_count)
        publisher.publish(goal)
        self.robot.fresh_report()


POSE_GOALS = {
    "reference.type": "geometry_msgs/msg/PoseStamped",
    "reference.fields": ["pose.position.x", "pose.orientation.yaw"],
}


def goals(graph):
    from geometry_msgs.msg import PoseStamped

    return graph.node.create_publisher(PoseStamped, "reference", 10)


def test_a_heading_takes_the_short_way_across_half_a_turn(graph, tmp_path):
    text = share_path("config", "rover.yaml").read_text()
    (tmp_path / "free.yaml").write_text(
        text.replace("-1.5], ", "null], ").replace("1.5]}", "null]}")
    )
    rover = Rover(graph, (-1.0, 3.0), problem_file=str(tmp_path / "free.yaml"), **POSE_GOALS)
    publisher = goals(graph)
    for goal, end in ((-3.0, 2 * math.pi - 3), (math.pi, math.pi), (3.0, 3.0)):
        rover.aim(publisher, -1.0, goal)
        statuses = rover.drive(35)
        assert rover.x[1] == pytest.approx(end, abs=0.01)
        assert all(s.certified and not s.model_violated for s in statuses[2:])


def test_control_waits_for_a_goal_and_one_in_another_frame_is_refused(graph):
    rover, publisher = Rover(graph, require_reference=True, **POSE_GOALS), goals(graph)
    rover.aim(publisher, -2.5, 0.0, "base_link")
    rover.robot.state_out.publish(rover.odometry(rover.x, rover.stamp - PERIOD))
    rover.robot.wait_for_report(ERROR, "in the frame 'base_link' and the state in 'odom'")
    assert "waiting for the first reference" in rover.robot.fresh_report()[1]
    assert not rover.robot.commands
    rover.aim(publisher, -1.0, 0.0)
    assert list(rover.drive(3)[-1].target) == pytest.approx([-1, 0])
    assert "frame" not in rover.robot.fresh_report()[1]


@pytest.mark.parametrize("clock", ["shared", "own"])
def test_old_states_are_not_certified_unless_their_clock_is_their_own(graph, clock):
    rover = Rover(graph, state_clock=clock)
    rover.stamp = time.time_ns() - 20 * PERIOD
    assert rover.drive(5)[-1].certified == (clock == "own")
    assert ("state_clock: own" in rover.robot.fresh_report()[1]) == (clock == "shared")


def test_a_wild_sample_a_second_publisher_a_mux_and_a_frozen_sensor(graph):
    from geometry_msgs.msg import Twist

    rover = Rover(graph)
    robot = rover.robot
    assert rover.drive(4)[-1].certified

    robot.state_out.publish(rover.odometry([1e9, 0], rover.stamp))
    rover.move(robot.statuses[-1].u)
    rover.drive(4)
    assert len(robot.commands) == 8 and all(c.linear.x > 0 for c in robot.commands)
    assert robot.fresh_report()[2]["absurd states"] == "1" and robot.statuses[-1].certified

    claimed = []
    for _ in range(8):
        claimed.append(robot.ask(rover.odometry([0, 0], rover.stamp)).certified)
        robot.state_out.publish(rover.odometry(rover.x, rover.stamp + 1000))
        rover.move([0, 0])
    assert not any(claimed)
    robot.wait_for_report(ERROR, "second publisher")
    rover.reset()
    assert rover.drive(25)[-1].certified

    rover.x[0], claimed = -1.5, []
    rover.reset()
    rover.drive(3)
    for obeyed in (False, False, False, True, True):
        status = robot.ask(rover.odometry(rover.x, rover.stamp))
        claimed.append(status.certified)
        robot.applied_out.publish(robot.commands[-1] if obeyed else Twist())
        robot.fresh_report()
        rover.move(np.array(status.u) * obeyed)
    assert claimed == [True, True, False, False, True]
    robot.wait_for_report(ERROR, "such as a mux")

    count = len(robot.statuses)  # the reports stop too, so the first steps cannot be checked
    for k in range(36):
        robot.state_out.publish(rover.odometry(rover.x, rover.stamp + k * PERIOD))
        graph.wait(lambda k=k: len(robot.statuses) > count + k)
    frozen = robot.statuses[count:]
    assert frozen[15].u[0] > 0.4 and not frozen[15].certified
    assert all(s.status == "safe_input" and not any(s.u) for s in frozen[28:])
    robot.wait_for_report(ERROR, "frozen sensor")
    robot.wait_for_report(ERROR, "call ~/reset")
    rover.stamp += 36 * PERIOD
    rover.reset()
    assert rover.drive(3)[-1].certified


def test_an_arm_on_position_commands_starts_and_ends_where_it_is(graph):
    from graph import Robot, joint_state
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    robot = Robot(graph, command=JointState)
    references = graph.node.create_publisher(Float64MultiArray, "reference", 10)
    file = share_path("config", "params", "joint_state.yaml")
    robot.start("--params-file", file, state_timeout=0.2)
    x = Plant(load_problem("arm")).state.tolist()
    graph.wait(references.get_subscription_count)
    references.publish(Float64MultiArray(data=x))
    robot.fresh_report()
    robot.ask(joint_state(x, 1000, ["slide", "turret"]))
    graph.wait(lambda: robot.statuses[-1].status == "safe_input")
    robot.process.send_signal(signal.SIGINT)
    graph.wait(lambda: robot.process.poll() is not None)
    assert len(robot.commands) > 1
    assert all(list(command.position) == pytest.approx(x) for command in robot.commands)

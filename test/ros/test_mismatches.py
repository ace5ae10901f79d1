"""Publishers and subscribers of every QoS, and of the wrong type, over DDS."""

import itertools
import os
import time
from pathlib import Path

import pytest

from delay_mpc_ros.stream.health import ERROR, WARN

pytestmark = pytest.mark.usefixtures("ros")
REST = [0, 0, 0]


def profile(**policies):
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    kinds = {"durability": DurabilityPolicy, "reliability": ReliabilityPolicy}
    return QoSProfile(depth=1, **{key: kinds[key][value] for key, value in policies.items()})


def test_one_reference_gets_through_once_from_any_publisher(robot):
    from std_msgs.msg import Float64MultiArray as Array

    graph, ticks = robot.graph, itertools.count()

    def steers_to(goal):
        graph.wait(lambda: list(robot.tick(next(ticks), REST).target[2:]) == pytest.approx([goal]))

    latched = graph.node.create_publisher(Array, "reference", profile(durability="TRANSIENT_LOCAL"))
    latched.publish(Array(data=[0.0, 0.0, 1.0]))
    robot.start(problem_file="truck_trailer_lq")
    steers_to(1)
    plain = graph.node.create_publisher(Array, "reference", 1)
    graph.wait(lambda: plain.get_subscription_count() == 2)
    plain.publish(Array(data=[0.0, 0.0, 2.0]))
    steers_to(2)
    hasty = graph.node.create_publisher(Array, "reference", profile(reliability="BEST_EFFORT"))
    graph.wait(hasty.get_subscription_count)
    robot.fresh_report()
    hasty.publish(Array(data=[0.0, 0.0, 3.0]))
    steers_to(3)
    latched.publish(Array(data=[1.0]))
    graph.wait(lambda: "rejected reference messages" in robot.reports[-1][2])
    _, text, figures = robot.fresh_report()
    assert figures["rejected reference messages"] == "1" and "QoS" not in text


def busy_share(process, graph):
    def used():
        fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before, start = used(), time.monotonic()
    while time.monotonic() - start < 1:
        graph.spin()
    return (used() - before) / (time.monotonic() - start)


def test_a_relative_override_works_and_a_publisher_that_it_shuts_out_is_named(graph):
    from graph import Robot
    from sensor_msgs.msg import JointState

    robot = Robot(graph, qos=profile(reliability="BEST_EFFORT"))
    overrides = {
        "qos_overrides.state.subscription.reliability": "reliable",
        "qos_overrides.stat.subscription.depth": 5,
    }
    robot.process = graph.start("controller", problem_file="truck_trailer", **overrides)
    robot.wait_for_report(ERROR, "incompatible QoS on state")
    assert "reliability best_effort" in robot.fresh_report()[1]
    assert busy_share(robot.process, graph) < 0.2
    assert "qos_overrides.stat.subscription.depth: ignored" in graph.log
    assert graph.log.count(": ignored") == 1 and "incompatible QoS" in graph.log
    graph.node.destroy_publisher(robot.state_out)
    robot.state_out = graph.node.create_publisher(JointState, "state", 10)
    robot.connect()
    graph.wait(lambda: "QoS" not in robot.reports[-1][1])
    assert len(robot.tick(0, REST).u) == 1


def test_a_type_mismatch_is_named_and_nothing_is_claimed_while_it_cuts_a_topic_off(graph, tmp_path):
    from geometry_msgs.msg import Twist, TwistStamped
    from graph import Graph, Robot, joint_state

    robot, ticks = Robot(graph, command=TwistStamped), itertools.count()
    command = {"command.type": "geometry_msgs/msg/Twist", "command.fields": ["angular.z"]}
    graph.start(
        "controller", problem_file="truck_trailer", deadline=30, state_timeout=600, **command
    )

    def certified():
        count = len(robot.statuses)
        graph.wait(
            lambda: len(robot.statuses) > count + 5,
            lambda: robot.state_out.publish(joint_state(REST, 1000 + 0.1 * next(ticks))),
        )
        return robot.statuses[-1].certified

    robot.wait_for_report(
        ERROR, "takes geometry_msgs/msg/TwistStamped, not geometry_msgs/msg/Twist"
    )
    assert not certified() and "command.type" in robot.fresh_report()[1]
    other = Graph(tmp_path)  # one participant cannot have a topic in two types
    try:
        other.listen(Twist, f"{graph.namespace}/command")
        graph.wait(certified)
        level, text, _ = robot.fresh_report()
        assert level == WARN and "type mismatch on command" in text
        for topic in ("state", "applied_input", "reference"):
            other.node.create_publisher(Twist, f"{graph.namespace}/{topic}", 1)
            graph.wait(lambda t=topic: f"type mismatch on {t}" in robot.reports[-1][1])
        assert not certified()
    finally:
        other.close()

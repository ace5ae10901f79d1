"""The recorder and the live replay follow the controller's parameters."""

import subprocess
import sys

import numpy as np
import pytest

from delay_mpc_ros import Plant, load_problem, replay
from delay_mpc_ros.bags.types import Types, definition_of

pytestmark = pytest.mark.usefixtures("ros")
PARAMETERS = {
    "problem_file": "rover",
    "state.type": "nav_msgs/Odometry",
    "state.fields": ["pose.pose.position.x"],
    "state.sources": ["compass sensor_msgs/msg/JointState heading"],
    "command.type": "geometry_msgs/Twist",
    "command.fields": ["linear.x", "angular.z"],
}


def test_other_types_and_sources_are_recorded_and_replayed_live(graph, tmp_path):
    from geometry_msgs.msg import Twist
    from graph import Robot, joint_state
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState

    from delay_mpc_ros.ros import processes

    problem = load_problem("rover")
    robot, plant = Robot(graph, Odometry, Twist), Plant(problem)
    compass = graph.node.create_publisher(JointState, "compass", 100)
    recorder = graph.start("recorder", record=str(tmp_path / "bag"))
    reliable = {
        f"qos_overrides.{t}.subscription.reliability": "reliable" for t in ("state", "compass")
    }
    robot.start(state_clock="own", **PARAMETERS, **reliable)
    graph.wait(lambda: robot.state_out.get_subscription_count() == 2)
    robot.fresh_report()
    for k in range(8):
        heading = joint_state(plant.state[1:], 1000 + k * problem.dt, ["heading"])
        position = Odometry(header=heading.header)
        position.pose.pose.position.x = plant.state[0]
        compass.publish(heading)
        plant.step(np.array(robot.ask(position).u))
    processes.stop(recorder)
    result = replay(tmp_path / "bag")
    assert (result.compared, result.max_difference) == (8, 0)

    assert graph.change("deactivate") and graph.change("cleanup")
    assert graph.change("configure") and graph.change("activate")
    first, before = robot.commands[:8], len(robot.statuses)
    command = [sys.executable, "-m", "delay_mpc_ros.cli.main", "replay", tmp_path / "bag", "--live"]
    assert subprocess.run(command, capture_output=True, timeout=120).returncode == 0

    def again():
        return [list(status.u) for status in robot.statuses[before:] if len(status.x)]

    graph.wait(lambda: len(again()) == 8)
    assert again() == [[twist.linear.x, twist.angular.z] for twist in first]


@pytest.mark.parametrize("kind", ["nav_msgs/msg/Odometry", "rcl_interfaces/msg/ParameterEvent"])
def test_a_definition_from_an_installed_type_has_its_fields(kind):
    from delay_mpc_ros.ros import installed_types

    text = definition_of(kind, installed_types.schema)
    assert Types("acme/msg/Copy", text).schema("acme/msg/Copy") == Types(kind).schema(kind)

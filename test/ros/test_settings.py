"""Parameters that are set, dumped and loaded on a running node, over DDS."""

import time

import pytest
import yaml

from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.messages.parameters import CONTROLLER, checked

pytestmark = pytest.mark.usefixtures("ros")


def set_parameter(graph, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    change = Parameter(name, value=value).to_parameter_msg()
    return graph.call(SetParameters, "set_parameters", parameters=[change]).results[0]


def dump(graph):
    """What `ros2 param dump` asks for, in the form that it writes."""
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    names, tree = graph.call(ListParameters, "list_parameters").result.names, {}
    values = graph.call(GetParameters, "get_parameters", names=names).values
    for name, value in zip(names, values, strict=True):
        *parents, leaf = name.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[leaf] = parameter_value_to_python(value)
    return yaml.safe_dump({f"{graph.namespace}/delay_mpc_controller": {"ros__parameters": tree}})


def test_a_change_while_active_says_that_it_waits_and_a_bad_one_is_refused(robot):
    graph = robot.start().graph
    for name, value in [
        ("deadline", -1),
        ("safe_input", [1, 2]),
        ("state_timeout", 0.01),
        ("problem_file", "nowhere.yaml"),
        ("state.type", "sensor_msgs/msg/JointStat"),
        ("state.fields", ["positon"]),
    ]:
        result = set_parameter(graph, name, value)
        assert not result.successful and (name in result.reason or value in result.reason)
    assert set_parameter(graph, "deadline", 30).reason == ""
    result = set_parameter(graph, "deadline", 20)
    assert result.successful and "deadline: waits for the next configure" in result.reason
    assert robot.tick(0, [0, 0, 0]).deadline == 30
    assert all(map(graph.change, ["deactivate", "cleanup", "configure", "activate"]))
    robot.connect()
    assert robot.tick(1, [0, 0, 0]).deadline == 20


def test_a_dump_loads_back_and_commands_can_carry_the_nodes_time(graph, tmp_path):
    from graph import Graph, Robot
    from sensor_msgs.msg import JointState

    path = tmp_path / "dump.yaml"
    first = Graph(tmp_path)  # apart, since DDS may take 20 s to forget a node that has ended
    try:
        Robot(first, command=JointState).start(
            **{"command.type": "sensor_msgs/msg/JointState", "command.stamp": "now"}
        )
        path.write_text(dump(first).replace(first.namespace, graph.namespace))
    finally:
        first.close()
    assert "safe_input: null" in path.read_text()
    assert checked(CONTROLLER, read_parameter_file(path))["safe_input"] == []
    robot = Robot(graph, command=JointState)
    robot.start("--params-file", path)
    before = int(time.time())
    assert robot.tick(0, [0, 0, 0]).header.stamp.sec == 1000
    assert before <= robot.commands[-1].header.stamp.sec <= time.time()
    assert "ignored" not in graph.log

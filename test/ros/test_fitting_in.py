"""Message types, parameters and the lifecycle, over DDS."""

import math

import numpy as np
import pytest

from delay_mpc_ros import Plant, load_problem, simulate
from delay_mpc_ros.resources import share_path

# Parameter files that other tests run.
ELSEWHERE = (
    *("joint_trajectory", "sim", "joint_state", "range_twist"),
    *("path_twist", "path_twist_stamped", "path_ackermann", "path_steering"),
    *("nav2", "nav2_stamped"),
)
pytestmark = pytest.mark.usefixtures("ros")


def messages(name):
    """For a shipped parameter file: the types, a state message from x, and u from a command."""
    from geometry_msgs.msg import Twist, TwistStamped
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    def odometry(x):
        message = Odometry()
        pose = message.pose.pose
        pose.position.x = x[0]
        pose.orientation.z, pose.orientation.w = math.sin(x[1] / 2), math.cos(x[1] / 2)
        return message

    def twist(command):
        return [command.linear.x, command.angular.z]

    def stamped(command):
        assert command.header.frame_id == "base_link" and command.header.stamp.sec == 1000
        return twist(command.twist)

    def joints(command):
        assert command.name == ["slide", "turret"]
        return command.velocity

    return {
        "odometry_twist": (Odometry, Twist, odometry, twist),
        "odometry_twist_stamped": (Odometry, TwistStamped, odometry, stamped),
        "joint_state_velocity": (
            JointState,
            JointState,
            lambda x: JointState(name=["turret", "slide"], position=x[::-1]),
            joints,
        ),
        "float_array": (
            Float64MultiArray,
            Float64MultiArray,
            lambda x: Float64MultiArray(data=x),
            lambda command: command.data,
        ),
    }[name]


@pytest.mark.parametrize(
    "name",
    [
        path.stem
        for path in share_path("config", "params").glob("*.yaml")
        if path.stem not in ELSEWHERE
    ],
)
def test_each_shipped_configuration_closes_the_loop(graph, name):
    from graph import Robot

    from delay_mpc_ros.messages.adapters import set_stamp

    state_type, input_type, to_message, to_input = messages(name)
    robot = Robot(graph, state_type, input_type, input_type)
    robot.start("--params-file", share_path("config", "params", f"{name}.yaml"), history="initial")
    problem = load_problem("rover")
    plant, inputs = Plant(problem), []
    for k in range(1 if name == "float_array" else 8):  # without stamps, timing picks the slots
        message = to_message(plant.state.tolist())
        if hasattr(message, "header"):
            set_stamp(message.header.stamp, 10**12 + k * 50_000_000)
        assert robot.ask(message).certified
        inputs.append(to_input(robot.commands[-1]))
        plant.step(inputs[-1])
    assert np.array(inputs) == pytest.approx(simulate(problem, len(inputs)).inputs, abs=1e-6)
    if name.startswith("odometry"):  # a mux has stopped the robot
        robot.applied_out.publish(input_type())
        graph.wait(lambda: "overruled commands" in robot.reports[-1][2])


def set_parameters(graph, **values):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    return graph.call(SetParameters, "set_parameters", parameters=changes).results


def test_the_lifecycle_with_a_take_over_a_reset_and_a_new_problem(robot, truck):
    from graph import joint_state
    from std_srvs.srv import Trigger

    graph, plant = robot.graph, Plant(truck, uncertainty="none")
    robot.start(autostart=False, safe_input=[1])
    assert graph.lifecycle_state() == "unconfigured"
    assert not graph.call(Trigger, "reset").success and graph.change("configure")
    robot.connect()
    for k in range(4):
        robot.send(k, plant.state)
        robot.applied_out.publish(joint_state([-0.5], 1000 + 0.1 * k))
        plant.step([-0.5])
    assert "inactive" in robot.fresh_report()[1] and not robot.commands

    assert graph.change("activate")
    assert robot.drive(plant, [4])[0].history_complete
    assert graph.call(Trigger, "reset").success
    assert not robot.drive(plant, [5])[0].history_complete

    assert graph.change("deactivate")
    robot.send(6, plant.state)
    robot.fresh_report()
    assert [list(command.data) for command in robot.commands[2:]] == [[1.0]]

    assert graph.change("cleanup")
    assert all(r.successful for r in set_parameters(graph, problem_file="rover", safe_input=[0, 0]))
    assert graph.change("configure") and graph.change("activate")
    robot.connect()
    assert len(robot.tick(0, [-1, 0]).u) == 2


def test_wrong_settings_fail_at_configure_and_name_themselves(robot):
    graph = robot.graph
    robot.start(autostart=False, dedline=1)
    good = {"state.type": "sensor_msgs/JointState", "state.fields": [""], "safe_input": [0]}
    for name, value, cause in [
        ("state.type", "sensor_msgs/msg/JointStat", "did you mean 'JointState'"),
        ("state.type", "nowhere_msgs/msg/Thing", "nowhere_msgs is not installed"),
        ("state.fields", ["positon"], "did you mean 'position'"),
        ("safe_input", [1, 2], "expected 1 numbers"),
    ]:
        set_parameters(graph, **good | {name: value})
        assert not graph.change("configure") and graph.lifecycle_state() == "unconfigured"
        graph.wait(lambda n=name, c=cause: any(n in r[1] and c in r[1] for r in robot.reports))
    refused = set_parameters(graph, deadline=-1, history="old", exact=3)
    assert not any(result.successful for result in refused) and "deadline" in refused[0].reason
    assert all(result.successful for result in set_parameters(graph, deadline="1e-3", **good))
    assert graph.change("configure")
    assert "dedline: unknown parameter, ignored; did you mean 'deadline'" in graph.log


def test_with_autostart_a_failed_configure_ends_the_process(graph):
    assert graph.start("controller", problem_file="nowhere.yaml").wait(60) == 2
    assert "nowhere.yaml: no such file" in graph.log


def test_remapping_qos_overrides_and_numbers_in_any_form(graph, tmp_path):
    from graph import joint_state
    from rclpy.qos import ReliabilityPolicy
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    path = tmp_path / "params.yaml"
    path.write_text(
        "/**:\n  ros__parameters:\n    problem_file: rover\n"
        "    deadline: 1\n    state_timeout: 1e3\n"
        f"    qos_overrides.{graph.namespace}/joints.subscription.reliability: reliable\n"
    )
    commands = graph.listen(Float64MultiArray, "drive")
    states = graph.node.create_publisher(JointState, "joints", 10)
    graph.start("controller", "--params-file", path, "-r", "state:=joints", "-r", "command:=drive")
    graph.wait(states.get_subscription_count)
    (info,) = graph.wait(lambda: graph.node.get_subscriptions_info_by_topic(states.topic_name))
    assert info.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    graph.wait(lambda: commands, lambda: states.publish(joint_state([-1, 0], 0)))
    assert commands[0].data[0] > 0


def test_a_reference_is_followed_reported_and_cleared(robot):
    from std_msgs.msg import Float64MultiArray

    graph, ticks = robot.graph, iter(range(10_000))
    references = graph.node.create_publisher(Float64MultiArray, "reference", 10)
    robot.start(problem_file="truck_trailer_lq")

    def ask_for(data, condition):
        def tick():
            references.publish(Float64MultiArray(data=data))
            robot.tick(next(ticks), [0, 0, 0])

        tick()
        graph.wait(lambda: condition(robot.statuses[-1]), tick)
        return robot.statuses[-1]

    near = ask_for([0.0, 0.0, 2.0], lambda status: len(status.target))
    assert near.target[2] == pytest.approx(2) and not near.target_adjusted and abs(near.u[0]) > 0.1
    assert 13 < ask_for([0.0, 0.0, 99.0], lambda status: status.target_adjusted).target[2] < 15
    assert ask_for(
        [1.0], lambda _: "rejected reference messages" in robot.reports[-1][2]
    ).target_adjusted
    assert ask_for([], lambda status: not len(status.target)).u[0] == 0


def test_the_markers_show_the_truck_and_the_tube(robot, truck):
    from visualization_msgs.msg import MarkerArray

    graph = robot.graph
    arrays = graph.listen(MarkerArray, "markers")
    graph.start("markers", problem_file="truck_trailer")
    robot.start()
    ticks = iter(range(10_000))

    def drawn():
        found = {marker.ns: marker for array in arrays for marker in array.markers}
        return found if {"truck", "tube"} <= found.keys() else None

    markers = graph.wait(drawn, lambda: robot.tick(next(ticks), [-math.pi / 2, math.pi / 2, 1]))
    trailer, cab = markers["trailer"].pose.position, markers["truck"].pose.position
    assert [trailer.x, trailer.y, cab.x, cab.y] == pytest.approx([0, 3.75, 1.4, 6.5])
    ends = np.reshape([point.y for point in markers["tube"].points], (-1, 2))
    assert len(ends) == truck.horizon + 1 and (np.diff(ends[:, 1] - ends[:, 0]) > 0).all()
    assert "Value: markers" in share_path("config", "rviz", "truck_trailer.rviz").read_text()

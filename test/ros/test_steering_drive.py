"""CommonRoad's car and truck behind a drive that reads a Twist as ros2_controllers does."""

import math

import numpy as np
import pytest
from courses import distance, road
from foreign_vehicles import Car, Truck
from ros_messages import odometry, path_message

from delay_mpc_ros import load_problem
from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")
PARAMS = share_path("config", "params", "path_steering.yaml")


def drive(graph, vehicle, wheelbase, path, ticks, **parameters):
    """The statuses, the drive's angles and the distances to the path. The drive reports back."""
    from geometry_msgs.msg import TwistStamped
    from graph import Robot, joint_state
    from nav_msgs.msg import Odometry, Path
    from sensor_msgs.msg import JointState

    robot = Robot(graph, Odometry, TwistStamped, TwistStamped)
    planner = graph.node.create_publisher(Path, "path", 10)
    joints = graph.node.create_publisher(JointState, "joint_states", 10)
    robot.start("--params-file", PARAMS, problem_file=vehicle.problem, **parameters)
    graph.wait(planner.get_subscription_count)
    graph.wait(lambda: vehicle.problem == "path_car" or joints.get_subscription_count())
    planner.publish(path_message(path, 1000))
    statuses, angles, errors, speeds = [], [], [], []
    for k in range(ticks):
        (pose, speed, hitch), seconds = vehicle.measure(), 1000 + k * vehicle.dt
        if len(hitch):
            joints.publish(joint_state(hitch, seconds, ["hitch"]))
        statuses.append(robot.ask(odometry(pose, speed, seconds)))
        robot.applied_out.publish(command := robot.commands[-1])
        v, rate = command.twist.linear.x, command.twist.angular.z
        angles.append(math.atan(rate * wheelbase / v) if v else 0.0)
        vehicle.step(angles[-1:], v)
        errors.append(distance(path, vehicle.pose))
        speeds.append(abs(v))
        if max(speeds) > 1 and max(speeds[-20:]) == 0:
            break
    return robot, statuses, np.array(angles), np.array(errors)


@pytest.mark.parametrize(
    ("kind", "wheelbase", "radius", "lead", "kept"),
    [(Car, 2.579, 30, 25, 60), (Truck, 3.6, 40, 12, 40)],
)
def test_a_vehicle_keeps_to_its_path_and_stops_in_a_bend(
    graph, kind, wheelbase, radius, lead, kept
):
    pytest.importorskip(kind.needs, reason=f"{kind.needs} is not installed; see the `test` extra")
    path, vehicle = road(radius, lead)[:kept], kind()
    robot, statuses, angles, errors = drive(
        graph, vehicle, wheelbase, path, 1500, **{"command.wheelbase": wheelbase}
    )
    assert errors.max() < 0.3 and math.dist(vehicle.pose[:2], path[-1]) < 0.5
    assert np.abs(angles).max() > 0.05 and np.mean([s.certified for s in statuses]) > 0.5
    assert [s.u[0] for s in statuses] == pytest.approx(angles, abs=1e-12)
    most = load_problem(kind.problem).input_rate[1][0] * kind.dt
    planned = [s.status != "safe_input" for s in statuses[1:]]
    assert np.abs(np.diff(angles))[planned].max() <= most + 1e-12
    assert not any(s.model_violated for s in statuses)
    assert "overruled commands" not in robot.fresh_report()[2]
    assert "command.wheelbase" not in graph.log


def test_without_a_wheelbase_the_angle_goes_out_as_it_is_with_a_warning(graph):
    pytest.importorskip(Car.needs, reason=f"{Car.needs} is not installed; see the `test` extra")
    robot, statuses, *_ = drive(graph, Car(), 2.579, road(30, 1), 40, **{"command.wheelbase": 0})
    sent = [command.twist.angular.z for command in robot.commands]
    assert sent == [status.u[0] for status in statuses] and any(sent)
    assert "command.wheelbase is not set" in graph.log and "2.579 m" in graph.log


def test_the_plant_node_turns_at_the_yaw_rate_that_it_is_sent(graph):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry, Path
    from sensor_msgs.msg import JointState

    command, truth = Twist(), graph.listen(JointState, "true_state")
    command.linear.x, command.angular.z = 8.0, 0.3
    out = graph.node.create_publisher(Twist, "command", 10)
    graph.listen(Path, "path")
    graph.node.create_subscription(Odometry, "state", lambda _: out.publish(command), 10)
    graph.start("plant", problem_file="path_car", lockstep=True, uncertainty="none", steps=200)
    graph.wait(lambda: len({m.position[2] for m in truth}) > 120)
    before, after = sorted({m.position[2] for m in truth})[-2:]
    assert (after - before) / 0.03 == pytest.approx(0.3, rel=1e-3)

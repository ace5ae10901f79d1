"""Commands that need more than their inputs, over DDS."""

import numpy as np
import pytest
import yaml

from delay_mpc_ros import Plant, load_problem
from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")


def drive(graph, tmp_path, truck, kind, command):
    """The commands of a short closed loop, and the inputs that the statuses name."""
    from graph import Robot

    path = tmp_path / "params.yaml"
    given = {"problem_file": "truck_trailer", "command": command}
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": given}}))
    robot = Robot(graph, command=kind).start("--params-file", path, history="initial")
    statuses = robot.drive(Plant(truck), range(5))
    return robot.commands, [status.u[0] for status in statuses]


def test_the_shipped_trajectory_file_moves_an_arm_and_holds_it_at_the_end(graph):
    from graph import Robot, joint_state
    from trajectory_msgs.msg import JointTrajectory

    robot, plant = Robot(graph, command=JointTrajectory), Plant(load_problem("arm"))
    robot.start("--params-file", share_path("config", "params", "joint_trajectory.yaml"))
    for k in range(8):
        status = robot.ask(joint_state(plant.state, 1000 + 0.05 * k, ["slide", "turret"]))
        assert list(robot.commands[-1].points[0].positions) == list(status.u)
        plant.step(np.array(status.u))
    assert status.certified and plant.state[1] < 1.0
    assert graph.change("deactivate")
    graph.wait(lambda: len(robot.commands) == 9)
    assert list(robot.commands[-1].points[0].positions) == list(status.u)
    for command in robot.commands:
        (point,) = command.points
        assert command.joint_names == ["slide", "turret"] and not point.velocities
        assert (command.header.stamp.sec, command.header.stamp.nanosec) == (0, 0)
        assert (point.time_from_start.sec, point.time_from_start.nanosec) == (0, 50_000_000)


def test_a_float32_command_carries_its_constants(graph, tmp_path, truck):
    from sensor_msgs.msg import Joy

    command = {
        "type": "sensor_msgs/msg/Joy",
        "fields": ["axes[0]"],
        "constants": ["axes[1]=1.5", "buttons=[0, 1]"],
    }
    commands, inputs = drive(graph, tmp_path, truck, Joy, command)
    assert [list(c.axes) for c in commands] == [[u, 1.5] for u in inputs] and np.any(inputs)
    assert all(list(c.buttons) == [0, 1] for c in commands)


def test_an_ackermann_drive_gets_its_speed(graph, tmp_path, truck):
    kind = pytest.importorskip("ackermann_msgs.msg").AckermannDriveStamped
    command = {
        "type": "ackermann_msgs/msg/AckermannDriveStamped",
        "fields": ["drive.steering_angle"],
        "constants": ["drive.speed=1.5"],
    }
    commands, inputs = drive(graph, tmp_path, truck, kind, command)
    assert [(c.drive.steering_angle, c.drive.speed) for c in commands] == [(u, 1.5) for u in inputs]

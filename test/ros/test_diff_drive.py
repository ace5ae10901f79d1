"""A drive that reports as diff_drive_controller does on `cmd_vel_out`, over DDS."""

import math
import time

import numpy as np
import pytest
import yaml
from diff_drive import DiffDrive
from moving_rover import SECOND, START

from delay_mpc_ros.messages.adapters import nanoseconds, set_stamp
from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")
DT, UPDATES = SECOND // 20, 5  # in a period
ERROR = 2


def test_its_reports_keep_the_certificate_and_show_a_limiter_and_late_commands(graph, tmp_path):
    from geometry_msgs.msg import TwistStamped
    from graph import Robot
    from nav_msgs.msg import Odometry

    problem = yaml.safe_load(share_path("config", "rover.yaml").read_text())
    problem["uncertainty"]["disturbance"] = [0.008, 0.012]  # with the wait for the next update
    (tmp_path / "rover.yaml").write_text(yaml.safe_dump(problem))
    robot, drive = Robot(graph, Odometry, TwistStamped, TwistStamped), DiffDrive()
    robot.start(
        *("--params-file", share_path("config", "params", "odometry_twist_stamped.yaml")),
        problem_file=str(tmp_path / "rover.yaml"),
    )
    ticks = iter(range(1000))

    def report(now):
        message = TwistStamped()
        set_stamp(message.header.stamp, now)
        message.twist.linear.x, message.twist.angular.z = drive.update(now).tolist()
        robot.applied_out.publish(message)

    def period(behind=0):
        now, odometry = START + next(ticks) * DT, Odometry()
        x, yaw = drive.rover.at(now)
        set_stamp(odometry.header.stamp, now)
        pose = odometry.pose.pose
        pose.position.x = x
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        report(now)
        status = robot.ask(odometry)
        command = robot.commands[-1 - behind]
        twist = command.twist
        drive.command([twist.linear.x, twist.angular.z], nanoseconds(command.header.stamp))
        for update in range(1, UPDATES):
            time.sleep(DT / UPDATES / SECOND)
            report(now + update * DT // UPDATES)
        return status.certified

    assert all([period() for _ in range(12)][4:])
    assert not any([period(behind=min(k + 1, 2)) for k in range(8)][2:])
    robot.wait_for_report(ERROR, "commands reach the plant late")
    assert "commands reach the plant late" in graph.log and "overrule" not in graph.log
    assert [period() for _ in range(6)][-1]
    drive.limiter = lambda wanted, _: np.clip(wanted, -0.1, 0.1)
    assert not any([period() for _ in range(6)][2:])
    robot.wait_for_report(ERROR, "something overrules them")

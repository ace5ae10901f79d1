"""Constant fields and trajectories, through rclpy's own serialisation."""

import numpy as np
import pytest

from delay_mpc_ros import InputError
from delay_mpc_ros.messages import adapters, fields

pytestmark = pytest.mark.usefixtures("ros")
TRAJECTORY, MARKER = "trajectory_msgs/JointTrajectory", "visualization_msgs/Marker"
SCALE = ["scale.x", "scale.y"]
ARM = ["points[0].positions[elbow]", "points[0].positions[wrist]"]


def sent(name, paths, *constants):
    from rclpy.serialization import deserialize_message, serialize_message

    from delay_mpc_ros.ros import installed_types as types

    layout = fields.layout("x", types.schema, fields.full_type_name(name), paths, ["a", "b"])
    writer = adapters.Writer("x", layout, types.make, "", constants, 0.75)
    writer.write(np.array([9.0, 9.0]), 1)
    message = writer.write(np.array([0.5, -2.5]), 3 * 10**9)
    message = deserialize_message(serialize_message(message), type(message))
    assert adapters.read(layout, message)[0] == pytest.approx([0.5, -2.5])
    return message


def test_constants_take_the_type_of_their_field():
    given = "color.r=1", "id=-3", "ns = a=b", "text='7'", "frame_locked=True", "lifetime=1.25"
    marker = sent(MARKER, SCALE, *given, "points[1].z=2", "pose.orientation.yaw=3.14159265")
    assert (marker.color.r, marker.id, marker.ns, marker.text) == (1.0, -3, "a=b", "7")
    assert marker.frame_locked and adapters.nanoseconds(marker.lifetime) == 1_250_000_000
    assert [point.z for point in marker.points] == [0, 2]
    assert marker.pose.orientation.z == pytest.approx(1) and marker.header.stamp.sec == 3
    assert list(sent("sensor_msgs/Joy", ["axes"], "buttons=[0, 1]").buttons) == [0, 1]
    assert list(sent("sensor_msgs/JointState", [], "effort[b]=4").effort) == [0, 4]


@pytest.mark.parametrize(
    ("paths", "constants", "names"),
    [
        ([], [], ["a", "b"]),
        (ARM, [], ["elbow", "wrist"]),
        (["points[0].positions[0]", "points[0].positions[1]"], [], ["a", "b"]),
        (["points[0].positions[0]", "points[0].positions[1]"], ["joint_names=[p, q]"], ["p", "q"]),
    ],
)
def test_a_point_has_names_and_a_time_and_starts_on_arrival(paths, constants, names):
    message = sent(TRAJECTORY, paths, *constants)
    (point,) = message.points
    assert message.joint_names == names and list(point.positions) == [0.5, -2.5]
    assert adapters.nanoseconds(point.time_from_start) == 750_000_000
    assert adapters.nanoseconds(message.header.stamp) == 0 and not point.velocities


def test_every_array_of_a_point_covers_every_joint():
    given = "points[0].velocities[elbow]=1", "points[0].positions[grip]=0.25"
    message = sent(TRAJECTORY, ARM, *given, "points[0].time_from_start=2")
    (point,) = message.points
    assert message.joint_names == ["elbow", "wrist", "grip"]
    assert (list(point.positions), list(point.velocities)) == ([0.5, -2.5, 0.25], [1, 0, 0])
    assert adapters.nanoseconds(point.time_from_start) == 2 * 10**9


def test_a_joint_of_many_degrees_is_named_and_timed_too():
    paths = ["points[0].transforms[base].translation.x", "points[0].velocities[base].angular.z"]
    message = sent("trajectory_msgs/MultiDOFJointTrajectory", paths)
    assert message.joint_names == ["base"] and message.points[0].transforms[0].rotation.w == 1
    assert message.points[0].time_from_start.nanosec == 750_000_000


@pytest.mark.parametrize(
    ("name", "paths", "constants", "cause"),
    [
        (MARKER, SCALE, ["id"], "command.constants: 'id': expected path=value"),
        (MARKER, SCALE, ["scal.z=1"], "did you mean 'scale'"),
        (MARKER, SCALE, ["scale.x=1"], "carries an input"),
        (MARKER, SCALE, ["id=1", "id=2"], "given twice"),
        (MARKER, SCALE, ["id=1.5"], "whole number"),
        (MARKER, SCALE, ["id=2147483648"], "to 2147483647"),
        (MARKER, SCALE, ["color.r=1e39"], "fits a float32"),
        (MARKER, SCALE, ["scale.z=nan"], "finite"),
        (MARKER, SCALE, ["frame_locked=2"], "true or false"),
        (MARKER, SCALE, ["lifetime=-1"], "seconds"),
        (MARKER, SCALE, ["color=1"], "not to a std_msgs/msg/ColorRGBA"),
        (MARKER, SCALE, ["header.stamp.sec=1"], "set with each command"),
        ("sensor_msgs/Joy", ["axes"], ["buttons=1"], "is an array"),
        ("sensor_msgs/Joy", ["axes"], ["axes[2]=1"], "whole array"),
        (TRAJECTORY, ARM, ["joint_names=[p, q]"], "names come from"),
        (TRAJECTORY, ARM, ["points[0].positions[0]=1"], "carries an input"),
        (TRAJECTORY, ARM, ["points[0].velocities[grip]=1"], "would be sent to 0"),
        (TRAJECTORY, ["points[0].effort[0]", "points[0].effort[2]"], [], "joint 1 has no name"),
        (TRAJECTORY, ["points[1].positions"], [], r"points\[0\] is empty"),
        (TRAJECTORY, ["points[elbow].positions"], [], "must be a number"),
        (
            TRAJECTORY,
            ["points[0].positions[j]", "points[1].positions[j]"],
            ["points[0].time_from_start=2"],
            "must grow",
        ),
    ],
)
def test_what_cannot_be_sent_is_refused_with_its_cause(name, paths, constants, cause):
    with pytest.raises(InputError, match=cause):
        sent(name, paths, *constants)


def test_a_constant_speed_is_zero_with_the_safe_input():
    from delay_mpc_ros.ros import installed_types as types

    found = fields.layout("x", types.schema, "geometry_msgs/msg/Twist", ["angular.z"], ["a"])
    writer = adapters.Writer("x", found, types.make, constants=["linear.x=1.5"])
    speeds = [writer.write(np.ones(1), 0, stopped).linear.x for stopped in (False, True, False)]
    assert speeds == [1.5, 0, 1.5]

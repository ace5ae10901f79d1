import math

import numpy as np
import pytest

from delay_mpc_ros import InputError, Polytope, Problem
from delay_mpc_ros.control.float32 import Rounding
from delay_mpc_ros.messages import adapters, fields


@pytest.fixture
def types(ros):
    from delay_mpc_ros.ros import installed_types

    return installed_types


def layout(types, name, paths):
    return fields.layout("x.fields", types.schema, fields.full_type_name(name), paths, ["a", "b"])


@pytest.mark.parametrize(
    ("name", "paths"),
    [
        ("sensor_msgs/JointState", []),
        ("sensor_msgs/JointState", ["position[left arm]", "effort[right.wheel]"]),
        ("std_msgs/Float32MultiArray", []),
        ("std_msgs/Float64MultiArray", ["data[3]", "data[1]"]),
        ("nav_msgs/Odometry", ["pose.covariance[7]", "pose.pose.orientation.yaw"]),
        ("nav_msgs/Path", ["poses[1].pose.position.x", "poses[0].pose.orientation.yaw"]),
        ("sensor_msgs/MultiDOFJointState", ["twist[base].linear.x", "wrench[arm].torque.z"]),
    ],
)
def test_what_is_written_is_read_back_after_serialising(types, name, paths):
    from rclpy.serialization import deserialize_message, serialize_message

    found = layout(types, name, paths)
    message = adapters.Writer("x", found, types.make).write(np.array([0.5, -2.5]), 3 * 10**9 + 4)
    values, stamp = adapters.read(
        found, deserialize_message(serialize_message(message), type(message))
    )
    assert values == pytest.approx([0.5, -2.5])
    assert stamp == (3 * 10**9 + 4 if hasattr(message, "header") else 0)


@pytest.mark.parametrize(
    ("name", "paths", "cause"),
    [
        ("geometry_msgs/Twist", [], "no default fields"),
        ("geometry_msgs/Twist", ["linear.x"], "one path for each"),
        ("geometry_msgs/Twist", ["linear", "angular.z"], "expected a path to a number"),
        ("geometry_msgs/Twist", ["linear.x.y", "angular.z"], "has no field 'y'"),
        ("geometry_msgs/Twist", ["linear[0]", "angular.z"], "not an array"),
        ("geometry_msgs/Twist", ["linear..x", ""], "expected a path such as"),
        ("geometry_msgs/Pose", ["position.x", "orientation"], "add .yaw"),
        ("nav_msgs/Odometry", ["pose.covariance"], "holds 36 numbers"),
        ("nav_msgs/Odometry", ["pose.covariance[36]", "pose.covariance[0]"], "no entry 36"),
        ("nav_msgs/Path", ["poses.pose.position.x"], "needs an index"),
        ("std_msgs/Float64MultiArray", ["data[a]", "data[b]"], "must be a number"),
        ("std_msgs/Float64MultiArray", ["data", "data[1]"], "give an index"),
        ("std_msgs/Float64MultiArray", ["data[0]", "data[0]"], "given twice"),
        ("std_msgs/Int32MultiArray", [], "floating-point"),
    ],
)
def test_a_wrong_path_is_named(types, name, paths, cause):
    with pytest.raises(InputError, match=rf"x\.fields: .*{cause}"):
        adapters.Writer("x.fields", layout(types, name, paths), types.make)


def test_yaw_ignores_roll_and_refuses_a_zero_quaternion(types):
    from scipy.spatial.transform import Rotation

    found, pose = (
        layout(types, "geometry_msgs/Pose", ["position.x", "orientation.yaw"]),
        types.make("geometry_msgs/msg/Pose"),
    )
    q = pose.orientation
    q.x, q.y, q.z, q.w = Rotation.from_euler("ZYX", [2.0, 0.2, -0.4]).as_quat().tolist()
    assert adapters.read(found, pose)[0][1] == pytest.approx(2.0)
    q.x = q.y = q.z = q.w = 0.0
    with pytest.raises(InputError, match="not a rotation"):
        adapters.read(found, pose)


def test_a_float32_command_stays_inside_the_limits(types):
    found = layout(types, "std_msgs/Float32MultiArray", [])
    limits = Polytope.box([-math.pi] * 2, [math.pi] * 2)
    problem = Problem(A=np.eye(2), B=np.eye(2), horizon=2, input_set=limits)
    rounded = Rounding(problem, adapters.single_precision(found))(np.array([math.pi, -math.pi]))
    assert not limits.contains(np.float32([math.pi, 0]))
    sent = list(adapters.Writer("x", found, types.make).write(rounded, 0).data)
    assert limits.contains(sent) and sent == rounded.tolist()
    assert rounded == pytest.approx([math.pi, -math.pi], rel=1e-6)
    assert not adapters.single_precision(layout(types, "std_msgs/Float64MultiArray", [])).any()


@pytest.mark.parametrize(
    ("name", "field"),
    [("std_msgs/Float32MultiArray", "data"), ("sensor_msgs/JointState", "position")],
)
def test_a_whole_array_may_hold_several_rows(types, name, field):
    found = layout(types, name, [])

    def rows(values):
        message = types.message_class(found.type)(**{field: values})
        return adapters.read_rows(found, message)[0].tolist()

    assert rows([1.0, 2.0]) == [[1, 2]]
    assert rows([1.0, 2.0, 3.0, 4.0]) == [[1, 2], [3, 4]]
    for values, cause in (
        ([1.0, 2.0, 3.0], "3 numbers, expected 2 or a multiple"),
        ([1.0], "1 numbers, expected 2"),
        ([1.0, 2.0, math.inf, 4.0], r"\[2\] is inf"),
    ):
        with pytest.raises(InputError, match=cause):
            rows(values)


def test_an_array_with_names_is_one_row(types):
    found = layout(types, "sensor_msgs/JointState", [])
    message = types.message_class(found.type)(name=list("cbad"), position=[1.0, 2.0, 3.0, 4.0])
    assert adapters.read_rows(found, message)[0].tolist() == [[3, 2]]

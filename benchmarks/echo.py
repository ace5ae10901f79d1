"""A node that answers each state with a command, and does no work."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("echo")
    commands, command = (
        node.create_publisher(Float64MultiArray, "command", 100),
        Float64MultiArray(data=[0.0]),
    )
    node.create_subscription(
        JointState, "state", lambda _: commands.publish(command), qos_profile_sensor_data
    )
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()

"""A vehicle's and a planner's messages, as rclpy publishes them."""

import math


def stamped(message, seconds):
    from delay_mpc_ros.messages.adapters import set_stamp

    message.header.frame_id = "odom"
    set_stamp(message.header.stamp, round(seconds * 1e9))
    return message


def odometry(pose, speed, seconds):
    from nav_msgs.msg import Odometry

    message = stamped(Odometry(child_frame_id="base_link"), seconds)
    place = message.pose.pose
    place.position.x, place.position.y = map(float, pose[:2])
    place.orientation.z, place.orientation.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)
    message.twist.twist.linear.x = speed
    return message


def path_message(points, seconds):
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Path

    message = stamped(Path(poses=[PoseStamped() for _ in points]), seconds)
    for entry, (x, y) in zip(message.poses, points.tolist(), strict=True):
        entry.pose.position.x, entry.pose.position.y = x, y
    return message

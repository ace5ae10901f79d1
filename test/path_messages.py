"""A planner's and a vehicle's messages, made by the rosbags library."""

import math

import numpy as np
from foreign_bags import STORE, header, make, odometry

PATH = "nav_msgs/msg/Path"


def framed(frame, stamp=0):
    return make("std_msgs/Header", header(stamp).stamp, frame)


def path(points, frame="map", frames=("",), stamp=0):
    """The poses take `frames` in turn."""
    turn = make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
    headers = [framed(name, stamp) for name in frames]
    poses = [
        make(
            "geometry_msgs/PoseStamped",
            headers[k % len(headers)],
            make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0.5), turn),
        )
        for k, (x, y) in enumerate(np.reshape(points, (-1, 2)).astype(float).tolist())
    ]
    return make("nav_msgs/Path", framed(frame, stamp), poses)


def raw(message, little_endian=True):
    return bytes(STORE.serialize_cdr(message, message.__msgtype__, little_endian=little_endian))


def line(length, count, y=0.0):
    return np.column_stack([np.linspace(0, length, count), np.full(count, y)])


class Unicycle:
    """It obeys `delay` seconds late, and moves in steps of `dt`."""

    def __init__(self, pose=(0.0, 0.0, 0.0), dt=0.05, delay=0.2):
        self.pose, self.speed, self._dt = np.array(pose), 0.0, dt
        self._coming = [(0.0, 0.0)] * round(delay / dt)

    def step(self, turn_rate, speed):
        self._coming.append((turn_rate, speed))
        turn_rate, self.speed = self._coming.pop(0)
        middle = self.pose[2] + turn_rate * self._dt / 2
        self.pose += self._dt * np.array(
            [self.speed * math.cos(middle), self.speed * math.sin(middle), turn_rate]
        )

    def odometry(self, stamp, frame="map"):
        message = odometry(self.pose[::2], stamp)
        message.header.frame_id, message.child_frame_id = frame, "base_link"
        message.pose.pose.position.y, message.twist.twist.linear.x = self.pose[1], self.speed
        return message

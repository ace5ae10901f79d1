"""A vehicle that someone drives about, as the messages of a bag."""

import numpy as np
from foreign_bags import NONE, header, make, odometry, twist

EPOCH = 1_700_000_000 * 10**9


def driven_about(vehicle, seconds, turn, hold=0.8, seed=0):
    """It steers at random within `turn`, and its speed varies. A trailer's hitch is kept small."""
    random, dt, steering, aim = np.random.default_rng(seed), vehicle.dt, 0.0, 0.0
    for k in range(round(seconds / dt)):
        stamp = EPOCH + round(k * dt * 1e9)
        pose, speed, further = vehicle.measure()
        message = odometry(pose[::2], stamp)
        message.pose.pose.position.y, message.twist.twist.linear.x = pose[1], speed
        yield "/state", stamp + 10**6, message
        if len(further):
            joints = make("sensor_msgs/JointState", header(stamp), ["hitch"], further, NONE, NONE)
            yield "/joint_states", stamp + 10**6, joints
        if random.random() < dt / hold:
            aim = random.uniform(-turn, turn)
        steering += np.clip(aim - 1.5 * further.sum() - steering, -3 * turn * dt, 3 * turn * dt)
        wanted = vehicle.cruise * (0.75 + 0.25 * np.cos(k * dt / 3))
        yield "/command", stamp + 2 * 10**6, twist([wanted, steering], stamp)
        vehicle.step([steering], wanted)

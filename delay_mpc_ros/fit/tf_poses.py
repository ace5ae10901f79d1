"""A vehicle's poses from a bag's transforms, for a robot that has recorded no odometry."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.messages.frames import BODY_FRAMES
from delay_mpc_ros.messages.path_defaults import ODOMETRY
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.messages.tf_message import TF_MESSAGE, TF_STATIC, Link, read_links
from delay_mpc_ros.messages.transforms import Transforms

_Pose = tuple[
    int, int, Rigid
]  # the time in the bag, the stamp, and the body in the odometry's frame


def takes_poses_from_tf(recording: Recording) -> bool:
    is_tf = recording.topics[recording.roles["state"]].type == TF_MESSAGE
    return is_tf and not recording.values["state.fields"]


def odometry_from_tf(recording: Recording, notes: list[str]) -> Iterator[tuple[int, Any]]:
    """Each with its time in the bag. The speed is the way between the poses on either side.

    One message is filled again and again.
    """
    poses, message = _poses(recording, notes), Types(ODOMETRY).blank(ODOMETRY)
    place, turn = message.pose.pose.position, message.pose.pose.orientation
    for before, (time, stamp, body), after in zip(poses, poses[1:], poses[2:], strict=False):
        if not before[1] < stamp < after[1]:
            continue
        set_stamp(message.header.stamp, stamp)
        (place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w) = body
        dx, dy = (after[2].translation[i] - before[2].translation[i] for i in (0, 1))
        ahead = dx * math.cos(body.yaw) + dy * math.sin(body.yaw)
        message.twist.twist.linear.x = ahead * 1e9 / (after[1] - before[1])
        yield time, message


def _poses(recording: Recording, notes: list[str]) -> list[_Pose]:
    """One for each value of the first moving link above the body, which is the odometry's.

    A localiser's link above that is left out, since its jumps would pass for disturbances.
    """
    tree, fixed, poses = Transforms(), set[str](), list[_Pose]()
    for _, link in _links(recording, TF_STATIC) if TF_STATIC in recording.roles else ():
        with suppress(InputError):
            tree.add(link, static=True)
            fixed.add(link.child)
    frames = None
    for time, link in _links(recording, "state"):
        body = next((name for name in BODY_FRAMES if link.child in tree.lineage(name)), None)
        if body and not link.motion.fault() and link.child not in fixed:
            frames = frames or (link.parent, body)
            if frames == (link.parent, body):
                below = tree.lookup(link.child, body, link.stamp)
                poses.append((time, link.stamp, link.motion.normalised().after(below)))
    if frames is None:
        raise InputError(
            f"{recording.path}: no transform on {recording.roles['state']} moves "
            f"{' or '.join(BODY_FRAMES)}; name the odometry's topic with --remap state:=TOPIC"
        )
    notes.append(
        f"the pose is that of {frames[1]!r} in {frames[0]!r}, and the speed is taken from it."
    )
    return poses


def _links(recording: Recording, role: str) -> Iterator[tuple[int, Link]]:
    for topic, time, data in recording.messages([recording.roles[role]]):
        try:
            yield from ((time, link) for link in read_links(data))
        except InputError:
            recording.damaged[topic] += 1

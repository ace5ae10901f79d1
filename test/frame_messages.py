"""The messages of a localiser and of a costmap, made by the rosbags library."""

import math

import numpy as np
import yaml
from foreign_bags import make
from path_messages import framed

from delay_mpc_ros.resources import share_path

SECOND = 10**9


def about_z(yaw):
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def link(parent, child, stamp=0, place=(0.0, 0.0, 0.0), rotation=None):
    """`place` is the child's x, y and yaw in the parent."""
    motion = make(
        "geometry_msgs/Transform",
        make("geometry_msgs/Vector3", *map(float, place[:2]), 0.0),
        make("geometry_msgs/Quaternion", *(rotation or about_z(place[2]))),
    )
    return make("geometry_msgs/TransformStamped", framed(parent, stamp), child, motion)


def tf(*links):
    return make("tf2_msgs/TFMessage", list(links))


def seen_from(place, points):
    """Points of a frame that lies at `place`, in its parent."""
    cos, sin = math.cos(place[2]), math.sin(place[2])
    return np.asarray(points) @ [[cos, sin], [-sin, cos]] + place[:2]


def costmap(cells, stamp=0, frame="odom", origin=(0.0, 0.0, 0.0), resolution=0.05):
    """`cells` go by y and x."""
    pose = make(
        "geometry_msgs/Pose",
        make("geometry_msgs/Point", *map(float, origin[:2]), 0.0),
        make("geometry_msgs/Quaternion", *about_z(origin[2])),
    )
    header, cells = framed(frame, stamp), np.asarray(cells, np.int8)
    info = make("nav_msgs/MapMetaData", header.stamp, resolution, *cells.shape[::-1], pose)
    return make("nav_msgs/OccupancyGrid", header, info, cells.ravel())


def rover_with_a_body(folder):
    """The file of the shipped rover, as a disc of 0.15 m radius."""
    document = yaml.safe_load(share_path("config", "path_rover.yaml").read_text())
    document["path"]["body"] = [[0.0, 0.15]]
    (file := folder / "rover.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    return file

"""Bags as other programs write them: by the rosbags library, not by this package."""

import math
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import yaml
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from delay_mpc_ros import Controller, Plant

STORE = get_typestore(Stores.ROS2_JAZZY)
STORE.register(get_types_from_msg("std_msgs/Header header\nfloat64[2] q", "acme/msg/Reading"))
NONE = np.zeros(0)


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def header(stamp):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, 10**9)), "")


def joints(values, stamp):
    return make("sensor_msgs/JointState", header(stamp), [], values, NONE, NONE)


def array(values, _):
    return make("std_msgs/Float64MultiArray", make("std_msgs/MultiArrayLayout", [], 0), values)


def reading(values, stamp):
    return make("acme/Reading", header(stamp), values)


def twist(values, _):
    vectors = (
        make("geometry_msgs/Vector3", values[0], 0.0, 0.0),
        make("geometry_msgs/Vector3", 0.0, 0.0, values[1]),
    )
    return make("geometry_msgs/Twist", *vectors)


def odometry(values, stamp):
    turn = make(
        "geometry_msgs/Quaternion", 0.0, 0.0, math.sin(values[1] / 2), math.cos(values[1] / 2)
    )
    pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", values[0], 0.0, 0.0), turn)
    return make(
        "nav_msgs/Odometry",
        header(stamp),
        "",
        make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        make("geometry_msgs/TwistWithCovariance", twist([0.0, 0.0], 0), np.zeros(36)),
    )


def run(
    problem, ticks, state=("/state", joints), command=("/command", array), plant=None, reset=False
):
    """(topic, time, message) of a closed loop."""
    controller, plant = Controller(problem), plant or Plant(problem)
    if reset:
        states, inputs = problem.initial_history()
        controller.reset(states[:-1], inputs)
    for k in range(ticks):
        stamp = 1_700_000_000 * 10**9 + k * round(problem.dt * 1e9)
        u = controller.step(plant.state).u
        yield state[0], stamp + 10**6, state[1](plant.state, stamp)
        yield command[0], stamp + 2 * 10**6, command[1](u, stamp)
        plant.step(u)


def write(folder, messages, storage="mcap", compression="none"):
    """Beside the messages there is a topic of a type that nothing can decode."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with writer:
        alien = writer.add_connection(
            "/camera", "alien/msg/Thing", msgdef="?! x", rihs01="RIHS01_" + "0" * 64
        )
        connections = {}
        for topic, time, message in messages:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
                writer.write(alien, time, b"\xff" * 10)
            writer.write(connections[topic], time, STORE.serialize_cdr(message, kind))
    return folder


def write_as_humble(folder, messages, store):
    """A bare .db3 with the two tables that Humble's recorder fills, and no definitions."""
    folder.mkdir()
    with closing(sqlite3.connect(folder / "bag_0.db3")) as database, database:
        database.execute("CREATE TABLE topics (id, name, type, serialization_format, qos)")
        database.execute(
            "CREATE TABLE messages (id INTEGER PRIMARY KEY, topic_id, timestamp, data)"
        )
        topics = {}
        for topic, time, message in messages:
            kind = message.__msgtype__
            if topic not in topics:
                topics[topic] = len(topics) + 1
                row = topics[topic], topic, kind
                database.execute("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '')", row)
            row = topics[topic], time, bytes(store.serialize_cdr(message, kind))
            database.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", row)
    return folder


def write_split(folder, messages, parts, storage):
    folder.mkdir()
    names = []
    for i, part in enumerate(np.array_split(np.arange(len(messages)), parts)):
        own = write(folder.with_name(f"{folder.name}_{i}"), [messages[k] for k in part], storage)
        metadata = yaml.safe_load((own / "metadata.yaml").read_text())
        names += metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        shutil.move(own / names[-1], folder)
    metadata["rosbag2_bagfile_information"]["relative_file_paths"] = names
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder

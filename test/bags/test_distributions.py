"""Bags to and from other distributions, and of other command types."""

import foreign_bags as foreign
import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from delay_mpc_ros import load_problem, replay
from delay_mpc_ros.resources import share_path


def test_qos_is_everywhere_a_text_with_integer_policies(cli, tmp_path):
    cli("simulate", "rover", "--record", tmp_path / "bag", "--steps=2")
    outer = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())
    with (tmp_path / "bag" / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file)
        described = [channel.metadata for channel in reader.get_summary().channels.values()]
        notes = {note.name: note.metadata for note in reader.iter_metadata()}
    inner = yaml.safe_load(notes["rosbag2"]["serialized_metadata"])
    for metadata in (outer["rosbag2_bagfile_information"], inner):
        assert metadata["version"] == 8
        described += [topic["topic_metadata"] for topic in metadata["topics_with_message_count"]]
    assert len(described) == 18 and notes["delay_mpc_ros"]["version"] == "1"
    for topic in described:
        (qos,) = yaml.safe_load(topic["offered_qos_profiles"])
        policies = [qos[key] for key in ("history", "reliability", "durability", "liveliness")]
        assert policies == [1, 1, 2, 1]


def test_a_humble_bag_of_ranges_and_ackermann_drives_replays(tmp_path):
    store = get_typestore(Stores.EMPTY)
    store.register(get_typestore(Stores.ROS2_HUMBLE).fielddefs)
    names = "steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk"
    kind = "ackermann_msgs/msg/AckermannDrive"
    store.register(get_types_from_msg("\n".join(f"float32 {name}" for name in names), kind))

    def distance(x, stamp):
        return store.types["sensor_msgs/msg/Range"](foreign.header(stamp), 0, 0.1, 0.0, 9.0, x[0])

    def drive(u, _):
        return store.types[kind](0.0, 0.0, u[0], 0.0, 0.0)

    path = tmp_path / "cart.yaml"
    path.write_text(
        "{dt: 0.1, model: {A: {0: [[1]]}, B: {0: [[0.1]]}}, cost: {Q: 1, R: 1}, horizon: 5,"
        " constraints: {state: {lower: [-5], upper: [5]}, input: {lower: [-1], upper: [1]}},"
        " uncertainty: {disturbance: [0.01]}, initial: {state: [1]}, version: 1,"
        " states: [gap], inputs: [speed]}"
    )
    cart = load_problem(path)
    messages = foreign.run(cart, 20, ("/state", distance), ("/command", drive))
    bag, params = foreign.write_as_humble(tmp_path / "bag", messages, store), tmp_path / "p.yaml"
    params.write_text("n: {ros__parameters: {state.fields: [range], command.fields: [speed]}}")
    result = replay(bag, cart, params=params, tolerance=1e-5)
    assert (result.compared, result.same, result.warnings) == (20, True, [])


def test_trajectory_commands_are_read_back_by_joint_name(tmp_path):
    def joints(x, stamp):
        message = foreign.joints(x, stamp)
        message.name = ["slide", "turret"]
        return message

    def trajectory(u, _):
        none, due = foreign.NONE, foreign.make("builtin_interfaces/Duration", 0, 50_000_000)
        point = foreign.make(
            "trajectory_msgs/JointTrajectoryPoint", np.flip(u).copy(), none, none, none, due
        )
        return foreign.make(
            "trajectory_msgs/JointTrajectory", foreign.header(0), ["turret", "slide"], [point]
        )

    topics = ("/state", joints), ("/command", trajectory)
    messages = foreign.run(load_problem("arm"), 10, *topics, reset=True)
    params = share_path("config", "params", "joint_trajectory.yaml")
    result = replay(foreign.write(tmp_path / "bag", messages), params=params)
    assert result.compared == 10 and result.max_difference == pytest.approx(0, abs=1e-9)

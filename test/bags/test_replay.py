import json
import sqlite3
import subprocess
import sys
from dataclasses import replace

import foreign_bags as foreign
import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from delay_mpc_ros import Controller, InputError, Plant, load_problem, replay, simulate
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.resources import share_path

TICKS = 60


@pytest.fixture(scope="module")
def messages(truck):
    return list(foreign.run(truck, TICKS))


@pytest.fixture
def bag(tmp_path):
    return tmp_path / "bag"


def assert_whole(result):
    assert (result.ticks, result.compared, result.warnings) == (TICKS, TICKS, [])
    assert result.same and result.max_difference == 0


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("mcap", "storage"),
        *((s, c) for s in ("mcap", "sqlite3") for c in ("none", "file", "message")),
    ],
)
def test_a_foreign_bag_replays_as_a_folder_or_a_bare_file(
    bag, truck, messages, storage, compression
):
    foreign.write(bag, messages, storage, compression)
    assert_whole(replay(bag, truck))
    assert_whole(replay(next(bag.glob("bag.*")), truck))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_bag_replays_and_a_missing_part_is_named(bag, truck, messages, storage):
    assert_whole(replay(foreign.write_split(bag, messages, 12, storage), truck))
    next(bag.glob("bag_11.*")).unlink()
    assert "bag_11" in replay(bag, truck).warnings[0]


def test_the_order_in_the_file_does_not_matter(bag, truck, messages):
    assert_whole(replay(foreign.write(bag, sorted(messages, key=lambda m: m[0])), truck))


def test_a_command_logged_just_before_its_state_is_still_paired(bag, truck, messages):
    early = [(topic, time - 15 * 10**5 * (topic == "/command"), m) for topic, time, m in messages]
    assert_whole(replay(foreign.write(bag, early), truck))


def test_an_old_sqlite_bag_without_definitions_replays(bag, truck, messages):
    with sqlite3.connect(foreign.write(bag, messages, "sqlite3") / "bag.db3") as database:
        database.execute("DROP TABLE message_definitions")
    database.close()
    assert_whole(replay(bag, truck))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_cut_off_bag_replays_as_far_as_it_goes(bag, truck, storage):
    file = next(foreign.write(bag, foreign.run(truck, 600), storage).glob("bag.*"))
    (bag / "metadata.yaml").unlink()
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size)])
    result = replay(bag, truck)
    assert 100 < result.ticks < 600 and result.same and "cut off" in result.warnings[0]


def test_damage_anywhere_gives_a_result_or_a_clear_error(bag, truck, messages, monkeypatch):
    controller = Controller(truck)
    monkeypatch.setattr(
        "delay_mpc_ros.messages.wiring.make_feedback", lambda *_: core_of(controller)
    )
    file, random = foreign.write(bag, messages[:20]) / "bag.mcap", np.random.default_rng(0)
    clean, outcomes = file.read_bytes(), set()
    for _ in range(40):
        data = bytearray(clean[: random.integers(len(clean) // 4, len(clean))])
        for at in random.integers(len(data), size=3):
            data[at] = random.integers(256)
        file.write_bytes(data)
        try:
            outcomes.add(replay(file, truck).ticks > 0)
        except InputError:
            outcomes.add("error")
    assert outcomes == {True, "error"}


def test_a_changed_tuning_is_found_at_its_first_tick(cli, bag, tmp_path, truck):
    cli("simulate", "truck_trailer", "--record", bag, "--steps", TICKS)
    assert_whole(replay(bag))
    changed = tmp_path / "changed.yaml"
    changed.write_text(
        share_path("config", "truck_trailer.yaml").read_text().replace("R: 0.01", "R: 5")
    )
    status, output, _ = cli("replay", bag, "--problem", changed, "--json")
    result = json.loads(output)
    old, new = (simulate(problem, TICKS).inputs[:, 0] for problem in (truck, replace(truck, R=5)))
    first = np.argmax(abs(old - new) > 1e-6)
    assert status == 1 and result["first_difference"]["tick"] == first
    assert result["first_difference"]["difference"] == pytest.approx(abs(old - new)[first])
    assert f"first difference  tick {first}" in cli("replay", bag, "--problem", changed)[1]
    assert cli("replay", bag, "--problem", changed, "--tolerance", 10)[0] == 0


def test_a_reference_is_recorded_and_replayed(cli, bag):
    status, output, _ = cli(
        "simulate", "lane_keeping", "--record", bag, "--steps", TICKS, "--reference", 0.3, 1
    )
    assert status == 0 and "nearest steady state" in output
    assert_whole(replay(bag))


def test_one_altered_command_is_the_only_difference(bag, truck, messages):
    topic, time, command = messages[81]
    altered = [*messages[:81], (topic, time, foreign.array(command.data + 0.5, 0)), *messages[82:]]
    result = replay(foreign.write(bag, altered), truck)
    assert (result.differing, result.first_difference["tick"]) == (1, 40)
    assert result.max_difference == pytest.approx(0.5) and not result.same


def test_ticks_that_the_deadline_decided_are_reported_apart(cli, bag):
    cli("simulate", "truck_trailer", "--record", bag, "--steps=20", "--deadline=1e-9")
    result = replay(bag)
    assert (
        result.deadline_ticks > 10 and result.deadline_max_difference > 0.1 and not result.differing
    )


def test_the_files_past_is_assumed_where_the_commands_show_it(bag, truck):
    result = replay(foreign.write(bag, foreign.run(truck, 20, reset=True)), truck)
    assert result.same and "history: initial" in result.warnings[0]


def test_without_commands_it_shows_what_it_would_have_done(cli, bag, messages):
    foreign.write(bag, messages[::2])
    status, output, _ = cli("replay", bag, "--problem", "truck_trailer")
    assert status == 0 and f"steering = {messages[1][2].data[0]:.4g}" in output.splitlines()[0]
    result = replay(bag, "truck_trailer")
    assert (result.ticks, result.max_difference, result.same) == (TICKS, None, False)


def test_a_robots_own_topics_and_types_need_no_ros(bag):
    topics = ("/robot/odom", foreign.odometry), ("/robot/cmd_vel", foreign.twist)
    foreign.write(bag, foreign.run(load_problem("rover"), 30, *topics))
    params = share_path("config", "params", "odometry_twist.yaml")
    code = "import sys; sys.modules['rclpy'] = None; "
    code += "from delay_mpc_ros.cli.main import main; sys.exit(main())"
    remaps = "-r", "state:=odom", "-r", "command:=/robot/cmd_vel"
    command = [sys.executable, "-c", code, "replay", bag, "--params", params, *remaps, "--json"]
    result = json.loads(subprocess.check_output(command))
    assert result["compared"] == 30 and result["max_difference"] < 1e-6


def test_a_type_that_only_the_bag_defines_is_read(bag, tmp_path):
    foreign.write(bag, foreign.run(load_problem("rover"), 10, ("/state", foreign.reading)))
    params = tmp_path / "params.yaml"
    params.write_text("my_node: {ros__parameters: {state.fields: [q], problem_file: rover}}")
    assert replay(bag, params=params).same


def test_bad_input_exits_with_two_and_says_why(cli, bag, tmp_path, messages):
    foreign.write(bag, [("/joint_states", *rest) for _, *rest in messages[::2]])
    (tmp_path / "text.mcap").write_text("no bag at all")
    for arguments, cause in [
        (
            [bag, "--problem=rover"],
            "has no topic /state. It has /camera (alien/msg/Thing), /joint_states",
        ),
        ([bag, "-r", "state:=/joint_states"], "--problem"),
        ([bag, "-r", "state:=/joint_states", "--problem=rover"], "holds 3 numbers, expected 2"),
        ([bag, "-r", "state:=/camera", "--problem=rover"], "definition cannot be read"),
        ([bag, "-r", "stat:=/x"], "did you mean 'state'"),
        ([tmp_path / "text.mcap"], "expected a rosbag2 file"),
        ([tmp_path / "none"], "no such file"),
        ([bag, "--params", tmp_path / "text.mcap"], "text.mcap"),
    ]:
        status, _, errors = cli("replay", *arguments)
        assert status == 2 and cause in errors


def test_the_smallest_covering_disturbance_is_found(bag, truck):
    rough = Plant(replace(truck, disturbance=[0.08, 0.02, 0.05]), uncertainty="vertices")
    foreign.write(bag, foreign.run(truck, TICKS, plant=rough))
    model = replay(bag, truck).model
    assert model["outside"] == model["steps"] == TICKS - 4
    assert model["covering_disturbance"] == pytest.approx([0.08, 0.02, 0.05])
    assert model["excess"] == pytest.approx([0.03, 0, 0], abs=1e-9)
    assert (
        replay(bag, replace(truck, disturbance=model["covering_disturbance"])).model["outside"] == 0
    )


def test_a_recorded_bag_is_standard_and_never_overwritten(cli, bag):
    cli("simulate", "rover", "--record", bag, "--steps=5")
    with AnyReader([bag]) as reader:
        assert [c.msgcount for c in reader.connections] == [5] * 6
        assert all(
            c.ext.offered_qos_profiles[0].reliability.name == "RELIABLE" for c in reader.connections
        )
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    assert np.array_equal(last["/delay_mpc_controller/status"].u, last["/command"].data)
    status, _, errors = cli("simulate", "rover", "--record", bag)
    assert status == 2 and "exists already" in errors and replay(bag).ticks == 5


def test_a_killed_run_keeps_what_it_had_written(bag):
    command = ["simulate", "rover", "--steps=1000000000", "--record", bag]
    with subprocess.Popen([sys.executable, "-m", "delay_mpc_ros.cli.main", *command]) as process:
        metadata = bag / "metadata.yaml"
        while not (metadata.exists() and "prediction" in metadata.read_text()):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.05)
        process.kill()
    result = replay(bag)
    assert result.ticks > 0 and result.same and "cut off" in result.warnings[0]

import numpy as np
import pytest
from drives import EPOCH
from foreign_bags import NONE, array, header, make, odometry, twist, write
from path_messages import Unicycle

from delay_mpc_ros import InputError, load_problem
from delay_mpc_ros.fit.from_bag import read_bags

MS = 10**6


def joint(name, value, stamp):
    return make(
        "sensor_msgs/JointState", header(stamp), [name], np.full(1, float(value)), NONE, NONE
    )


def ramp(ticks, name="arm", ahead=0):
    """A state every 100 ms, whose value is its tick, and a command that answers it."""
    for k in ticks:
        at = EPOCH + 100 * k * MS
        yield "/state", at + MS, joint(name, k, at + ahead)
        yield "/command", at + 5 * MS, array(np.array([-1.0 * k]), 0)


def bag(folder, messages):
    return write(folder, sorted(messages, key=lambda message: message[1]))


def parameters(folder, text):
    (folder / "params.yaml").write_text(f"/**:\n  ros__parameters: {text}\n")
    return folder / "params.yaml"


@pytest.mark.parametrize("ahead", [0, -(10**18)])
def test_a_command_belongs_to_the_state_that_it_answers_on_any_clock(tmp_path, ahead):
    log = read_bags([bag(tmp_path / "bag", ramp(range(30), ahead=ahead))])
    assert (log.dt, log.inputs, log.outputs, log.signals) == (0.1, ("u1",), ("arm",), ())
    assert log.stacked("outputs")[:, 0].tolist() == list(range(30))
    assert (log.stacked("inputs") == -log.stacked("outputs")).all()


def test_gaps_and_further_bags_make_stretches(tmp_path):
    first = bag(tmp_path / "a", ramp([*range(10), *range(20, 35)]))
    log = read_bags([first, bag(tmp_path / "b", ramp(range(7)))])
    assert [len(stretch) for stretch in log.stretches] == [10, 15, 7]
    assert log.stretches[1].start == pytest.approx(2)
    with pytest.raises(InputError, match="leg"):
        read_bags([first, bag(tmp_path / "c", ramp(range(7), "leg"))])


def test_a_rare_command_holds_and_counts_for_its_share_of_a_tick(tmp_path):
    states = [message for message in ramp(range(8)) if message[0] == "/state"]
    commands = [
        ("/command", EPOCH + (at + 1) * MS, array(np.array([value]), 0))
        for at, value in [(0, 1.0), (250, 3.0), (560, 8.0)]
    ]
    log = read_bags([bag(tmp_path / "bag", states + commands)])
    assert log.stacked("inputs")[:, 0] == pytest.approx([1, 1, 2, 3, 3, 5, 8, 8])


def test_the_applied_input_comes_before_the_command(tmp_path):
    times = [EPOCH + 100 * k * MS for k in range(9)]
    applied = [
        ("/applied_input", at + 70 * MS, joint("motor", k, at)) for k, at in enumerate(times)
    ]
    log = read_bags([bag(tmp_path / "bag", [*ramp(range(9)), *applied])])
    assert log.inputs == ("motor",)
    assert log.applied == ("/applied_input",) and "applied_input" not in " ".join(log.notes)
    assert (log.stacked("inputs") == log.stacked("outputs")).all()


def test_the_topic_of_the_inputs_is_a_line_of_the_result_and_no_warning(tmp_path, cli):
    generator, x, messages = np.random.default_rng(0), 0.0, []
    for k, u in enumerate(np.repeat(generator.uniform(-1, 1, 40), 10)):
        at = EPOCH + 100 * k * MS
        messages.append(("/state", at, joint("arm", x + generator.uniform(-0.01, 0.01), at)))
        messages.append(("/applied_input", at + MS, joint("motor", u, at)))
        x = 0.8 * x + 0.4 * u
    folder = bag(tmp_path / "bag", messages)
    status, text, errors = cli("fit", str(folder), f"--output={tmp_path / 'arm.yaml'}")
    assert status == 0, errors
    assert "those of /applied_input" in text and "applied_input" not in errors


def test_fields_give_the_names_where_the_problem_is_yet_to_be_written(tmp_path):
    messages = []
    for k in range(40):
        at = EPOCH + 20 * k * MS
        messages += [("/odom", at, odometry([0.0, 0.3 * k], at)), ("/cmd", at, twist([0, 1.0], 0))]
    params = parameters(
        tmp_path,
        "{problem_file: not_yet.yaml, state.fields: [pose.pose.orientation.yaw], "
        "command.fields: [angular.z]}",
    )
    remap = {"state": "odom", "command": "cmd"}
    log = read_bags([bag(tmp_path / "bag", messages)], params, remap, dt=0.04)
    assert (log.inputs, log.outputs) == (("command_angular_z",), ("orientation_yaw",))
    assert log.stacked("outputs")[:, 0] == pytest.approx(0.6 * np.arange(20))


def test_a_bag_without_commands_names_the_remedy(tmp_path):
    states = [message for message in ramp(range(8)) if message[0] == "/state"]
    with pytest.raises(InputError, match="--remap command:="):
        read_bags([bag(tmp_path / "bag", states)])


def test_a_drive_with_no_path_obeys_the_model_of_the_path_problem(tmp_path):
    vehicle, messages = Unicycle(delay=0), []
    for k in range(400):
        at, turn, speed = EPOCH + 50 * k * MS, 0.6 + 0.7 * np.sign(np.sin(k / 9)), 0.5 * (k < 300)
        messages += [("/state", at, vehicle.odometry(at))]
        messages += [("/command", at + MS, twist([speed, turn], 0))]
        vehicle.step(turn, speed)
    log = read_bags([bag(tmp_path / "bag", messages)], problem=load_problem("path_rover"))
    (drive,) = log.between(0.1, 0.9).stretches
    offset, heading = drive.outputs.T
    assert np.abs(offset).max() < 0.05 and np.abs(heading).max() < 0.25
    assert np.diff(heading) == pytest.approx(0.05 * (drive.inputs - drive.signals)[:-1, 0])
    sideways = 0.05 * drive.speeds[:-1] * (heading[1:] + heading[:-1]) / 2
    assert np.diff(offset) == pytest.approx(sideways, abs=1e-3)

"""The two nodes together, as the demo and the launch file start them."""

import importlib.util
import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import foreign_bags
import numpy as np
import psutil
import pytest
from rosbags.highlevel import AnyReader

from delay_mpc_ros import Plant, replay, simulate

pytestmark = pytest.mark.usefixtures("ros")
DEMO = [sys.executable, "-m", "delay_mpc_ros.cli.main", "demo"]


def demo(*arguments):
    result = subprocess.run(
        [*DEMO, *arguments, "--json"], capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return json.loads(result.stdout)


def test_in_lockstep_the_demo_equals_the_simulation_and_replays(truck, tmp_path):
    result = demo("--lockstep", "--seed=1", "--deadline=30", f"--record={tmp_path}/bag")
    run = simulate(truck, 150, seed=1)
    assert np.array_equal(result["states"], run.states[:-1])
    assert np.array_equal(result["inputs"], run.inputs)
    assert np.abs(result["final_state"]).max() < 1.5

    replayed = replay(tmp_path / "bag", truck)
    assert (replayed.compared, replayed.max_difference, replayed.warnings) == (150, 0, [])
    assert replay(tmp_path / "bag", replace(truck, R=1)).first_difference["difference"] > 1e-6
    with AnyReader([tmp_path / "bag"]) as reader:
        topics = {
            c.topic for c, _, data in reader.messages() if reader.deserialize(data, c.msgtype)
        }
    assert len(topics) == 7


def test_the_demo_runs_in_real_time_in_a_namespace(tmp_path):
    outputs = f"--record={tmp_path}/bag", f"--plot={tmp_path}/run.svg"
    result = demo(
        "--steps=8",
        "--deadline=30",
        "--namespace=left/truck",
        "lane_keeping",
        *outputs,
        "--reference",
        "0.2",
        "0",
    )
    assert replay(tmp_path / "bag").same and "target" in (tmp_path / "run.svg").read_text()
    assert result["ticks"] == 8 and result["input_violations"] == 0


def test_the_demo_serves_a_problem_whose_period_is_a_minute():
    result = demo("column", "--lockstep", "--steps=3")
    assert result["ticks"] == 3 and "safe_input" not in result["statuses"]


def test_ctrl_c_ends_the_demo_and_its_nodes():
    command = [*DEMO, "--steps=20"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if line.startswith("tick"))
        nodes = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert process.returncode == 0 and "certified" in output and "Traceback" not in errors
    assert len(nodes) == 2 and not any(node.is_running() for node in nodes)


def test_the_plant_waits_for_a_controller_and_holds_a_late_input(graph, truck):
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    states, applied = graph.listen(JointState, "state"), graph.listen(JointState, "applied_input")
    process = graph.start("plant", problem_file="truck_trailer", seed=4)
    graph.wait(
        lambda: "waiting" in graph.log and graph.hears("state") and graph.hears("applied_input")
    )
    assert not states
    commands = graph.node.create_publisher(Float64MultiArray, "command", 10)
    graph.wait(lambda: states)
    for data in ([0.5], [float("nan")], [1.0, 2.0]):
        commands.publish(Float64MultiArray(data=data))
    graph.wait(lambda: sum(message.position[0] == 0.5 for message in applied) >= 4)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0

    inputs = {(m.header.stamp.sec, m.header.stamp.nanosec): m.position for m in applied}
    twin = Plant(truck, seed=4)
    for message in states[:4]:
        assert message.name == list(truck.states) and np.array_equal(message.position, twin.state)
        twin.step(inputs[message.header.stamp.sec, message.header.stamp.nanosec])


def test_the_prediction_is_the_plans_tube(robot, truck):
    from delay_mpc_ros.msg import Prediction

    predictions = robot.graph.listen(Prediction, "delay_mpc_controller/prediction")
    robot.start(history="initial")
    status = robot.tick(0, truck.initial_state)
    plan, message = simulate(truck, 1).steps[0].plan, robot.graph.wait(lambda: predictions)[0]
    assert message.certified and status.certified and status.safe_steps == 5
    assert np.array_equal(message.states, plan.states.ravel())
    assert np.array_equal(message.state_upper, plan.state_tube[1].ravel())
    assert list(robot.commands[0].data) == list(status.u) == list(message.inputs[:1])


def test_a_deadline_too_short_for_any_solve_still_gives_a_command(robot, truck):
    status = robot.start(history="initial", deadline=1e-6).tick(0, truck.initial_state)
    assert status.status == "fallback" and not status.certified
    assert status.deadline_limited and status.deadline_missed and truck.U.contains(status.u)


def test_a_live_replay_drives_a_running_node(robot, tmp_path, truck):
    graph = robot.graph
    moved = (f"{graph.namespace}/state", foreign_bags.joints), ("/command", foreign_bags.array)
    messages = list(foreign_bags.run(truck, 12, *moved))
    # A best-effort subscription drops what comes before it has discovered the publisher.
    reliable = {f"qos_overrides.{graph.namespace}/state.subscription.reliability": "reliable"}
    robot.start(use_sim_time=True, **reliable)
    command = [
        *DEMO[:-1],
        "replay",
        foreign_bags.write(tmp_path / "bag", messages),
        "--live",
        "--rate=4",
    ]
    assert subprocess.run(command, capture_output=True, timeout=120).returncode == 0
    graph.wait(lambda: len(robot.commands) == 12)
    assert np.array_equal([c.data for c in robot.commands], [m.data for *_, m in messages[1::2]])
    graph.wait(lambda: robot.diagnostics[-1].header.stamp.sec == 1_700_000_001)


@pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and the ros2 command are not installed",
)
def test_the_launch_file_runs_and_ends_with_the_plant(tmp_path):
    arguments = "steps:=5", "namespace:=a", "markers:=true", f"record:={tmp_path}/bag"
    command = ["ros2", "launch", "delay_mpc_ros", "sim.launch.py", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0 and "finished after 5 steps" in result.stdout
    assert "process has died" not in result.stdout and replay(tmp_path / "bag").ticks == 5

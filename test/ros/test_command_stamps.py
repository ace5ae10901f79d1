"""A drive drops a command whose stamp looks old by its own clock."""

import time

import numpy as np
import pytest

from delay_mpc_ros import Plant, replay
from delay_mpc_ros.messages.adapters import nanoseconds
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.wiring import stamps_now

pytestmark = pytest.mark.usefixtures("ros")
OWN = {"state_clock": "own", "command.type": "sensor_msgs/msg/JointState", "history": "initial"}


@pytest.mark.parametrize(
    ("given", "now"),
    [({}, False), ({"command.stamp": "now"}, True), (OWN | {"command.stamp": "state"}, False)],
)
def test_a_stamp_that_is_set_and_a_shared_clock_stay_as_they_were(given, now):
    assert stamps_now(checked(CONTROLLER, given)) == now


def test_with_a_senders_own_clock_commands_have_the_nodes_time(graph, truck, tmp_path):
    """The sender is 2 s behind, and a mux repeats each command with its stamp, but halves one."""
    from graph import Robot, joint_state
    from sensor_msgs.msg import JointState

    robot, plant = Robot(graph, command=JointState).start(**OWN), Plant(truck)
    recorder = graph.start("recorder", record=str(tmp_path / "bag"))
    graph.wait(lambda: robot.state_out.get_subscription_count() == 2)
    robot.fresh_report()
    start = time.time() - 2
    for k in range(8):
        before = time.time_ns()
        robot.ask(joint_state(plant.state, start + 0.1 * k))
        command = robot.commands[-1]
        assert before <= nanoseconds(command.header.stamp) <= time.time_ns()
        command.position[0] *= 0.5 if k == 7 else 1
        robot.applied_out.publish(command)
        plant.step(np.array(command.position))
    robot.fresh_report()
    assert not robot.ask(joint_state(plant.state, start + 0.8)).model_violated
    assert robot.fresh_report()[2]["overruled commands"] == "1"
    recorder.terminate()
    assert recorder.wait(30) == 0
    result = replay(tmp_path / "bag")
    assert result.same and result.compared == 9 and result.events["overruled commands"] == 1

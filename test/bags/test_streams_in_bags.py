"""Bags of a rover whose samples do not fit the grid, or come on two topics."""

import pytest
from foreign_bags import array, joints, odometry, write
from moving_rover import MovingRover, stamps

from delay_mpc_ros import load_problem
from delay_mpc_ros.bags.replay import replay
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.messages.parameters import CONTROLLER, JOINT_STATE, checked

ODOMETRY = "nav_msgs/msg/Odometry"
PARAMETERS = f"""
delay_mpc_controller:
  ros__parameters:
    problem_file: rover
    state:
      sources: ["compass {ODOMETRY} heading=pose.pose.orientation.yaw"]
"""


def recorded(params, state_times, compass_times):
    """(topic, time, message) of a closed loop. The recorder hears a command 2 ms late."""
    values, problem = checked(CONTROLLER, read_parameter_file(params)), load_problem("rover")
    layouts = {
        topic: wiring.topic_layout(topic, values, problem, Types(kind).schema)
        for topic, kind in (("state", JOINT_STATE), ("compass", ODOMETRY))
    }
    ticker = wiring.make_ticker(values, wiring.make_feedback(values, problem, 1e9, None), print)
    ticker.active, inbox, rover = True, Inbox(layouts, ticker, print), MovingRover()

    def sent(tick, time):
        if tick:
            rover.command(tick.u, time)
            yield "/command", time + 2 * 10**6, array(tick.u, 0)

    events = [*((t, "state") for t in state_times), *((t, "compass") for t in compass_times)]
    for time, topic in sorted(events):
        while (event := ticker.next_event()) is not None and event < time:
            yield from sent(ticker.poll(event), event)
        x = rover.at(time)
        message = joints(x[:1], time) if topic == "state" else odometry(x, time)
        yield {"state": "/state", "compass": "/imu/odom"}[topic], time, message
        yield from sent(inbox.take(topic, message, time), time)


@pytest.mark.parametrize(("rate", "jitter"), [(30, 0), (20, 0.008)])
def test_a_resampled_run_on_two_topics_replays_to_the_same_commands(tmp_path, rate, jitter):
    params = tmp_path / "params.yaml"
    params.write_text(PARAMETERS)
    bag = write(tmp_path / "bag", recorded(params, stamps(rate, 5, jitter), stamps(70, 5)))
    result = replay(bag, params=params, remap={"compass": "/imu/odom"})
    assert result.compared > 90 and not result.differing and result.certified > 90
    assert result.model["steps"] > 80 and not result.model["outside"]
    with pytest.raises(InputError, match="--remap compass:=TOPIC"):
        replay(bag, params=params)

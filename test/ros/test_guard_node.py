"""The guard over DDS, with the shipped parameter file, on a robot that is integrated here."""

import json
import math
from collections import deque

import numpy as np
import pytest

from delay_mpc_ros import replay
from delay_mpc_ros.cli.main import main
from delay_mpc_ros.messages.adapters import set_stamp
from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")
PARAMS = ("--params-file", share_path("config", "params", "range_twist.yaml"))
DT, LINK, GRIP, NOISE, LIMIT = 0.05, 6, 1.04, 0.0199, 0.3


def test_a_robot_driven_at_the_wall_stops_backs_away_rests_and_replays(graph, tmp_path, capsys):
    from geometry_msgs.msg import Twist, Vector3
    from graph import Robot
    from sensor_msgs.msg import Range

    from delay_mpc_ros.ros import processes

    robot = Robot(graph, Range, Twist, Twist)
    joystick = graph.node.create_publisher(Twist, "proposed", 100)
    robot.start(*PARAMS)
    recorder = graph.start("recorder", record=str(tmp_path / "bag"))
    graph.wait(lambda: robot.state_out.get_subscription_count() == 2)
    graph.wait(lambda: joystick.get_subscription_count() == 2)
    robot.fresh_report()
    random, link, ranges = np.random.default_rng(0), deque([0.0] * LINK), [4.0]

    def drive(speed, ticks):
        for k in range(ticks):
            if speed is not None and k % 2 == 0:
                joystick.publish(Twist(linear=Vector3(x=speed)))
            seen = ranges[-1] + random.uniform(-NOISE, NOISE)
            message = Range(range=seen, min_range=0.05, max_range=8.0)
            set_stamp(message.header.stamp, round((1000 + DT * len(ranges)) * 1e9))
            robot.ask(message)
            link.append(robot.commands[-1].linear.x)
            ranges.append(ranges[-1] - DT * GRIP * link.popleft())
        return [command.linear.x for command in robot.commands[-ticks:]], robot.statuses[-ticks:]

    sent, _ = drive(None, 30)
    assert np.abs(sent).max() < 0.02  # left to itself, the controller would make for the origin
    robot.wait_for_report(1, "no proposal")

    sent, statuses = drive(1.5, 160)
    assert max(sent) == 1.5 and LIMIT < ranges[-1] < LIMIT + 0.05
    assert all(status.safe_steps == math.inf for status in statuses)
    assert [status.rung == "proposed" for status in statuses] == [u == 1.5 for u in sent]
    figures = robot.fresh_report()[2]
    assert (figures["intervened"], figures["safe steps"]) == ("True", "inf")

    sent, _ = drive(-0.1 * math.pi, 30)
    assert sent[10:] == [-0.1 * math.pi] * 20 and ranges[-1] > LIMIT + 0.25
    assert robot.fresh_report()[2]["intervened"] == "False"

    sent, statuses = drive(None, 60)
    assert np.abs(sent[-10:]).max() < 0.02 and statuses[-1].certified
    assert min(ranges) > LIMIT and "no proposal" in robot.fresh_report()[1]

    processes.stop(recorder)
    result = replay(tmp_path / "bag")
    assert (result.compared, result.max_difference) == (280, 0)
    assert result.guard["passed"] == sum(status.rung == "proposed" for status in robot.statuses)
    assert result.guard["largest_change"]["proposed"] == [1.5]
    assert main(["report", str(tmp_path / "bag"), "--plot", str(tmp_path / "run.svg")]) == 0
    assert all(f">{word}<" in (tmp_path / "run.svg").read_text() for word in ("proposed", "sent"))
    capsys.readouterr()
    assert main(["replay", str(tmp_path / "bag"), "--all"]) == 0
    text = capsys.readouterr().out
    assert "largest change" in text and text.count("; proposed speed") > 190
    json.dumps(result.guard, allow_nan=False)


def test_a_guard_that_hears_itself_says_so(graph):
    graph.start("controller", *PARAMS, "-r", "proposed:=command")
    graph.wait(lambda: "the guard hears itself" in graph.log)

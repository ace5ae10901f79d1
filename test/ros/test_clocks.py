"""A simulated clock that is missing or coarse, over DDS."""

import time

import pytest

from delay_mpc_ros.stream.health import ERROR, WARN

pytestmark = pytest.mark.usefixtures("ros")
REST = [0, 0, 0]


def test_without_a_clock_nothing_is_claimed_and_time_outs_follow_real_time(robot):
    robot.start(use_sim_time=True, state_timeout=1, safe_input=[1])
    assert not any(robot.tick(k, REST).certified for k in range(6))
    level, text, _ = robot.fresh_report()
    assert level == ERROR and "/clock" in text and "use_sim_time" in text
    robot.graph.wait(lambda: list(robot.commands[-1].data) == [1.0])


@pytest.mark.parametrize("trigger", ["state", "timer"])
@pytest.mark.parametrize("periods", [2, 4])  # the rover's dt under a clock at 10 Hz, and at 5 Hz
def test_a_coarse_clock_is_named_and_causes_no_time_out(robot, trigger, periods):
    from graph import joint_state
    from rosgraph_msgs.msg import Clock

    from delay_mpc_ros.messages.adapters import set_stamp

    graph, message = robot.graph, Clock()
    clock = graph.node.create_publisher(Clock, "clock", 10)
    remap = "-r", f"/clock:={graph.namespace}/clock"
    robot.start(*remap, problem_file="rover", use_sim_time=True, state_timeout=0, trigger=trigger)
    set_stamp(message.clock, 10**12)
    robot.wait_for_report(ERROR, "no /clock")
    graph.wait(lambda: "no /clock" not in robot.reports[-1][1], lambda: clock.publish(message))
    start = time.monotonic()
    for k in range(48):  # at half speed, which leaves room for a busy machine
        while (left := start + 0.1 * k - time.monotonic()) > 0:
            graph.spin(left)
        if k % periods == 0:
            set_stamp(message.clock, 10**12 + k * 50_000_000)
            clock.publish(message)
        if k:
            robot.state_out.publish(joint_state([0, 0], 1000 + 0.05 * k))
    statuses, (level, text, figures) = robot.statuses[:], robot.reports[-1]
    assert "time-outs" not in figures and all(s.status != "safe_input" for s in statuses)
    assert level == WARN and "/clock is coarse" in text
    assert len(statuses) > 30 and sum(status.certified for status in statuses[-20:]) >= 10

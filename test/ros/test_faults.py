"""What real stacks do to a controller, over DDS."""

import math
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from delay_mpc_ros import Controller, Plant, simulate

OK, WARN, ERROR = 0, 1, 2
NEAR = np.array([0.1, 0.05, 0.3])


@pytest.fixture
def plant(truck):
    return Plant(truck, seed=1)


@pytest.fixture
def clock(graph):
    """Sets the simulated time, and waits until the controller has it."""
    from rosgraph_msgs.msg import Clock

    from delay_mpc_ros.messages.adapters import nanoseconds, set_stamp

    publisher = graph.node.create_publisher(Clock, "/clock", 10)

    def move(robot, seconds):
        message, count = Clock(), len(robot.diagnostics)
        set_stamp(message.clock, round(seconds * 1e9))
        graph.wait(
            lambda: any(
                nanoseconds(array.header.stamp) == nanoseconds(message.clock)
                for array in robot.diagnostics[count:]
            ),
            lambda: publisher.publish(message),
        )

    return move


@pytest.fixture
def fault(robot, tmp_path, monkeypatch):
    """Starts a controller whose solvers do what is written to the returned file."""
    from delay_mpc_ros.ros import processes

    flag = tmp_path / "fault"
    flag.write_text("")
    monkeypatch.setenv("FAULT_FILE", str(flag))
    script = Path(__file__).parents[1] / "faulty_controller.py"
    monkeypatch.setattr(processes, "executable", lambda _: [sys.executable, str(script)])
    robot.start(history="initial", safe_input=[0.25])
    return flag


def test_a_fast_jittery_best_effort_source_gets_one_tick_per_period(graph):
    from graph import Robot, joint_state
    from rclpy.qos import qos_profile_sensor_data

    robot, random = Robot(graph, qos=qos_profile_sensor_data).start(), np.random.default_rng(0)
    for k in range(12):
        robot.tick(k + (random.uniform(-0.1, 0.1) if k else 0), NEAR)
        for part in (0.25, 0.5):
            robot.send(k + part, 9 * NEAR)
    robot.tick(12, NEAR)
    assert [status.tick for status in robot.statuses] == list(range(13))
    assert all(np.array_equal(status.x, NEAR) for status in robot.statuses)

    before = graph.node.get_clock().now().nanoseconds / 1e9
    stamp = robot.ask(joint_state(NEAR, 0)).header.stamp
    assert stamp.sec + stamp.nanosec / 1e9 >= before - 1e-3


def test_repeats_and_reordering_change_nothing(robot, truck, plant):
    robot.start(history="initial")
    sent = []
    for k in range(10):
        sent.append(plant.state)
        robot.drive(plant, [k])
        for old in {k, max(k - 1, 0), 0}:
            robot.send(old, sent[old])
    assert np.array_equal([c.data for c in robot.commands], simulate(truck, 10, seed=1).inputs)
    assert int(robot.fresh_report()[2]["repeated or late states"]) == 27


def test_a_lost_sample_is_predicted_and_nothing_is_claimed_on_it(robot, truck):
    plant, twin = Plant(truck, uncertainty="none"), Controller(truck)
    robot.start(history="initial")
    before = robot.drive(plant, range(3))
    lost = plant.state
    plant.step(before[-1].u)
    after = robot.drive(plant, range(4, 9))
    assert [status.tick for status in after] == [4, 5, 6, 7, 8]
    assert [status.certified for status in after] == [False, False, False, True, True]
    twin.reset([before[1].x, before[2].x, lost], [])
    assert after[0].cost == pytest.approx(twin.step(after[0].x).cost, rel=1e-3)
    robot.wait_for_report(WARN, "assumed samples")


def test_silence_warns_then_sends_the_safe_input_and_states_resume(robot, clock):
    robot.start(use_sim_time=True, state_timeout=0, safe_input=[1])
    clock(robot, 999)
    clock(robot, 1000)
    assert not robot.commands and robot.reports[-1][:2] == (ERROR, "no state yet")
    robot.tick(0, NEAR)
    clock(robot, 1000.2)
    level, text, _ = robot.fresh_report()
    assert level == WARN and "late" in text
    assert len(robot.commands) == 1
    for seconds in (1000.3, 1000.4):
        clock(robot, seconds)
    robot.graph.wait(lambda: len(robot.statuses) == len(robot.commands) == 3)
    assert [list(command.data) for command in robot.commands[1:]] == [[1.0], [1.0]]
    assert robot.statuses[-1].status == "safe_input" and robot.reports[-1][0] == ERROR
    resumed = [robot.tick(k, np.zeros(3)) for k in range(4, 8)]
    assert [status.certified for status in resumed] == [False, False, False, True]
    assert robot.fresh_report()[0] == OK


def test_bad_samples_are_counted_and_the_next_good_one_works(robot, truck):
    from graph import joint_state

    names = list(truck.states)
    robot.start()
    bad = [
        ([math.nan, 0, 0], names),
        ([0, math.inf, 0], ()),
        ([0, 0, 1e300], names),
        ([0, 0], ()),
        ([0, 0, 0, 0], ()),
        ([0, 0], names),
        ([], ()),
        ([0, 0, 0], [*names[:2], "other"]),
        ([0, 0, 0, 0], [*names, names[0]]),
    ]
    for k, sample in enumerate(bad):
        robot.send(k, *sample)
        robot.applied_out.publish(joint_state([math.nan], 1000))
        status = robot.tick(k, [7, *NEAR[::-1]], ["wheel", *names[::-1]])
        assert status.tick == k and np.array_equal(status.x, NEAR)
    robot.wait_for_report(WARN, "rejected")
    figures = robot.fresh_report()[2]
    assert figures["rejected state messages"] == figures["rejected applied_input messages"] == "9"
    assert len(robot.commands) == 9


def test_outside_the_limits_or_the_model_there_is_recovery_and_no_certificate(robot, truck, plant):
    robot.start(history="initial").drive(plant, range(2))
    pushed = robot.tick(2, plant.state * [1, 1, 0.5])
    assert pushed.model_violated and pushed.has_plan
    robot.wait_for_report(WARN, "left its model")
    outside = robot.tick(3, [0, 0, 17])
    robot.wait_for_report(ERROR, "recovery")
    for status in (pushed, outside):
        assert status.status == "recovery" and not status.certified and truck.U.contains(status.u)


def test_the_buffer_holds_the_applied_input_and_the_stored_plan_is_dropped(robot, fault, plant):
    from graph import joint_state

    def overrule(k, u):
        robot.applied_out.publish(joint_state([u], 1000 + 0.1 * k))
        robot.graph.wait(lambda: robot.reports[-1][2].get("overruled commands") == str(k + 1))
        plant.step([u])

    robot.tick(0, plant.state)
    overrule(0, 1.0)
    robot.wait_for_report(WARN, "did not take the command")
    status = robot.tick(1, plant.state)
    assert status.certified and not status.model_violated
    overrule(1, 3.0)
    fault.write_text("fail")
    assert robot.tick(2, plant.state).status == "fallback"


def test_clock_jumps_reset_without_a_burst_and_a_pause_is_no_time_out(robot, clock):
    robot.start(use_sim_time=True, state_timeout=0)
    rest = np.zeros(3)
    for start in (0, -500, 5000):
        count = len(robot.commands)
        clock(robot, 1000 + 0.1 * start)
        statuses = [robot.tick(start + k, rest) for k in range(4)]
        assert [status.certified for status in statuses] == [False, False, False, True]
        assert len(robot.commands) - count <= 5  # a jump ahead is also a time-out
    count = len(robot.commands)
    assert robot.fresh_report()[0] == OK and len(robot.commands) == count  # longer than 3 dt
    assert 0 < statuses[-1].latency < 30  # real time, though the clock stood still


def test_the_timer_trigger_ticks_by_the_clock(robot, clock):
    robot.start(use_sim_time=True, trigger="timer")
    clock(robot, 1000)
    robot.send(0, NEAR)
    robot.graph.wait(lambda: "no state" not in robot.reports[-1][1])
    assert not robot.commands
    for seconds in (1000.03, 1000.13, 1000.63):
        clock(robot, seconds)
    robot.graph.wait(lambda: len(robot.statuses) == 3)
    assert np.array_equal(robot.statuses[0].x, NEAR) and not np.array_equal(
        robot.statuses[1].x, NEAR
    )
    assert robot.fresh_report()[2]["commands"] == "3"


def test_either_node_may_start_first_or_restart(graph):
    from delay_mpc_ros.msg import ControllerStatus

    statuses = graph.listen(ControllerStatus, "delay_mpc_controller/status")

    def certified_anew():
        statuses.clear()
        graph.wait(lambda: statuses and statuses[-1].certified)

    shared = {"problem_file": "rover"}
    plant = graph.start("plant", **shared)
    graph.wait(lambda: "waiting" in graph.log)
    controller = graph.start("controller", **shared)
    certified_anew()
    controller.kill()
    controller.wait()
    graph.start("controller", **shared)
    graph.wait(lambda: graph.log.count("configured") == 2)
    certified_anew()
    plant.kill()
    graph.wait(lambda: statuses[-1].status == "safe_input")
    graph.start("plant", **shared)
    certified_anew()


@pytest.mark.parametrize("kind", ["fail", "garbage"])
def test_a_faulty_solver_never_stops_the_commands(robot, fault, truck, kind):
    plant = Plant(truck, uncertainty="none")
    robot.drive(plant, [0])
    fault.write_text(kind)
    during = robot.drive(plant, range(1, 8))
    assert [status.status for status in during[:4]] == ["stored"] * 4
    assert not any(status.certified for status in during[4:])
    assert all(truck.U.contains(status.u) and not status.deadline_missed for status in during)
    fault.write_text("")
    assert robot.drive(plant, range(8, 25))[-1].rung == "held"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("solving", [False, True])
def test_a_signal_sends_the_safe_input_once_and_exits_cleanly(robot, fault, plant, number, solving):
    robot.drive(plant, [0])
    if solving:
        fault.write_text("hang")
        robot.send(1, plant.state)
        robot.graph.wait(lambda: "solving" in robot.graph.log)
    robot.process.send_signal(number)
    robot.graph.wait(lambda: robot.process.poll() is not None and len(robot.commands) > 1)
    robot.graph.spin(0)
    assert robot.process.returncode == 0
    assert [list(command.data) for command in robot.commands[1:]] == [[0.25]]

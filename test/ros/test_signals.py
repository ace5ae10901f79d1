"""Signals and previews over DDS, on a model with an offset and a rate limit."""

import numpy as np
import pytest
from fed_problems import DRAUGHT, MOST_CHANGE, WARMER, oven_file

from delay_mpc_ros import Plant, load_problem, replay, simulate

pytestmark = pytest.mark.usefixtures("ros")


def test_the_node_follows_previews_in_either_order_and_replays(graph, robot, tmp_path):
    from graph import joint_state
    from std_msgs.msg import Float64MultiArray

    path = oven_file(tmp_path)
    plant = Plant(load_problem(path), 2)
    signals, references = (
        graph.node.create_publisher(Float64MultiArray, topic, 100)
        for topic in ("signals", "reference")
    )
    robot.start(problem_file=str(path))
    recorder = graph.start("recorder", record=str(tmp_path / "bag"))
    graph.wait(lambda: robot.state_out.get_subscription_count() == 2)
    robot.fresh_report()

    def send(publisher, rows):
        publisher.publish(Float64MultiArray(data=np.ravel(rows).tolist()))

    send(references, WARMER)
    ticks = []
    for k in range(24):
        state = joint_state(plant.outputs, 1000 + 0.1 * k)
        if k < 16 and k % 2:  # the signals lose the race, and no preview stands in for them
            robot.state_out.publish(state)
            send(signals, DRAUGHT[k])
            graph.wait(lambda: len(robot.statuses) > len(ticks))
        else:
            if k < 16:
                send(signals, DRAUGHT[k : k + (5 if k == 4 else 1)])
            robot.ask(state)
        ticks.append(robot.statuses[-1])
        plant.step(np.array(ticks[-1].u), signals=DRAUGHT[min(k, 15)])

    assert not any(tick.model_violated for tick in ticks)
    # The first three fill the window, and the signal's lag.
    assert [tick.certified for tick in ticks[3:]] == [True] * 16 + [False] * 5
    robot.wait_for_report(2, "signals have stopped")
    assert np.abs(np.diff([tick.u[0] for tick in ticks])).max() <= MOST_CHANGE
    assert ticks[0].target[0] < 44 and ticks[-1].x[0] == pytest.approx(46, abs=1)
    send(signals, [1.0, float("nan")])
    robot.wait_for_report(2, "signals have stopped")
    graph.wait(lambda: "data[1] is nan" in robot.reports[-1][2].get("last rejection", ""))

    from delay_mpc_ros.ros import processes

    processes.stop(recorder)
    result = replay(tmp_path / "bag")
    assert (result.compared, result.max_difference, result.certified) == (
        24,
        0,
        sum(t.certified for t in ticks),
    )
    assert result.model["outside"] == 0 and result.model["steps"] >= 16


def test_in_lockstep_the_plant_node_with_signals_equals_the_simulation(graph, tmp_path):
    from delay_mpc_ros.msg import ControllerStatus

    path = oven_file(tmp_path)
    statuses = graph.listen(ControllerStatus, "delay_mpc_controller/status")
    given = {"problem_file": str(path)}
    graph.start("controller", **given, deadline=30, state_timeout=600, history="initial")
    graph.wait(lambda: graph.hears("delay_mpc_controller/status"))
    graph.start("plant", **given, lockstep=True, steps=30, seed=3, signals=DRAUGHT.ravel().tolist())
    graph.wait(lambda: len(statuses) == 30)
    run = simulate(load_problem(path), 30, seed=3, signals=DRAUGHT)
    assert np.array_equal([status.u for status in statuses], run.inputs)
    assert [status.certified for status in statuses] == [step.certified for step in run.steps]
    assert all(status.certified for status in statuses[3:])  # the window, and the signal's lag

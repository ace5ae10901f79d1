"""Closed loops along a path, and how they are judged and drawn."""

from dataclasses import replace

import numpy as np
import pytest
from small_vehicles import in_one_range, without_stop

from delay_mpc_ros import InputError, load_problem, simulate
from delay_mpc_ros.messages import reports
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.report.path_run import PathRun
from delay_mpc_ros.report.plot import save_plot
from delay_mpc_ros.report.trace import Trace
from delay_mpc_ros.sim.path_score import PathScore
from delay_mpc_ros.sim.summary import Summary, Truth
from delay_mpc_ros.stream.tick import Tick

TRAILER = load_problem("path_trailer")
STRAIGHT = np.array([[0.0, 0.0], [30.0, 0.0]])


@pytest.mark.parametrize(("name", "within"), [("path_car", 0.1), ("path_trailer", 0.15)])
def test_an_example_is_certified_through_its_bends_and_arrives(name, within):
    problem = without_stop(name)
    run = simulate(problem, seed=2)
    in_bend = np.abs(np.diff(run.poses[:, 2])) > 0.02 * problem.dt * abs(problem.path.speed)
    certified = np.array([step.certified for step in run.steps])
    assert run.speeds[1:][in_bend] == pytest.approx(problem.path.speed, rel=0.02)
    assert certified[in_bend].mean() > 0.97
    assert not any(step.model_violated for step in run.steps)
    assert np.abs(run.outputs[:, 0]).max() < within
    assert run.steps[-1].done and np.hypot(*(run.poses[-1, :2] - run.path[-1])) < 0.1


@pytest.mark.parametrize(("y", "hitch", "broken"), [(0.49, 0.69, 0), (0.51, 0, 1), (0, 0.71, 1)])
def test_a_promise_is_judged_by_the_true_pose_whatever_the_follower_measured(y, hitch, broken):
    summary = Summary(TRAILER, PathScore(TRAILER, STRAIGHT))
    step = PathStep(np.zeros(1), "optimal", "held", safe_steps=1)
    summary.add_step(Truth(np.zeros(TRAILER.n_x), np.array([1, 0, np.pi, -2, 0])), step)
    state = hitch * (np.array(TRAILER.states) == "hitch")
    summary.add_truth(Truth(state, np.array([1.2, y, np.pi, -2, hitch])))
    assert summary.false_certificates == summary.state_violations == broken


def test_a_path_needs_a_problem_that_follows_one():
    with pytest.raises(InputError, match="no such section"):
        simulate(load_problem("rover"), path=STRAIGHT)


def test_a_tube_from_messages_lies_where_the_followers_own_does(tmp_path):
    problem = replace(in_one_range("path_trailer"), initial_state=[0.2, 0, 0, 0])
    run, own, told = simulate(problem, 50, path=STRAIGHT), Trace(), Trace()
    for k, step in enumerate(run.steps):
        tick = Tick(k, k, run.measurements[k], step.u, step)
        for trace, known in ((own, step), (told, None)):
            trace.add_path(STRAIGHT)
            trace.add_status(reports.status_fields(tick, 1e-3, 0))
            trace.add_prediction(reports.prediction_fields(tick, problem), known)
    first, second = (PathRun(trace, problem).ahead(40)[:11] for trace in (own, told))
    assert run.outputs[0, 0] == pytest.approx(0.2) and first[0, 1] < -0.1
    assert second[:, [0, 1, 3, 4]] == pytest.approx(first[:, [0, 1, 3, 4]], abs=0.01)
    save_plot(told, None, tmp_path / "bare.svg", "no problem is known")
    assert ">certified tube<" in (tmp_path / "bare.svg").read_text()

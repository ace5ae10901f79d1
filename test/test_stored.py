"""What users have stored must open in every later release. The files in stored/ never change."""

from pathlib import Path

import numpy as np
import pytest

from delay_mpc_ros import PathSettings, load_problem, replay
from delay_mpc_ros.bags.recording import Recording
from delay_mpc_ros.bags.replay import Replay
from delay_mpc_ros.problem.problem import system_of

STORED = Path(__file__).parent / "stored"
SECOND = STORED / "release2"


def test_a_version_1_problem_file_opens_whole():
    problem = load_problem(STORED / "v1" / "every_key.yaml")
    assert (problem.n_a, problem.n_b, problem.horizon, problem.filter) == (1, 3, 6, "full")
    assert (len(problem.X.b), len(problem.U.b), problem.terminal_set_steps) == (4, 2, 2)
    assert problem.terminal_cost.tolist() == [[5, 0], [0, 5]] and problem.terminal_cost_steps == 2
    states, inputs = problem.initial_history()
    assert (states.tolist(), inputs.ravel().tolist()) == ([[0.4, 0], [0.5, 0]], [0, 0.1, 0.2])


def test_a_version_1_bag_opens_whole(cli, tmp_path):
    result = replay(STORED / "v1" / "bag", tolerance=1e-3)
    assert (result.ticks, result.compared, result.warnings) == (8, 8, []) and result.same
    assert result.model["covering_disturbance"] == pytest.approx([0.002, 0.002], abs=0.002)
    assert cli("report", STORED / "v1" / "bag", "--plot", tmp_path / "run.svg")[0] == 0


def holds(limits, inside, *outside):
    return limits.contains(np.array(inside)) and not any(map(limits.contains, np.array(outside)))


def listed(by_lag):
    return {lag: np.ravel(matrix).tolist() for lag, matrix in by_lag.items()}


def test_a_discrete_problem_of_the_second_release_opens_whole():
    p = load_problem(SECOND / "signals.yaml")
    assert (p.name, p.dt, p.time, p.filter) == ("tanks", 0.5, "discrete", "full")
    assert (p.states, p.inputs, p.signals) == (("upper", "lower"), ("pump", "valve"), ("draw",))
    assert listed(p.A) == {0: [0.9, 0, 0.08, 0.9], 1: [0, 0, 0.02, 0]}
    assert listed(p.B) == {1: [0.2, -0.05, 0, 0.1]}
    assert listed(p.E) == {0: [0, -0.1], 1: [0, -0.02]} and p.offset.tolist() == [0.02, 0.01]
    for vertex, sign in zip(p.vertices, (1, -1), strict=True):
        assert listed(vertex.dA) == {0: [sign * 0.005, 0, 0, 0]}
        assert listed(vertex.dB) == {1: [sign * 0.01, 0, 0, 0]}
        assert listed(vertex.dE) == {0: [0, sign * 0.005]}
        assert vertex.d_offset.tolist() == [sign * 0.001, 0]
    assert (p.disturbance.tolist(), p.signal_error.tolist()) == ([0.002, 0.003], [0.02])
    assert (p.input_delay, p.horizon, p.lookahead) == ((0, 1), 6, 12)
    assert holds(p.X, [1.5, -99], [-0.01, 0], [1.51, 0], [1, 1.01])
    assert holds(p.U, [1, 0.5], [-0.01, 0], [0, -1.01], [0, 1.01], [1, 0.51])
    assert np.array(p.input_rate).tolist() == [[-0.4, -0.6], [0.5, 0.5]]
    assert holds(p.terminal_set, [2, 0.5], [2, 0.49], [-1.01, 0], [0, 2.01])
    assert (p.terminal_set_steps, p.terminal_cost_steps) == (2, 2)
    assert (p.Q.tolist(), p.R.tolist()) == ([[2, 0.5], [0.5, 4]], [[0.1, 0], [0, 0.2]])
    assert (p.rate_cost == 0.5 * np.eye(2)).all() and (p.terminal_cost == 6 * np.eye(2)).all()
    states, inputs = p.initial_history()
    assert (states.tolist(), inputs.tolist()) == ([[0.5, 0.61], [0.5, 0.6]], [[0.15, 0], [0.2, 0]])


def test_a_continuous_problem_of_the_second_release_opens_whole():
    p = load_problem(SECOND / "estimator.yaml")
    assert (p.time, p.outputs, p.window, p.terminal_cost) == ("continuous", ("encoder",), 6, "lq")
    assert (p.parameters["empty"], p.parameters["drag"]) == pytest.approx((0.9, 0.2))
    assert p.parameters["mass"] == pytest.approx((0.9, 1.1))
    assert (list(p.B), listed(p.C), p.input_delay) == ([0.07], {0.05: [1, 0]}, (0, 0.02))
    assert (p.n_a, p.n_b, p.noise.tolist(), p.output_cost.tolist()) == (1, 2, [0.001], [[10]])
    assert p.output_with_noise and holds(p.output_set, [1.15], [1.16], [-2.01])


def test_transfer_functions_of_the_second_release_open_whole():
    p = load_problem(SECOND / "transfer.yaml")
    assert p.states == (
        "temperature_from_power",
        "temperature_from_flow",
        "temperature_from_flow_2",
    )
    power, flow = (p.transfer["temperature"][source] for source in ("power", "flow"))
    assert (power["gain"], power["time_constant"], str(power["delay"])) == (0.6, 30, "pipe")
    assert (list(flow["numerator"]), list(flow["denominator"])) == ([-4], [200, 30, 1])
    assert (flow["delay"], p.parameters["pipe"], p.offset.tolist()) == (3, (3, 3.5), [20])
    assert system_of(p).C[:, -3:] @ p.initial_history()[0][-1] == pytest.approx([45])


def test_the_other_problems_of_the_second_release_open_whole():
    safe, rover, car, trailer = (
        load_problem(SECOND / f"{name}.yaml") for name in ("invariant", "rover", "car", "trailer")
    )
    assert (safe.terminal_set, safe.filter) == ("invariant", "ball")
    assert (rover.path, rover.signals) == (PathSettings(0.5, 0.5, 0.2), ("path_rate",))
    assert (car.path, car.parameters["speed"]) == (PathSettings(6, 3), (3, 14))
    assert (trailer.path, trailer.outputs[2:]) == (PathSettings(-2), ("hitch",))


@pytest.mark.parametrize(
    ("name", "ticks", "certified"),
    [
        ("signals", 30, 29),
        ("transfer", 30, 18),
        ("invariant", 20, 20),
        ("estimator", 40, 15),
        ("rover", 142, 132),
        ("car", 200, 153),
        ("trailer", 123, 78),
    ],
)
def test_certified_ticks_of_the_second_release_replay_as_they_were(name, ticks, certified):
    """Other ticks may differ. The recorded inputs enter the buffer, so that spoils no later one."""
    pairs = []
    with Recording(SECOND / name) as recording:
        result = Replay(recording).run(each=pairs.append)
    assert (result.ticks, result.unanswered_ticks, result.warnings) == (ticks, 0, [])
    assert result.model["steps"] > 0 and result.model["outside"] == 0
    promised = [pair for pair in pairs if pair.status.certified]
    assert len(promised) == certified
    assert [pair.tick.slot for pair in promised if not pair.tick.step.certified] == []
    assert {pair.tick.slot: pair.difference for pair in promised if pair.difference > 1e-6} == {}


@pytest.mark.parametrize("name", ["signals", "car"])
def test_a_bag_of_the_second_release_is_drawn(name, cli, tmp_path):
    assert cli("report", SECOND / name, "--plot", tmp_path / "run.svg")[0] == 0

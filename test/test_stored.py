"""What users have stored must open in every later release. The files in stored/ never change."""

from pathlib import Path

import pytest

from delay_mpc_ros import load_problem, replay

STORED = Path(__file__).parent / "stored"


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

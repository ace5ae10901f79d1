"""Path problems that are shaped like none of the examples."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from delay_mpc_ros import InputError, Polytope, load_problem, replay, simulate
from delay_mpc_ros.path.step import PathStep
from delay_mpc_ros.sim.path_score import PathScore
from delay_mpc_ros.sim.summary import Summary, Truth
from delay_mpc_ros.sim.vehicle import Vehicle

FAULTS = Path(__file__).parents[1] / "faults"
TYRES = load_problem(FAULTS / "rates_on_a_path.yaml")
ANGLES = np.linspace(0, 1.5, 76)
CIRCLE = 50 * np.column_stack([np.sin(ANGLES), 1 - np.cos(ANGLES)])


def test_two_inputs_are_verified_and_recorded(cli, tmp_path):
    bag = tmp_path / "bag"
    options = "--runs=1", "--steps=60", "--jobs=1", f"--record={bag}"
    assert cli("verify", FAULTS / "mecanum.yaml", *options)[0] == 0
    result = replay(bag)
    assert result.same and result.compared == 60 and result.certified > 40


@pytest.mark.usefixtures("ros")
def test_two_inputs_reach_the_plant_node():
    options = "--steps=40", "--lockstep", "--deadline=30", "--json"
    command = sys.executable, "-m", "delay_mpc_ros.cli.main", "demo", FAULTS / "mecanum.yaml"
    done = subprocess.run([*command, *options], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    expected = simulate(load_problem(FAULTS / "mecanum.yaml"), 40)
    assert json.loads(done.stdout)["inputs"] == pytest.approx(expected.inputs, abs=1e-9)
    assert np.ptp(expected.inputs, axis=0).min() > 1e-3


def test_a_car_that_turns_with_its_path_has_no_rate_of_heading_error():
    """Its yaw rate of 0.2 rad/s is outside both the limit and the error bar of that state."""
    upper = np.array([0.85, np.inf, np.inf, 0.1, 0.5])
    problem = replace(TYRES, state_set=Polytope.box(-upper, upper))
    summary = Summary(problem, PathScore(problem, CIRCLE), True)
    sample = np.array([*CIRCLE[30:32].mean(axis=0), ANGLES[30:32].mean(), 10])
    step = PathStep(np.zeros(1), "optimal", "held", safe_steps=5)
    step.estimate, step.estimate_error = np.array([0, 0, 0, 0, 0.056]), np.full(5, 0.01)
    summary.add_step(Truth(np.array([0, 0, 0, 0.2, 0.056]), sample), step)
    assert summary.as_dict()["states"][0] == pytest.approx([0, 0, 0, 0, 0.056], abs=1e-3)
    assert summary.state_violations == summary.estimate_violations == 0
    summary.add_step(Truth(np.array([0, 0, 0, 0.2, 0.6]), sample), step)
    assert summary.state_violations == summary.estimate_violations == 1


def test_a_car_with_tyres_is_verified_through_a_bend(cli, tmp_path):
    np.savetxt(tmp_path / "bend.csv", np.vstack([[-40, 0], CIRCLE]), delimiter=",")
    problem = tmp_path / "tyres.yaml"
    text = (FAULTS / "rates_on_a_path.yaml").read_text()
    problem.write_text(text.replace("{speed: 10}", "{speed: 10, acceleration: 4}"))
    options = "--runs=1", "--steps=300", f"--path={tmp_path}/bend.csv", f"--record={tmp_path}/bag"
    status, _, errors = cli("verify", problem, *options)
    assert (status, errors) == (0, "") and replay(tmp_path / "bag").certified > 100


@pytest.mark.parametrize("name", ["lateral_rate", "heading_rate"])
def test_a_further_output_that_counts_from_the_path_is_refused(name):
    outputs = ["lateral", "heading", name]
    C = np.eye(5)[[TYRES.states.index(output) for output in outputs]]
    with pytest.raises(InputError, match=f"outputs: {name} counts from the path"):
        Vehicle(replace(TYRES, outputs=outputs, C=C, noise=0.01))

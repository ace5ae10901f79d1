"""Measured parameters in the simulator, in `solve` and on the command line."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import InputError, Plant, load_problem, simulate, solve
from delay_mpc_ros.cli.main import main
from delay_mpc_ros.sim.adversary import Adversary, ConstantPlant

HOIST = """
dt: 1
states: [height]
inputs: [lift]
parameters:
  pull: {min: 0.5, max: 2, measured: true, rate: 0.04}
model: {A: [[0.9]], B: {0: [0.2 * pull]}}
uncertainty: {disturbance: 0.002}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: -1, upper: 1}
cost: {Q: 1, R: 0.1}
horizon: 4
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "hoist.yaml"
    path.write_text(HOIST)
    return path


@pytest.mark.parametrize(
    "make",
    [lambda p: Plant(p, 1, "vertices"), lambda p: ConstantPlant(p, 3), lambda p: Adversary(p, 2)],
)
def test_the_model_follows_a_parameter_across_its_range_at_full_rate(file, make):
    plant, pulls = make(load_problem(file)), []
    for _ in range(90):
        pulls.append(plant.parameters["pull"])
        expected = 0.9 * plant.state[0] + 0.2 * pulls[-1]
        assert abs(plant.step([1.0])[0] - expected) == pytest.approx(0.002)
    assert (min(pulls), max(pulls)) == (0.5, 2)
    moves = abs(np.diff(pulls))
    assert [moves.max(), np.median(moves)] == pytest.approx([0.04, 0.04])


def test_given_values_reach_the_controller_and_the_run(file):
    run = simulate(load_problem(file), 4, parameters={"pull": [0.6, 0.62, 1.9]})
    assert run.parameters["pull"].tolist() == [0.6, 0.62, 1.9, 1.9, 1.9]
    assert [step.certified for step in run.steps[:3]] == [True, True, False]


@pytest.mark.parametrize("given", [{"pull": 3}, {"push": 1}, {"pull": math.nan}, [1.0]])
def test_bad_values_are_refused(file, given):
    with pytest.raises(InputError, match="parameters"):
        simulate(load_problem(file), 2, parameters=given)
    with pytest.raises(InputError, match="parameters"):
        solve(load_problem(file), [[0.0]], parameters=given)


def test_solve_takes_the_band_and_promises_no_longer_than_it_holds(file):
    problem = replace(load_problem(file), terminal_set="invariant")
    gains = []
    for pull in (0.5, 2):
        plan = solve(problem, [[0.5]], parameters={"pull": pull})
        assert problem.horizon <= plan.safe_steps < 1.5 / 0.04
        gains.append((plan.states[1, 0] - 0.45) / plan.u[0] / 0.2)
    assert gains[0] < 1 < 1.5 < gains[1]


def test_check_lists_the_bands_and_notes_a_missing_rate(file, capsys):
    assert main(["check", str(file), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    spans = [band["ranges"]["pull"] for band in found["bands"]]
    assert len(spans) > 1 and [spans[0][0], spans[-1][1]] == found["ranges"]["pull"] == [0.5, 2]
    assert spans[found["band"]][0] < 1.25 < spans[found["band"]][1]
    file.write_text(HOIST.replace(", rate: 0.04", ""))
    assert main(["check", str(file)]) == 0
    assert "pull is measured but has no `rate`" in capsys.readouterr().out


def test_verify_attacks_across_the_bands(file, capsys):
    words = f"--runs 4 --steps 45 --jobs 1 --reference 0.9 --json --record {file.parent / 'bag'}"
    assert main(["verify", str(file), *words.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["uncertified"] == found["model_violations"] == found["false_certificates"] == 0


def test_a_vehicle_moves_its_other_measured_parameters_and_tells_the_follower():
    car = load_problem("path_car")
    lag = {"min": 0.2, "max": 0.3, "measured": True, "rate": 0.5}
    car = replace(car, parameters={**car.parameters, "lag": lag})
    run = simulate(car, 160, uncertainty="vertices")
    assert list(run.parameters) == ["lag"]
    assert (run.parameters["lag"].min(), run.parameters["lag"].max()) == (0.2, 0.3)
    assert all(step.certified for step in run.steps[-20:])
    with pytest.raises(InputError, match="commands the speed"):
        simulate(load_problem("tyre_car"), 1, parameters={"speed": 1})


TANKS = """
dt: 1
states: [level, store]
outputs: [level]
inputs: [valve]
model: {A: [[0.8, 0.01], [0, 0.9]], B: [0.05, 0.04], C: [[1, 0]]}
uncertainty: {disturbance: 0.002, noise: 0.02}
constraints: {input: {lower: -1, upper: 1}}
cost: {Q: 1, R: 1}
horizon: 4
estimator: {window: 6}
"""


def test_check_suggests_a_prior_and_says_what_it_assumes(file, capsys):
    file.write_text(TANKS)
    main(["check", str(file), "--json"])
    without = json.loads(capsys.readouterr().out)
    assert without["prior"] is None and without["bands"] == []
    assert any("`estimator.prior: true` would cut" in note for note in without["notes"])
    file.write_text(TANKS.replace("window: 6", "window: 6, prior: true"))
    main(["check", str(file), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["prior"]["store"] == pytest.approx([-0.42, 0.42])  # (0.04 + 0.002) / (1 - 0.9)
    assert found["estimate_error"][1] < without["estimate_error"][1] / 3

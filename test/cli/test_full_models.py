"""The commands, on models with an offset, signals, outputs, rates and ranges."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from delay_mpc_ros import load_problem, replay, simulate
from delay_mpc_ros.sim.tracking_task import TrackingTask

TANK = """
dt: 0.5
states: [volume]
inputs: [pump]
signals: [draw]
outputs: [level]
model: {A: 0.9, B: {1: 0.5}, E: -0.5, offset: [-1], C: 2}
uncertainty: {disturbance: 0.01, signal_error: 0.02}
constraints:
  output: {lower: 10, upper: 30}
  input: {lower: 2, upper: 6}
  input_rate: {lower: -0.4, upper: 0.4}
cost: {outputs: 1, rate: 1, terminal: lq}
horizon: 5
lookahead: 15
initial: {state: [10], past_inputs: [[4]]}
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tank.yaml").write_text(TANK)


def test_check_shows_the_sampled_model_and_does_not_ask_for_the_origin(cli):
    result = json.loads(cli("check", "tank.yaml", "--json")[1])
    assert result["model"] == {
        **{"A": {"0": [[0.9]]}, "B": {"1": [[0.5]]}, "E": {"0": [[-0.5]]}, "C": {"0": [[2]]}},
        **{"offset": [-1], "delays": {"pump": [1, 1], "draw": [0, 0]}},
    }
    # From 6, the pump needs five steps to come down to the 5 that holds the highest level.
    (note,) = result["notes"]
    assert "4 steps (2 s) is shorter than a stop, which can take 5 steps" in note
    assert result["lookahead"] == 15 and result["initial_feasible"]
    assert "pump after 1 tick (0.5 s)" in cli("check", "tank.yaml")[1]
    Path("weak.yaml").write_text(TANK.replace("[-1]", "[-3]"))
    assert "the limits hold no steady state" in cli("check", "weak.yaml")[1]


def test_a_file_of_signals_is_previewed_and_drawn(cli):
    Path("draw.csv").write_text("time, draw\n" + "0, 0\n" * 8 + "4, 1  # holds\n")
    given = "tank.yaml", "--reference=20", "--signals=draw.csv", "--json"
    status, output, _ = cli("simulate", *given, "--steps=60", "--uncertainty=none", "--plot=a.svg")
    result = json.loads(output)
    assert status == 0 and result["certified"] == 60 and result["inputs"][6][0] > 4.1
    assert result["final_outputs"] + result["inputs"][-1] == pytest.approx([20, 5], abs=1e-3)
    run = simulate(load_problem("tank.yaml"), 60, 0, "none", None, [20], [[0]] * 8 + [[1]])
    assert np.allclose(run.outputs[:-1], result["outputs"])
    assert json.loads(cli("solve", *given)[1])["u"] == pytest.approx(run.inputs[0], abs=1e-3)
    texts = {node.text for node in ElementTree.parse("a.svg").iter()}
    assert {"level", "volume", "draw", "reference", "certified tube"} <= texts


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2 3\n", "line 2: expected a finite number for each of draw"),
        ("1\nnan\n", "line 2: expected a finite"),
        ("flow\n1\n", "no column 'draw'"),
        ("t,draw\n1\n", "expected 2 columns"),
        ("# nothing\n", "has no rows"),
    ],
)
def test_a_bad_file_of_signals_gets_its_line_and_cause(cli, text, cause):
    Path("bad.txt").write_text(text)
    status, _, errors = cli("solve", "tank.yaml", "--signals=bad.txt")
    assert status == 2 and cause in errors


def test_verify_moves_the_signals_by_what_the_input_can_balance(cli):
    given = "--runs=4", "--jobs=1", "--steps=60", "--reference=20", "--json"
    status, output, _ = cli("verify", "tank.yaml", *given)
    result = json.loads(output)
    assert status == 0 and result["uncertified"] == result["model_violations"] == 0
    rows = TrackingTask(load_problem("tank.yaml"), 500, np.array([20.0])).varied(0).signals
    # A unit of draw takes a unit of pump, which has 2 to spare and moves by 0.2 a tick.
    assert [rows.min(), rows.max()] == pytest.approx([-1, 1])
    assert np.abs(np.diff(rows, axis=0)).max() == pytest.approx(0.1)


MIXER = """
dt: 1
inputs: [valve]
signals: [feed]
outputs: [mix]
parameters: {lag: {min: 4, max: 5}}
model:
  transfer:
    mix:
      valve: {gain: 2, time_constant: lag, delay: 1.5}
      feed: {gain: 1, time_constant: 3, delay: 2}
uncertainty: {disturbance: 0.001, signal_error: 0.01}
constraints:
  output: {lower: -1, upper: 1}
  input: {lower: -1, upper: 1}
cost: {outputs: 1, rate: 1, terminal: lq}
horizon: 5
"""


def test_transfer_functions_with_a_range_are_checked_verified_replayed_and_drawn(cli):
    Path("mixer.yaml").write_text(MIXER)
    result = json.loads(cli("check", "mixer.yaml", "--json")[1])
    assert result["ranges"] == {"lag": [4, 5]} and result["cover_rows"] > 1
    assert result["model"]["delays"] == {"valve": [1, 2], "feed": [2, 2]}
    assert "the cover of the ranges is sampled, not proved" in result["notes"]
    given = "--runs=4", "--jobs=1", "--steps=40", "--plot=a.svg", "--json"
    status, output, _ = cli("verify", "mixer.yaml", *given)
    worst = json.loads(output)["worst"]
    saved = replay(worst["bag"])
    assert status == 0 and saved.same and saved.certified == 40 - worst["uncertified"] > 0
    assert worst["uncertified"] == worst["filling"]
    texts = {node.text for node in ElementTree.parse("a.svg").iter()}
    assert {"mix", "feed"} <= texts and texts.isdisjoint(result["states"])

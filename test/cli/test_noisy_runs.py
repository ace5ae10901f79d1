import json

import numpy as np
import pytest

from delay_mpc_ros.cli import recorded_run
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.report.curves import curves

HIDDEN = """
dt: 1
states: [seen, unseen]
outputs: [seen]
inputs: [u]
model: {A: [[0.5, 0], [0, 0.9]], B: [1, 1]}
constraints: {state: {lower: -1, upper: 1}, input: {lower: -1, upper: 1}}
cost: {Q: 1, R: 1}
horizon: 4
"""


def test_check_gives_the_window_and_the_error_bar(cli):
    result = json.loads(cli("check", "heater", "--json")[1])
    assert result["window"] == 40 and result["noise"] == [0.5]
    assert 0.5 <= result["estimate_error"][1] < result["estimate_error"][0] < 5


def test_check_names_a_limited_state_that_no_output_shows(cli, tmp_path):
    (tmp_path / "hidden.yaml").write_text(HIDDEN)
    result = json.loads(cli("check", tmp_path / "hidden.yaml", "--json")[1])
    assert result["prior"] == {"unseen": pytest.approx([-10, 10])}  # as far as inputs can drive it
    (tmp_path / "hidden.yaml").write_text(HIDDEN + "estimator: {prior: false}")
    status, _, error = cli("check", tmp_path / "hidden.yaml")
    assert status == 2 and "no output shows the state 'unseen'" in error


def test_drawn_error_bars_and_tubes_are_narrow_and_hold_the_true_outputs(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(recorded_run, "save_plot", lambda *given: drawn.extend(curves(*given[:2])))
    run = "--steps", 70, "--reference", 0.8, 0.5, "--uncertainty", "vertices", "--plot", "run.png"
    assert cli("simulate", "column", *run)[0] == 0
    (outputs,) = drawn
    assert np.abs(outputs.measured - outputs.values) == pytest.approx(0.015)
    assert np.isnan(outputs.errors[:40]).all() and outputs.errors[55:].max() < 0.1
    assert (np.abs(outputs.estimates - outputs.values) <= outputs.errors)[55:].all()
    tubes = [tube for tube in outputs.tubes if tube.certified and tube.tick < 69]
    assert tubes
    for tube in tubes:
        following = outputs.values[tube.tick + 1]
        assert (tube.lower[1] <= following).all() and (following <= tube.upper[1]).all()


def test_a_noisy_run_is_recorded_as_measured_and_can_be_replayed_and_drawn(cli, tmp_path):
    bag, picture = tmp_path / "bag", tmp_path / "run.svg"
    _, text, _ = cli("simulate", "heater", "--steps", 50, "--reference", 48, "--record", bag)
    assert "100 % of the 10 after the buffer had filled" in text
    assert cli("replay", bag)[0] == 0
    assert cli("report", bag, "--plot", picture)[0] == 0
    assert all(label in picture.read_text() for label in ("measured", "estimate", "error bar"))


def test_verify_calls_a_state_outside_its_error_bar_a_fault(cli, monkeypatch, tmp_path):
    honest = Controller.step

    def overconfident(*arguments, **options):
        step = honest(*arguments, **options)
        step.estimate_error = step.estimate_error / 100
        return step

    monkeypatch.setattr(Controller, "step", overconfident)
    run = "--runs", 1, "--steps", 45, "--record", tmp_path / "bag"
    status, _, error = cli("verify", "heater", *run)
    assert status == 1 and "outside its error bar" in error

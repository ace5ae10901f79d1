"""`check` tries set-points and paths, and what it names as a remedy works."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

from delay_mpc_ros import load_problem
from delay_mpc_ros.cli import remedies, trials
from delay_mpc_ros.problem.variants import changes

TANK = """
dt: 1
states: [level]
inputs: [flow]
parameters:
  gain: {min: 0.2, max: 1.8}
model:
  time: discrete
  A: [[0.8]]
  B: {1: [[0.2 * gain]]}
  offset: [-1]
uncertainty: {disturbance: 0.001, noise: 0.001}
constraints:
  state: {lower: -1, upper: 1}
  input: {lower: 0, upper: 100}
cost: {Q: 1, R: 0.1, terminal: lq}
horizon: 3
estimator: {window: 1}
"""


@pytest.fixture
def check(cli, tmp_path, monkeypatch):
    for module in (remedies, trials):
        monkeypatch.setattr(module, "SECONDS", math.inf)

    def run(text, *flags):
        (tmp_path / "p.yaml").write_text(text)
        return json.loads(cli("check", tmp_path / "p.yaml", "--json", *flags)[1])

    return run


def only(monkeypatch, *keys):
    """For a shorter search."""
    monkeypatch.setattr(remedies, "changes", lambda *a: [c for c in changes(*a) if c.key in keys])


def narrowed(text, sentence):
    low, high = re.search(r"`gain` from ([\d.]+) to ([\d.]+)", sentence).groups()
    return text.replace("min: 0.2, max: 1.8", f"min: {low}, max: {high}")


def test_a_wide_range_is_narrowed_and_the_noise_is_not_blamed(check):
    found = check(TANK)
    cures = {cure["key"]: cure["change"] for cure in found["remedies"]["found"]}
    assert not found["initial_feasible"] and "noise" not in found["reason"] + str(cures)
    mended = check(narrowed(TANK, cures["parameters.gain"]), "--reference", 0)
    assert mended["initial_feasible"] and mended["remedies"] is None


def test_a_refusal_names_a_change_with_which_the_file_is_accepted(check, monkeypatch):
    only(monkeypatch, "parameters.gain")
    text = TANK.replace("constraints:", "constraints:\n  terminal: invariant")
    error = check(text)["error"]
    assert "no way to rest" in error and check(narrowed(text, error))["invariant_set"]


def test_a_car_that_has_room_only_at_rest_is_driven_and_gets_a_narrower_range(check, monkeypatch):
    only(monkeypatch, "parameters.speed")
    monkeypatch.setattr("delay_mpc_ros.sim.trial._ENOUGH", 1)
    car = Path(__file__).parents[1] / "stored/release2/car.yaml"
    found = check(car.read_text().replace("0.85", "0.4"))
    (drive,), (cure,) = found["trials"], found["remedies"]["found"]
    assert found["initial_feasible"] and drive["failed"] and "noise" not in drive["reason"]
    assert cure["change"].startswith("`speed` from") and cure["tube_share"] < 0.9


def test_a_search_with_no_time_names_nothing(check, monkeypatch):
    monkeypatch.setattr(remedies, "SECONDS", -1)
    found = check(TANK)["remedies"]
    assert not found["found"] + found["failed"] and "parameters.gain" in found["untried"]


def test_each_set_point_is_tried_and_a_healthy_file_gets_no_search(check, cli):
    text = TANK.replace("min: 0.2, max: 1.8", "min: 0.98, max: 1.02")
    assert check(text)["trials"] == []
    found = check(text, "--reference", 0.5, "--reference", 3)
    inside, beyond = found["trials"]
    assert found["remedies"] is None and inside["ticks"] and not inside["missing"]
    assert inside["reached"] and inside["target"] == pytest.approx([0.5])
    assert beyond["target"][0] < 1 and "level <= 1" in beyond["target_limit"]
    assert "--reference" in check(text, "--reference", 1, 2)["error"]
    assert "--reference" in check(text, "--reference", "nan")["error"]


def test_every_change_of_a_vehicle_makes_a_problem():
    car = load_problem("path_car")
    largest = {change.key: change for change in changes(car, 8)}
    assert {"path.speed", "path.braking", "parameters.speed", "estimator.prior"} <= set(largest)
    for change in largest.values():
        replace(car, **change.fields)

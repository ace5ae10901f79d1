"""`--guard`, and what `verify` and `check` say of promises that come too late."""

import json
from pathlib import Path

import numpy as np
import pytest

from delay_mpc_ros import load_problem, replay
from delay_mpc_ros.cli import check
from delay_mpc_ros.control.controller import Controller
from delay_mpc_ros.problem.file.load import find_problem
from delay_mpc_ros.sim.reckless_driver import reckless_proposals
from delay_mpc_ros.sim.tracking_task import TrackingTask
from delay_mpc_ros.sim.verify import Trial, run_trial

NO_KEY = "  terminal: invariant\n", ""
FAR_BEHIND = "[8, 2, 0]", "[250, 0, 0]"
NIMBLE = ("state: [6]", "state: [2]"), ("{lower: -1, upper: 1}", "{lower: -4, upper: 4}")
BALL = Path(__file__).parents[1] / "faults" / "ball_and_beam.yaml"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(check, "_STOP_SECONDS", 600.0)


def changed(name, *changes):
    text = find_problem(name).read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    Path("mine.yaml").write_text(text)
    return "mine.yaml"


def as_json(cli, *words):
    status, output, _ = cli(*words, "--json")
    return status, json.loads(output)


def test_the_driver_pushes_at_the_limit_reverses_drops_out_and_exceeds():
    wall = load_problem("wall")
    u = reckless_proposals(wall, 150, 0)
    assert np.array_equal(u, reckless_proposals(wall, 150, 0), equal_nan=True)
    u = np.concatenate([reckless_proposals(wall, 150, seed)[:, 0] for seed in range(20)])
    assert np.isnan(u).any() and (u > 1.5).any() and (abs(u - 0.5) < 0.9).any()
    assert (u == 1.5).sum() > 2 * (u == -0.5).sum() > 0


def test_the_guard_keeps_the_limit_that_its_driver_would_break(cli, monkeypatch):
    call = "verify", changed("wall", *NIMBLE), "--guard", "--runs=4", "--steps=60", "--jobs=1"
    status, result = as_json(cli, *call)
    assert status == 0 and result["violating_runs"] == 0
    assert 0 < result["passed"] < result["ticks"] and result["safe_for_ever"] > 0
    again = replay(result["worst"]["bag"])
    assert again.same and again.guard["passed"] == result["worst"]["passed"]

    guarded = Controller.step

    def unguarded(self, x, **told):
        step = guarded(self, x, **told)
        step.u = np.nan_to_num(told["proposed"]).clip(-0.5, 1.5)
        return step

    monkeypatch.setattr(Controller, "step", unguarded)
    status, result = as_json(cli, *call)
    assert status == 1 and result["state_violations"] > 0


def test_simulate_shows_what_was_proposed_and_what_was_sent(cli):
    call = "simulate", "wall", "--guard", "--steps=80", "--seed=1"
    status, result = as_json(cli, *call)
    proposed = np.array(result["proposed"], float)
    assert status == 0 and 0 < result["passed"] == (proposed == result["inputs"]).sum() < 80
    assert f"passed unchanged  {result['passed']} of 80 ticks" in cli(*call)[1]


@pytest.mark.parametrize("command", ["verify", "simulate"])
@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["truck_trailer"], "a guard needs `invariant`"),
        (["path_car"], "a path follower cannot guard"),
        (["wall", "--reference=1"], "takes no --reference"),
    ],
)
def test_what_cannot_guard_is_refused(cli, command, words, reason):
    status, output, errors = cli(command, *words, "--guard")
    assert (status, output) == (2, "") and reason in errors


@pytest.mark.parametrize(
    ("changes", "breaks", "too_late"),
    [
        ([FAR_BEHIND, NO_KEY], True, True),
        ([FAR_BEHIND], False, False),
        ([("[8, 2, 0]", "[0, 9, 0]"), NO_KEY], True, False),  # never certified before the breach
    ],
)
def test_a_run_counts_if_it_was_certified_too_late(changes, breaks, too_late):
    problem = load_problem(changed("cruise", *changes))
    task = TrackingTask(problem, 180 if FAR_BEHIND in changes else 20, signals=np.zeros((1, 1)))
    found = run_trial(task, Controller(problem), Trial("uniform", 0))
    assert (found.state_violations > 0, found.too_late) == (breaks, too_late)


def test_verify_says_how_many_runs_were_certified_too_late(cli):
    call = "verify", "truck_trailer", "--runs=4", "--jobs=1", "--steps=30"
    status, result = as_json(cli, *call)
    assert status == 1 and 0 < result["too_late_runs"] <= result["violating_runs"]
    assert f"Too late: {result['too_late_runs']} of 4 runs" in cli(*call)[1]


@pytest.mark.parametrize(
    ("name", "changes", "warns"),
    [
        ("cruise", [NO_KEY], True),
        ("wall", [NO_KEY], True),
        (BALL, [], True),
        ("wall", [NO_KEY, ("  state: {lower: 0.3}\n", "")], False),
        ("wall", [NO_KEY, ("{lower: -1, upper: 1}", "{lower: -20, upper: 20}")], False),
    ],
)
def test_check_warns_of_a_promise_that_is_shorter_than_a_stop(cli, name, changes, warns):
    status, result = as_json(cli, "check", changed(name, *changes))
    found = [note for note in result["notes"] if "shorter than a stop" in note]
    assert status == 0 and len(found) == warns
    for note in found:
        assert f"of {result['safe_steps']} steps" in note and "terminal: invariant" in note
        assert f"take {result['stop_steps']} steps" in note


@pytest.mark.parametrize(("start", "has_backup"), [("[6]", True), ("[0.31]", False)])
def test_check_describes_the_backup(cli, start, has_backup):
    result = as_json(cli, "check", changed("wall", ("[6]", start)))[1]
    backup = result["invariant_set"]
    assert backup["initial_has_backup"] is has_backup
    assert not any("shorter than a stop" in note for note in result["notes"])
    distance, speed, _ = backup["tube_at_rest"]
    assert distance["share"] is None and distance["width"] > result["estimate_error"][0]
    assert 0 < speed["share"] == pytest.approx(speed["width"])  # the limits are 2 apart


def test_the_linear_model_of_a_path_problem_is_not_recorded_as_a_vehicle(cli):
    status, _, errors = cli("simulate", "path_car", "--signals=0", "--steps=5", "--record=bag")
    assert status == 2 and "--record: a bag of a path problem holds a vehicle's poses" in errors

"""The two nodes on a plant that shows one noisy output."""

import json
import subprocess
import sys

import numpy as np
import pytest
from noisy_cart import cart_file

from delay_mpc_ros import load_problem, replay, simulate
from delay_mpc_ros.bags.recording import Recording

STEPS = 40


@pytest.fixture(scope="module")
def recorded(ros, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cart")
    path, bag = cart_file(folder), folder / "bag"
    command = [sys.executable, "-m", "delay_mpc_ros.cli.main", "demo", str(path), "--lockstep"]
    options = [f"--steps={STEPS}", "--seed=2", "--uncertainty=vertices", "--deadline=30", "--json"]
    done = subprocess.run(
        [*command, *options, f"--record={bag}", f"--plot={folder}/run.svg"],
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout), bag, simulate(load_problem(path), STEPS, 2, "vertices")


def messages(bag, role):
    with Recording(bag) as recording:
        return [message for *_, message in recording.decoded({role: recording.types(role)})]


def test_the_demo_equals_the_simulation_and_judges_the_true_state(recorded):
    result, bag, run = recorded
    assert np.array_equal(result["states"], run.states[:-1])
    assert np.array_equal(result["inputs"], run.inputs)
    assert result["estimate_violations"] == 0
    statuses = messages(bag, "status")[:STEPS]
    assert result["filling"] == sum(not status.history_complete for status in statuses) > 0
    samples = np.array([status.x for status in statuses])
    assert np.allclose(np.abs(samples - run.outputs[:-1]), 0.01)


def test_the_recording_replays_with_no_difference(recorded):
    result = replay(recorded[1])
    assert (result.compared, result.max_difference, result.warnings) == (STEPS, 0, [])
    assert result.model["steps"] > STEPS / 2 and result.model["outside"] == 0


def test_the_published_error_bar_holds_the_true_state(recorded):
    _, bag, run = recorded
    estimates = messages(bag, "estimate")
    assert [estimate.tick for estimate in estimates] == list(range(STEPS))
    assert estimates[0].state_names == ["position", "speed"]
    off = np.abs([estimate.state for estimate in estimates] - run.states[:-1])
    bars = np.array([estimate.error for estimate in estimates])
    assert np.isinf(bars[0]).all() and np.isfinite(bars[STEPS // 2 :]).all()
    assert 0.5 < (off / bars).max() <= 1


def test_the_demos_audit_finds_a_state_outside_its_bar(ros):
    from delay_mpc_ros.msg import Estimate
    from delay_mpc_ros.ros.true_state import Audit

    audit = Audit()
    audit.add_state(0, np.array([1.2]))
    for tick, error in enumerate([0.1, 0.1, 0.3, np.inf]):
        audit.add_estimate(Estimate(tick=tick, state=[1.0], error=[error]))
    for tick in (1, 2, 3):
        audit.add_state(tick, np.array([0.8]))
    assert audit.violations == 2

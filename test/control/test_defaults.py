"""The default offset gain and window are adapted only where the usual ones are plainly wrong."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_vehicles import ONE_RANGE, in_one_range

from delay_mpc_ros import Controller, Problem, ProblemError, Vertex, load_problem, replay, simulate
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.offset_gain import default_gain

TESTS = Path(__file__).parent.parent
FRIGATE, SHORT = TESTS / "faults" / "frigate.yaml", TESTS / "faults" / "short_window.yaml"


@pytest.fixture(scope="module")
def frigate():
    return load_problem(FRIGATE)


def inputs(problem, steps, plant=None, **options):
    controller = Controller(problem, **options)
    run = simulate(plant or problem, steps, 0, "none", controller, reference=[0.25])
    return run.inputs, run.outputs


def test_the_frigate_comes_to_rest(frigate):
    ship = replace(frigate, parameters={"K": 0.23, "T": 20})
    rudder, heading = inputs(frigate, 800, ship)
    assert np.ptp(rudder[-100:]) < 1e-3 and heading[-1] == pytest.approx(0.25, abs=1e-3)
    assert np.ptp(inputs(frigate, 800, ship, offset_gain=0.1)[0][-100:]) > 0.1


def late_lag(spread):
    """Measured exactly, with an uncertain gain behind a long delay."""
    vertices = [Vertex(dB={20: [[0.3 * sign * spread]]}) for sign in (-1, 1)]
    return Problem(A=[[0.7]], B={20: [[0.3]]}, vertices=vertices, horizon=22, terminal_cost="lq")


def test_an_exactly_measured_plant_that_would_ring_comes_to_rest():
    problem = late_lag(2.0)
    problem = replace(problem, vertices=problem.vertices[1:])
    strong = replace(problem, B={20: [[0.9]]}, vertices=())
    assert np.ptp(inputs(problem, 900, strong)[1][-100:]) < 1e-3
    assert np.ptp(inputs(problem, 900, strong, offset_gain=0.1)[1][-100:]) > 0.1


@pytest.mark.parametrize(
    "name",
    [
        *("arm", "column", "cruise", "drone", "heater", "lane_keeping", "rover", "truck_trailer"),
        TESTS / "stored" / "v1" / "every_key.yaml",
        TESTS / "reference" / "mimo.yaml",  # it swings slowly, and more so at a lower gain
    ],
)
def test_elsewhere_the_gain_is_the_usual_one(name):
    assert default_gain(formulate(load_problem(name))) == 0.1


def test_the_argument_comes_before_the_file_and_the_file_before_the_default(tmp_path):
    file = tmp_path / "ship.yaml"
    file.write_text(FRIGATE.read_text() + "estimator: {offset_gain: 0.3}\n")
    own = load_problem(file)
    plain, ship = replace(own, offset_gain=None), replace(own, parameters={"K": 0.2, "T": 20})
    of_file = inputs(own, 50, ship)[0]
    assert own.offset_gain == 0.3 and own.window is None
    assert (of_file == inputs(plain, 50, ship, offset_gain=0.3)[0]).all()
    assert (of_file != inputs(own, 50, ship, offset_gain=0.1)[0]).any()


@pytest.mark.parametrize("bad", [-0.1, 1.5, np.nan, True, "fast", [0.1, 0.2]])
def test_a_bad_gain_is_refused_by_its_key(bad):
    with pytest.raises(ProblemError, match=r"estimator\.offset_gain"):
        replace(late_lag(0.1), offset_gain=bad)


@pytest.mark.parametrize(("given", "gain"), [(None, 0.4), ("auto", 0.4), (0.1, 0.1), (0, 0)])
def test_the_nodes_parameter_tells_a_number_from_the_default(given, gain):
    values, problem = checked(CONTROLLER, {"offset_gain": given}), late_lag(0.1)
    core = wiring.make_feedback(values, replace(problem, offset_gain=0.4), np.inf, None)
    assert core.bands.active.aim.gain == gain


def test_a_window_that_is_plainly_too_short_is_lengthened():
    problem = load_problem(SHORT)
    assert Estimator(problem).at_rest_error[1] < 0.33
    spreads = [simulate(p, 300).inputs[50:].std() for p in (problem, replace(problem, window=3))]
    assert spreads[0] < spreads[1] / 3


@pytest.mark.parametrize(
    ("name", "window"), [("path_rover", 2), ("path_trailer", 19), ("heater", 40), (FRIGATE, 28)]
)
def test_elsewhere_the_default_window_stays(name, window):
    problem = in_one_range(name) if name in ONE_RANGE else load_problem(name)
    assert Estimator(replace(problem, window=None)).window == window


def test_check_shows_what_was_chosen(cli):
    assert "0.025, since 0.1 would ring" in cli("check", FRIGATE)[1]
    result = json.loads(cli("check", SHORT, "--json")[1])
    assert (result["window"], result["offset_gain"]) == (19, 0.1)


@pytest.mark.parametrize(
    ("file", "first"), [(FRIGATE, "offset_gain: 0.1"), (SHORT, "window: 3")], ids=["gain", "window"]
)
def test_a_bag_replays_with_the_defaults_of_its_time(cli, tmp_path, monkeypatch, file, first):
    def record(problem, name):
        options = "--steps=45", "--reference=0.25", f"--record={tmp_path / name}"
        assert cli("simulate", problem, *options)[0] == 0
        return tmp_path / name

    assert replay(record(file, "new")).max_difference == 0
    then = tmp_path / "then.yaml"
    then.write_text(f"{file.read_text()}estimator: {{{first}}}\n")
    assert replay(record(then, "marked"), file).max_difference > 1e-6
    monkeypatch.setattr("delay_mpc_ros.bags.writer.DEFAULTS", "unknown")
    assert replay(record(then, "old"), file).max_difference == 0

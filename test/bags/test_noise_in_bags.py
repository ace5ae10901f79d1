"""A simulation with one noisy output, recorded, replayed and drawn."""

from dataclasses import replace

import numpy as np
import pytest
from noisy_cart import cart_file

from delay_mpc_ros import Plant, load_problem, replay, simulate
from delay_mpc_ros.bags.model_fit import ModelFit
from delay_mpc_ros.cli import replay as replay_command
from delay_mpc_ros.cli import report
from delay_mpc_ros.cli.main import main

STEPS = 40


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return cart_file(tmp_path_factory.mktemp("cart"))


@pytest.fixture(scope="module")
def cart(path):
    return load_problem(path)


@pytest.fixture(scope="module")
def bag(path):
    options = f"--steps={STEPS}", "--seed=1", "--uncertainty=vertices"
    assert main(["simulate", str(path), *options, f"--record={path.parent}/bag"]) == 0
    return path.parent / "bag"


def test_noise_at_its_bound_replays_alike_and_inside_the_model(bag):
    result = replay(bag)
    assert (result.compared, result.max_difference, result.warnings) == (STEPS, 0, [])
    assert result.model["steps"] > STEPS / 2
    assert (result.model["outside"], result.model["unchecked"]) == (0, 0)
    assert result.model["covering_disturbance"] is None


def test_understated_noise_shows_in_the_model_check(bag, cart):
    assert replay(bag, replace(cart, noise=0.001)).model["outside"] > STEPS / 4


def test_the_printed_result_names_no_disturbance(bag, path, cli, tmp_path):
    quiet = tmp_path / "quiet.yaml"
    quiet.write_text(path.read_text().replace("noise: 0.01", "noise: 0.001"))
    status, printed, _ = cli("replay", bag, "--problem", quiet)
    assert status == 1 and "leave the stated uncertainty" in printed and "covered by" not in printed


@pytest.mark.parametrize("command", [report, replay_command])
def test_a_picture_gets_the_estimates(bag, cart, tmp_path, monkeypatch, command):
    traces = []
    monkeypatch.setattr(command, "save_plot", lambda trace, *_: traces.append(trace))
    name = command.__name__.rpartition(".")[2]
    assert main([name, str(bag), "--plot", str(tmp_path / "run.png")]) == 0
    steps = simulate(cart, STEPS, 1, "vertices").steps
    assert np.array_equal(list(traces[0].estimates.values()), [s.estimate for s in steps])
    assert np.array_equal(traces[0].errors[STEPS - 1], steps[-1].estimate_error)


def test_a_replay_certifies_as_many_ticks_as_the_simulation(bag, cart):
    steps = simulate(cart, STEPS, 1, "vertices").steps
    assert replay(bag).certified == sum(step.certified for step in steps)


@pytest.mark.parametrize("lacking", ["tick", "sample", "input"])
def test_a_gap_is_no_alarm_and_only_an_unknown_input_costs_a_window(cart, lacking):
    plant, fit, random = Plant(cart, 3, "vertices"), ModelFit(cart), np.random.default_rng(3)
    for k in range(STEPS):
        gone = lacking if k == 20 else None
        if gone != "tick":
            u = random.uniform(-1, 1, 1)
            y = None if gone == "sample" else plant.measure()
            fit.add(10**9 + k * 10**8, y, None if gone == "input" else u)
        plant.step(u)
    assert fit.steps > 15 and fit.outside == 0
    assert fit.unchecked >= 6 if lacking == "input" else fit.unchecked == 0

"""A simulation with signals and a reference preview, recorded, replayed and drawn."""

import numpy as np
import pytest
from fed_problems import DRAUGHT, WARMER, oven_file

from delay_mpc_ros import Plant, load_problem, replay, simulate
from delay_mpc_ros.bags.model_fit import ModelFit
from delay_mpc_ros.bags.simulation import SimulationWriter
from delay_mpc_ros.cli import report
from delay_mpc_ros.cli.main import main
from delay_mpc_ros.messages.reports import status_fields
from delay_mpc_ros.stream.ticker import SECOND, Tick

STEPS = 20
CHECKED = STEPS - 3  # the window of two steps, and the lag of the input


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = oven_file(tmp_path_factory.mktemp("oven"))
    problem = load_problem(path)
    run = simulate(problem, STEPS, seed=1, reference=WARMER, signals=DRAUGHT)

    def write(folder, signals, late=0):
        with SimulationWriter(folder, problem, {"problem_file": str(path)}) as bag:
            bag.add_reference(WARMER, SECOND)
            for k, step in enumerate(run.steps):
                tick = Tick(k, SECOND + k * SECOND // 10, run.outputs[k], step.u, step)
                if signals is not None:
                    bag.add_signals(signals[k:], tick.stamp + late)
                bag.add_tick(tick, status_fields(tick, 0.02, 0.0))
        return folder

    return write


@pytest.mark.parametrize("late", [0, 10**6])
def test_signals_replay_alike_before_and_just_after_their_state(record, tmp_path, late):
    result = replay(record(tmp_path / "bag", DRAUGHT, late))
    assert (result.compared, result.max_difference, result.warnings) == (STEPS, 0, [])
    assert (result.model["steps"], result.model["outside"]) == (CHECKED, 0)


def test_with_exact_states_the_covering_disturbance_leaves_out_the_signals(tmp_path):
    path = oven_file(tmp_path)
    text = path.read_text().replace("[temperature]", "[inside, outside]")
    text = text.replace("[[1.0, 0.0]]}", "[[2.0, 0.0], [0.0, 1.0]]}").replace("[1.0]", "[1.0, 1.0]")
    path.write_text(text)
    problem = load_problem(path)
    plant, fit = Plant(problem, seed=1), ModelFit(problem)
    for k in range(STEPS):
        fit.add(SECOND + k * SECOND // 10, plant.measure(), np.ones(1), DRAUGHT[k])
        plant.step(np.ones(1), DRAUGHT[k])
    assert (fit.steps, fit.outside) == (STEPS - 2, 0)
    assert 0.005 < max(fit.as_dict()["covering_disturbance"]) <= 0.01


def test_wrong_signals_show_in_the_commands_and_the_model(record, tmp_path):
    result = replay(record(tmp_path / "bag", DRAUGHT + 1))
    assert not result.same and result.model["outside"] == CHECKED


def test_a_bag_without_its_signals_proves_nothing(record, tmp_path):
    result = replay(record(tmp_path / "bag", None))
    assert result.certified == result.model["steps"] == 0
    assert any("--remap signals:=" in warning for warning in result.warnings)


def test_a_report_draws_what_was_given(record, tmp_path, monkeypatch):
    traces = []
    monkeypatch.setattr(report, "save_plot", lambda trace, *_: traces.append(trace))
    bag = record(tmp_path / "bag", DRAUGHT)
    assert main(["report", str(bag), "--plot", str(tmp_path / "run.png")]) == 0
    assert np.array_equal([traces[0].signals[k] for k in range(STEPS)], DRAUGHT[:STEPS])
    assert np.array_equal([traces[0].references[k] for k in range(len(WARMER))], WARMER)

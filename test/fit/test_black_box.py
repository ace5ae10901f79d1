"""From data alone to a file that controls the plant."""

from dataclasses import replace

import numpy as np
import pytest
from hidden_plants import DT, HiddenPlant, steps

from delay_mpc_ros import InputError
from delay_mpc_ros.fit.black_box import fit_black_box
from delay_mpc_ros.fit.bounds import MARGIN, least_bounds
from delay_mpc_ros.fit.log import Log, Stretch


def changed(log, **columns):
    return log.with_stretches([replace(log.stretches[0], **columns)])


@pytest.mark.parametrize("seed", [100, 101, 102, 103, 105])
def test_a_hidden_plant_is_found_and_then_controlled_certified(seed):
    plant = HiddenPlant(seed)
    log = plant.record(1500)
    fit = fit_black_box(log, "hidden")
    assert np.array(list(fit.delay["y"].values())) / DT == pytest.approx(plant.delays, abs=1.01)
    assert ("integrates" in fit.text) == plant.integrates and fit.coverage >= 0.99
    assert fit.tube["y"] < 3 * plant.true_tube(fit, log) and not fit.warnings + fit.outliers
    certified, broken = plant.control(fit, 150)
    assert certified >= 0.95 and not broken


def test_a_gain_that_varies_becomes_a_range():
    log = HiddenPlant(0).record(how=lambda k: {"factor": 1 + 0.25 * np.sin(k / 110)})
    fit = fit_black_box(log, "varying")
    ((low, high),) = fit.problem.parameters.values()
    assert 1.45 < high / low < 2 and fit.coverage >= 0.99


def test_a_delay_that_varies_becomes_a_range():
    plant = HiddenPlant(0)
    fit = fit_black_box(plant.record(how=lambda k: {"later": 3 * (k // 330 % 2)}), "varying")
    shortest, longest = (min(fit.problem.B) + end for end in fit.problem.input_delay)
    assert (shortest, longest) == (plant.delays[0], plant.delays[0] + 3) and fit.coverage >= 0.99


def test_outliers_are_listed_and_do_not_widen_the_bounds():
    log = HiddenPlant(2).record(1200)
    outputs = log.stretches[0].outputs.copy()
    outputs[[200, 650, 1100], 0] += [2, -0.7, 5]
    outputs[850:] += 1.5
    clean, spoilt = (fit_black_box(each, "x") for each in (log, changed(log, outputs=outputs)))
    assert [round(outlier.time / DT) for outlier in spoilt.outliers] == [200, 650, 850, 1100]
    assert spoilt.tube["y"] < 1.3 * clean.tube["y"]


def test_several_outputs_a_signal_and_an_offset_keep_their_names():
    random = np.random.default_rng(0)
    u, d = np.column_stack([steps(random, 1200) for _ in range(2)]), steps(random, 1200)
    y = np.tile([20.0, 0.0], (1200, 1))
    for k in range(6, 1199):
        y[k + 1, 0] = 0.9 * y[k, 0] + 2 + 0.1 * u[k - 3, 0] + 0.05 * d[k - 6]
        y[k + 1, 1] = y[k, 1] + 0.02 * u[k - 1, 0] - 0.04 * u[k - 5, 1]
    stretch = Stretch(u, y + random.normal(0, 0.01, y.shape), d[:, None])
    fit = fit_black_box(
        Log(0.5, ("valve: a", "no"), ("T (°C)", "level"), ("feed",), (stretch,)), "x"
    )
    assert fit.delay == {
        "T (°C)": {"valve: a": 1.5, "no": None},
        "level": {"valve: a": 0.5, "no": 2.5},
    }
    assert list(fit.problem.E) == [6] and fit.problem.offset == pytest.approx([2, 0], abs=0.05)
    assert not len(fit.problem.X.b) and fit.problem.output_set is None
    assert np.array_equal(fit.problem.U.bounds, [u.min(axis=0), u.max(axis=0)])


def test_exact_data_are_fitted_too():
    plant = HiddenPlant(1)
    plant.noise = plant.disturbance = 0.0
    fit = fit_black_box(plant.record(800), "exact")
    assert fit.delay["y"]["u0"] == pytest.approx(plant.delays[0] * DT) and fit.tube["y"] < 0.01


def test_data_that_cannot_tell_are_refused_with_what_to_record():
    log = HiddenPlant(4).record(600)
    u = log.stretches[0].inputs
    for spoilt, cause in (
        (log.between(0, 0.05), "too little data"),
        (changed(log, inputs=u * [1, 0]), "'u1' never moved"),
        (changed(log, inputs=u[:, [0, 0]] * [1, -2]), "moved together"),
        (changed(log, outputs=np.random.default_rng(0).normal(size=(600, 1))), "no input shows"),
    ):
        with pytest.raises(InputError, match=f"{cause}.*excite"):
            fit_black_box(spoilt, "x")


def test_feedback_and_a_nonlinearity_get_a_warning():
    plant, rows = HiddenPlant(0), []
    for wanted in steps(plant.random, 1200):
        y = plant.measure()
        plant.step(u := np.array([0.05 * wanted - 0.5 * y / plant.gains[0]]))
        rows.append((u[0], y))
    u, y = np.array(rows).T[..., None]
    looped = Log(DT, ("u",), ("y",), (), (Stretch(u, y, u[:, :0]),))
    assert any("feedback" in warning for warning in fit_black_box(looped, "x").warnings)
    log = HiddenPlant(0).record(1200)
    bent = changed(log, inputs=np.cbrt(log.stretches[0].inputs))
    assert any("nonlinear" in warning for warning in fit_black_box(bent, "x").warnings)


def test_a_machine_that_changes_in_the_last_part_fails_the_test_and_says_so():
    log = HiddenPlant(0).record(1200, how=lambda k: {"factor": 1 + 0.6 * (k > 980)})
    fit = fit_black_box(log, "x")
    assert fit.coverage < 0.9 and any("cannot bound" in warning for warning in fit.warnings)
    assert fit.predictions.covered >= 0.99


def test_the_bounds_of_the_true_model_are_no_wider_than_the_true_ones():
    plant = HiddenPlant(2)
    log = plant.record(600)
    problem = replace(
        fit_black_box(log, "x").problem, B={int(plant.delays[0]): plant.gains * plant.b}
    )
    disturbance, noise = least_bounds(problem, log)
    assert 0.9 * plant.noise < noise[0] / MARGIN < 1.5 * plant.noise
    assert disturbance[0] / MARGIN <= plant.disturbance

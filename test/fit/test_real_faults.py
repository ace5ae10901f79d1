"""What real logs do to a fit, on data that each test makes."""

from dataclasses import replace

import numpy as np
import pytest
from hidden_plants import DT, HiddenPlant, steps
from scipy.signal import lfilter

from delay_mpc_ros import InputError
from delay_mpc_ros.fit import diagnosis
from delay_mpc_ros.fit.alignment import from_rest, without_feedthrough
from delay_mpc_ros.fit.black_box import fit_black_box
from delay_mpc_ros.fit.held_out import moving, seen_share
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.fit.output_model import OutputModel


def log_of(u, y, **others):
    u = u.reshape(len(y), -1)
    more = np.reshape(list(others.values()), (-1, len(y))).T
    stretch = Stretch(u, y[:, None], u[:, :0], others=more)
    return Log(DT, ("u", "v")[: u.shape[1]], ("y",), (), (stretch,), others=tuple(others))


def lag(u, delay=2, pole=0.9, noise=0.01):
    """With a gain of 2."""
    y = lfilter([0] * (delay + 1) + [2 * (1 - pole)], [1, -pole], u)
    return y + np.random.default_rng(1).uniform(-noise, noise, len(u))


def levels(rows=600, seed=0):
    return steps(np.random.default_rng(seed), rows, 3, 20)


def modelled(log, longest=20):
    """The equation, the log as it was fitted, and the warnings: a fit without its bounds."""
    model = OutputModel(0, 1.0, longest)
    log, notes = model.fit(log, [])
    return model.equation, log, " ".join(notes + model.remarks(log, diagnosis.regulated(log)))


def gain(equation):
    return equation.b[0].sum() / equation.A.sum()


def looped(pole, law, rows=600):
    random, y, u = np.random.default_rng(0), np.zeros(rows), np.zeros(rows)
    for k in range(1, rows):
        y[k] = pole * y[k - 1] + 0.1 * u[k - 1] + random.uniform(-0.02, 0.02)
        u[k] = law(k, y[: k + 1])
    return log_of(u, y)


@pytest.mark.parametrize("seed", range(3))
def test_a_stable_plant_that_drifts_does_not_integrate(seed):
    u = np.repeat([9.0, 4, 8, 3, 7, 6], 100)
    drift = np.cumsum(np.random.default_rng(seed).normal(0, 0.02, 600))
    equation, _, _ = modelled(log_of(u, lfilter([0.3], [1, -0.7], lag(u - 6, pole=0.97)) + drift))
    assert not equation.shape.integrates and gain(equation) == pytest.approx(2, rel=0.15)


def test_a_heater_that_is_commanded_beyond_its_power_gets_its_true_limit():
    u = 80 + 80 * levels()
    equation, log, told = modelled(log_of(u, lag(u.clip(0, 100) - 50, pole=0.97, noise=0.3)))
    assert "'u' saturates" in told and log.stacked("inputs").max() == pytest.approx(100, abs=2)
    assert not equation.shape.integrates and gain(equation) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("before", [0, 1, 7, 60])
def test_one_step_from_rest_is_fitted_with_wide_bounds_and_says_so(before):
    u = 1.0 * (np.arange(160) >= before)
    log = log_of(u, 20 + lag(u, delay=5, pole=0.95))
    if not before:
        with pytest.raises(InputError, match="--from-rest"):
            fit_black_box(from_rest(log, None), "x")
    fit = fit_black_box(from_rest(log, None if before else []), "x")
    assert fit.delay["y"]["u"] == pytest.approx(5 * DT, abs=1.01 * DT)
    assert float(fit.found["y"].split("gain ")[1].split()[0]) == pytest.approx(2, rel=0.05)
    assert fit.problem.disturbance[0] >= 0.04 * 2 * (1 - 0.95) and fit.tube["y"] < 0.3
    assert not fit.tested and any("untested" in warning for warning in fit.warnings)


def test_a_short_rest_pins_the_gain_of_a_slow_plant_with_a_coarse_sensor():
    u = 50.0 * (np.arange(500) >= 2)
    y = 21 + 0.3 * lfilter([0.05], [1, -0.95], lag(u, delay=5, pole=0.993, noise=0.5))
    equation, _, _ = modelled(from_rest(log_of(u, np.floor(y / 0.32) * 0.32), None))
    assert gain(equation) == pytest.approx(0.6, rel=0.03)


def test_the_inputs_of_the_rest_can_be_given():
    log = log_of(u := np.full(99, 5.0), lag(u - 3))
    assert from_rest(log, [3.0]).stacked("inputs")[[0, -1], 0].tolist() == [3, 5]
    with pytest.raises(InputError, match="--from-rest: expected a number for each of u"):
        from_rest(log, [1.0, 2.0])


def test_an_answer_within_the_row_is_no_feedback():
    u = np.random.default_rng(0).uniform(-1, 1, 600)
    log = log_of(u, -lag(u, delay=-1, pole=0.7, noise=0.03))
    log, (note,) = without_feedthrough(log, 20, list(diagnosis.regulated(log)))
    equation, _, told = modelled(log)
    assert "same row" in note and not told and gain(equation) == pytest.approx(-2, rel=0.03)


def test_feedback_is_no_answer_within_the_row():
    wanted = levels()
    assert not without_feedthrough(looped(0.9, lambda k, y: wanted[k] - 3 * y[k]), 20, [])[1]


@pytest.mark.parametrize("seed", [0, 2])
def test_resonances_get_the_order_that_they_need(seed):
    plant = HiddenPlant(seed, "resonances")
    equation, _, _ = modelled(plant.record(700), 25)
    assert equation.shape.integrates == plant.integrates
    u = levels(200)
    true = lfilter(np.r_[[0] * plant.delays[0], plant.gains * plant.b], np.r_[1, -plant.a], u)
    found = lfilter(np.r_[[0] * equation.shape.delays[0], equation.b[0]], equation.A, u)
    assert np.std(found - true) < 0.03 * np.std(true)


def test_an_input_with_no_effect_is_dropped():
    u, v = levels(), levels(seed=5)
    wander = lfilter([1], [1, -0.95], np.random.default_rng(2).normal(0, 0.03, 600))
    assert modelled(log_of(np.c_[u, v], lag(u) + wander), 60)[0].shape.delays == (2, None)


def test_a_gain_that_follows_a_column_is_offered_as_a_measured_parameter():
    u, speed = np.repeat(levels(300, 3)[::2], 3)[:450], 0.3 + np.sin(np.arange(450) / 8)
    u = u + np.repeat(np.random.default_rng(0).uniform(-1, 1, 150), 3)
    fit = fit_black_box(log_of(u, lag(u * speed, pole=0.5), other=levels(450), speed=speed), "x")
    assert fit.too_wide == ["y"] and fit.warnings[-1].startswith("nothing can be certified")
    assert "follows the column 'speed'" in fit.warnings[-1] and "measured: true" in fit.warnings[-1]


def test_wild_stretches_are_named_where_they_leave_nothing_to_certify():
    y = lag(u := levels(450))
    y[200:225] += np.random.default_rng(0).uniform(-2, 2, 25)
    told = fit_black_box(log_of(u, y), "x").warnings[-1]
    assert "can be certified" in told and "wild stretches" in told and " 2" in told


def test_an_output_that_overflows_is_named():
    assert "saturates at 0.4" in modelled(log_of(u := levels(), lag(u).clip(max=0.4)))[2]


def test_a_log_that_ends_in_zeros_is_tested_where_it_moves():
    u = np.r_[levels(400), np.zeros(600)]
    log = log_of(u, lag(u, noise=0.01) * (np.arange(1000) < 450))
    assert 0.3 < seen_share(log) < 0.4 and not moving(log)[520:].any()
    assert 50 < fit_black_box(log, "x").tested < 120


def test_a_dead_band_is_named():
    u = levels()
    assert "dead band: up to about 0.3 " in modelled(log_of(u, lag(u - u.clip(-0.3, 0.3))))[2]


def test_a_pid_at_a_constant_set_point_is_named():
    log = looped(0.9, lambda k, y: -2 * y[k] - 0.2 * y.sum() - (y[k] - y[k - 1]))
    assert any("PID" in w and "constant set-point" in w for w in fit_black_box(log, "x").warnings)
    moved = replace(log.stretches[0], inputs=log.stacked("inputs") + levels()[:, None])
    assert not diagnosis.regulated(log.with_stretches([moved]))


def test_an_unstable_model_is_named():
    wanted = levels()
    equation, _, told = modelled(looped(1.05, lambda k, y: wanted[k] - 3 * y[k]))
    assert equation.a.sum() == pytest.approx(1.05, abs=0.01) and "is unstable" in told

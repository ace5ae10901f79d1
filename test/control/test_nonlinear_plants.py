"""Measured parameters and the prior, on plants that share no code with the controller."""

import nonlinear_plants as plants
import numpy as np
import pytest

from delay_mpc_ros import ProblemError


def assert_claims_hold(loop):
    assert not loop.each("model_violated").any()
    assert loop.problem.X.excess(loop.states).max() < 0
    assert (abs(loop.each("estimate") - loop.states) <= loop.each("estimate_error") + 1e-9).all()


def assert_smooth_across_bands(loop):
    """A change of band moves a command by under 1 % of its range more than other ticks do."""
    moves, changes = abs(np.diff(loop.each("u"), axis=0)), np.diff(loop.bands) != 0
    usual, (lower, upper) = np.percentile(moves[~changes], 95, axis=0), loop.problem.U.bounds
    assert changes.sum() >= 4
    assert (moves[changes] < usual + 0.01 * (upper - lower)).all()


def test_the_manuals_arm_runs_as_written_and_is_certified_at_every_elbow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two_link.yaml").write_text(plants.ARM, encoding="utf-8")
    page = {}
    exec(plants.ARM_CODE, page)
    assert page["step"].certified and page["x"] == pytest.approx(page["goal"], abs=0.02)

    loop = plants.arm(page["controller"])
    assert loop.states[:, 1].min() < 0.05 and loop.states[:, 1].max() > 2.55
    assert loop.each("certified").mean() >= 0.97
    assert_claims_hold(loop)
    assert_smooth_across_bands(loop)


def test_a_boat_is_certified_while_its_rudder_grows_64_times_as_strong():
    loop = plants.boat()
    assert loop.each("certified").mean() >= 0.97
    assert np.ptp(loop.states[:, 0]) > 3.5
    assert_claims_hold(loop)
    assert_smooth_across_bands(loop)


def test_four_tanks_need_no_prior_but_are_certified_sooner_with_one():
    plain, asked = plants.tanks(), plants.tanks("estimator: {prior: true}")
    assert asked.has_prior and not plain.has_prior
    assert asked.each("certified").argmax() < plain.each("certified").argmax()
    for loop in plain, asked:
        assert loop.each("certified")[40:].all() and loop.steps[-1].estimate_error[2:].max() < 0.15
        assert_claims_hold(loop)


def test_a_car_that_stands_gets_a_prior_for_its_steering_angle():
    loop = plants.car()
    assert loop.has_prior and loop.each("certified")[40:].all()
    assert loop.each("estimate_error")[40:60, 2].max() < 0.01  # it has not yet moved
    assert_claims_hold(loop)
    with pytest.raises(ProblemError, match="'steer'"):
        plants.car("estimator: {prior: false}")

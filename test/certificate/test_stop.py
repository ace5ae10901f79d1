"""A stop's tube against the exactly sampled plant, under the worst pushes that a search finds."""

from functools import cache

import numpy as np
import pytest
from stopping_vehicles import SHIPPED, problem_of

from delay_mpc_ros import PathFollower
from delay_mpc_ros.certificate.stop import StoredStop, Stretch
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.path.stops import Stops
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.problem.problem import family_of, sampled


class Case:
    """A stop from 80 % of the top speed, off the path and in a bend, with wide limits."""

    def __init__(self, name):
        self.problem = problem = problem_of(name)
        driver = driver_of(PathFollower(problem))
        self.stops = stops = Stops(driver.core, driver.vehicle)
        self.system = system = stops.certificate.loop.system
        speed = abs(problem.path.speed)
        first, speeds = stops.speeds.after(np.linspace(0.79, 0.8, stops.speeds.memory + 1) * speed)
        self.count = count = speeds.shape[1]
        rows, wide = system.n_d + count, np.full((count, len(stops.certificate.rows)), 1e3)
        signals = np.linspace(0.02, 0, rows)[:, None]
        errors = np.tile(3 * problem.signal_error, (rows, 1))
        signed = np.sort(np.sign(problem.path.speed) * speeds, axis=0)
        self.stretch = Stretch(first, *signed, signals, errors, -wide, wide)
        self.history = np.zeros(system.n_history)
        self.history[: system.n_past_states].reshape(-1, system.n_x)[:, :2] = 0.05, -0.01
        self.error = np.full(system.n_past_states, 0.008)
        self.stop = self.found(self.stretch)
        inner = sampled(problem)
        by_step = (np.tile(bound, (count, 1)) for bound in (inner.disturbance, inner.noise))
        self.bounds = [self.error, errors, *by_step]

    def found(self, stretch):
        u = np.full(self.system.n_u, 0.002)
        return self.stops.qp.find(self.history, self.error, u, stretch, Budget(0, np.inf))

    def models(self, random, share=None):
        """One for each step. The speed is at this share of its span, or at either end."""
        family, stretch = family_of(self.problem), self.stretch
        values = np.where(
            random.random((self.count, len(family.names))) < 0.5, family.lower, family.upper
        )
        share = random.integers(2, size=self.count) if share is None else share
        values[:, family.names.index("speed")] = stretch.lowest + share * (
            stretch.highest - stretch.lowest
        )
        return family.whole(values, random.choice(family.delays))

    def strays(self, models, shares):
        """Of each limit's row at each step, where every source is at this share of its bound."""
        system, law, split = (
            self.system,
            StoredStop(self.stops.certificate, self.stop),
            self.system.n_past_states,
        )
        parts = np.split(shares, np.cumsum([bound.size for bound in self.bounds])[:-1])
        start, bends, pushes, noises = (
            b * part.reshape(b.shape) for b, part in zip(self.bounds, parts, strict=True)
        )
        history, signals, windows = self.history.copy(), self.stretch.signals + bends, []
        history[:split] += start
        for t, model in enumerate(models):
            windows.append(window := np.append(history, law.u))
            state = model @ np.append(window, signals[t : t + system.n_d + 1]) + pushes[t]
            history = system.advance(window, state)
            law.advance(system.C @ history[:split] + noises[t])
        return (windows - self.stop.nominal[:, : system.n_window]) @ self.stops.certificate.rows.T


case_of = cache(Case)


@pytest.mark.parametrize("name", [*SHIPPED, "late_sensor", "loose_car"])
def test_the_worst_pushes_stay_in_the_tube_and_fill_much_of_it(name):
    case, random = case_of(name), np.random.default_rng(0)
    sources, tube = sum(bound.size for bound in case.bounds), case.stop.tube
    assert case.stop.certified
    fullest = np.zeros(tube.shape[1])
    for share in (None, 0.0, 1.0):
        models = case.models(random, share)
        calm = case.strays(models, np.zeros(sources))
        worst = abs(calm) + sum(abs(case.strays(models, one) - calm) for one in np.eye(sources))
        assert (worst <= tube + 1e-12).all()
        fullest = np.maximum(fullest, worst.max(axis=0) / tube.max(axis=0))
    assert fullest.min() > 0.5


def test_a_trajectory_that_does_not_obey_the_model_is_charged_for_it():
    case = case_of("path_rover")
    certificate, stretch = case.stops.certificate, case.stretch
    limits = np.where(certificate.rows[:, 0] == 1, 0.2, 1e3)
    stretch = stretch._replace(lower=0 * stretch.lower - limits, upper=0 * stretch.upper + limits)
    y = np.zeros(certificate.stack.size)
    assert certificate.check(y, case.error, stretch).certified
    y[certificate.stack.z[stretch.first]] = 0.19, 0.3  # and a step later it is on the path
    assert not certificate.check(y, case.error, stretch).certified
    y[certificate.stack.z[stretch.first]] = np.nan
    assert not certificate.check(y, case.error, stretch).certified


def test_a_signals_error_is_charged_at_the_speed_that_the_step_may_have():
    case = case_of("path_car")
    certificate, stretch = case.stops.certificate, case.stretch
    fastest = certificate.loop.models.cell[stretch.first :, 1]
    y, errors = np.zeros(certificate.stack.size), 0 * stretch.signal_errors
    stretch = stretch._replace(highest=fastest, signals=0 * errors, signal_errors=errors)
    calm = certificate.check(y, case.error, stretch).tube
    errors[0] = 0.01
    added = certificate.check(y, case.error, stretch).tube - calm
    # The first step's bend moves the offset by (v dt)^2 / 2 times its curvature.
    assert added[1, case.stops.limits.offset] >= 0.01 * (fastest[0] * case.problem.dt) ** 2 / 2


def test_speeds_that_its_models_are_not_for_prove_nothing():
    case = case_of("path_rover")
    assert not case.found(case.stretch._replace(highest=case.stretch.highest + 0.3)).certified


def test_the_qp_steers_round_a_limit_that_the_cheapest_stop_breaks():
    case = case_of("path_car")
    offset, lower = case.stops.certificate.rows[:, 0] == 1, case.stretch.lower.copy()
    lower[-1, offset] = case.stop.nominal[-1, 0] - case.stop.tube[-1, offset] + 0.1
    stop = case.found(case.stretch._replace(lower=lower))
    assert stop.certified and stop.nominal[-1, 0] - stop.tube[-1, offset] >= lower[-1, offset]

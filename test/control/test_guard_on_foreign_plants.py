"""The guard on simulators from other projects. `python -m benchmarks guard` has the long runs."""

import foreign_plants as plants
import guarded_runs as runs
import pytest


def needs(kind):
    for name in kind.needs:
        pytest.importorskip(name, reason=f"{name} is not installed; it is in the `test` extra")


def test_random_pushes_neither_fell_the_late_mujoco_pendulum_nor_derail_it():
    needs(plants.Pendulum)
    guard = runs.guard_for(runs.LEANING)
    for seed, longest in enumerate((1, 25)):
        driver = runs.at_random(guard.problem, seed, longest)
        run = runs.drive(guard, plants.Pendulum(seed), driver, 150)
        position, angle = abs(run.outputs).max(axis=0)
        assert position < 1 and 0.15 < angle < 0.2
        assert run.for_ever.all() and not run.alarms.any() and run.unchanged.any()


def test_with_a_model_that_fails_near_the_limits_alarms_keep_the_pendulum_away_from_them():
    needs(plants.Pendulum)
    guard = runs.guard_for(plants.Pendulum.problem)
    run = runs.drive(guard, plants.Pendulum(6), runs.at_random(guard.problem, 6), 300)
    assert 0 < run.alarms.mean() < 0.15 and abs(run.outputs[:, 1]).max() < 0.21


def test_tclab_at_full_power_settles_within_two_degrees_under_its_limit():
    needs(plants.Heater)
    run = runs.drive(runs.guard_for("heater"), plants.Heater(0), runs.constant(100), 400)
    assert run.outputs.max() < 50 and run.outputs[200:].min() > 48
    assert run.for_ever.all() and not run.alarms.any() and run.unchanged[:60].all()

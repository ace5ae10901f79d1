from functools import cache

import foreign_plants as plants
import pytest


@cache
def run(kind, lost):
    for name in kind.needs:
        pytest.importorskip(name, reason=f"{name} is not installed; it is in the `test` extra")
    outcome = plants.run(kind, lost)
    assert outcome.broken == 0 and outcome.alarms == 0
    return outcome


@pytest.mark.parametrize(("lost", "share"), [(0, 0.97), (0.02, 0.9)])
def test_the_tclab_heater_is_held_calmly_two_degrees_below_its_limit(lost, share):
    outcome = run(plants.Heater, lost)
    assert outcome.share >= share
    assert plants.offset(plants.Heater, outcome) < 0.5
    assert plants.unrest(plants.Heater, outcome) < 0.02


@pytest.mark.parametrize(("lost", "share"), [(0, 0.97), (0.02, 0.9)])
def test_the_column_keeps_both_outputs_through_a_step_of_the_feed(lost, share):
    outcome = run(plants.Column, lost)
    assert outcome.share >= share
    assert plants.mean_offset(plants.Column, outcome).max() < 0.002


def test_the_column_at_rest_is_within_two_hundredths_on_every_tick():
    assert plants.offset(plants.Column, run(plants.Column, 0)).max() < 0.02


@pytest.mark.parametrize(("lost", "share"), [(0, 0.97), (0.02, 0.9)])
def test_the_late_mujoco_pendulum_is_held_from_its_noisy_positions(lost, share):
    outcome = run(plants.Pendulum, lost)
    assert outcome.share_once_filled >= share
    assert plants.offset(plants.Pendulum, outcome).max() < 0.05

import numpy as np
import pytest
from random_problems import next_state
from references import reference

from delay_mpc_ros import Plant, Problem


def departures(kind, seed=0):
    """Each step's state, less what each vertex predicts, and less what the nominal model does."""
    problem, _ = reference("input_delay")
    plant, random = Plant(problem, seed, kind), np.random.default_rng(0)
    states, inputs = map(list, problem.initial_history())
    for _ in range(200):
        inputs.append(random.uniform(-1, 1, 1))
        x = plant.step(inputs[-1])
        yield [x - next_state(problem, states, inputs, v) for v in (*problem.vertices, None)]
        states.append(x)


def test_none_is_the_nominal_model():
    assert np.abs(np.array(list(departures("none")))[:, 2]).max() < 1e-12


def test_vertices_are_all_drawn_with_corner_disturbances():
    hits = np.isclose(np.abs(np.array(list(departures("vertices")))[:, :2]), 0.05).all(axis=2)
    assert hits.any(axis=1).all() and (hits.sum(axis=0) > 60).all()


def test_uniform_draws_fill_the_model_and_stay_inside():
    found = np.array(list(departures("uniform")))[:, :2]
    assert (found.min(axis=1) <= 0.05).all() and (found.max(axis=1) >= -0.05).all()
    assert found.min(axis=1).max() > 0.04 and found.max(axis=1).min() < -0.04


def test_the_seed_decides_the_run():
    first, again, other = (np.array(list(departures("uniform", seed))) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_an_unknown_kind_is_refused(truck):
    with pytest.raises(ValueError, match="uniform, vertices, none"):
        Plant(truck, uncertainty="gauss")


def fed(**more):
    return Problem(A=0.5, B=1, horizon=3, signals=["d"], E={1: 2}, offset=[3], **more)


def test_the_offset_acts_at_once_and_a_signal_after_its_lag_and_holds():
    plant = Plant(fed(outputs=["y"], C={0: 10, 1: 1}))
    assert [plant.step(0, d)[0] for d in (1, None, 0, None)] == [5, 7.5, 8.75, 7.375]
    assert plant.outputs == [82.5]


@pytest.mark.parametrize(("kind", "least"), [("vertices", 0.1), ("uniform", 0)])
def test_the_true_signal_fills_its_band(kind, least):
    plant = Plant(fed(signal_error=0.1), uncertainty=kind)
    x = np.array([plant.step(0, 1)[0] for _ in range(300)])
    miss = (x[1:] - 0.5 * x[:-1] - 3) / 2 - 1
    assert [miss.min(), miss.max(), abs(miss).min()] == pytest.approx([-0.1, 0.1, least], abs=3e-3)

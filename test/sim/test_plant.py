import numpy as np
import pytest
from random_problems import next_state
from references import reference
from scipy.stats import kstest

from delay_mpc_ros import Plant, Problem
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.sim.adversary import ConstantPlant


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


def lags_drawn(plant):
    """Each step's time constant, read back from a step toward an input that is 1 away."""
    for _ in range(100):
        x = plant.state[0]
        yield -1 / np.log(1 - (plant.step(x + 1)[0] - x))


def test_parameters_are_drawn_and_sampled_exactly():
    ranged = {"parameters": {"lag": (0.5, 4)}, "time": "continuous"}
    problem = Problem(A=[["-1 / lag"]], B=[["1 / lag"]], horizon=3, **ranged)
    uniform, corners, centre = (
        np.array(list(lags_drawn(Plant(problem, 0, kind)))).round(9)
        for kind in ("uniform", "vertices", "none")
    )
    assert set(corners) == {0.5, 4} and set(centre) == {2.25}
    assert (
        kstest(uniform, "uniform", (0.5, 3.5)).pvalue > 0.01
        and 0.5 < min(uniform) < max(uniform) < 4
    )
    constant = [set(np.round(list(lags_drawn(ConstantPlant(problem, n))), 9)) for n in range(4)]
    assert constant[:3] == [{0.5}, {4}, {2.25}] and len(constant[3]) == 1


def test_a_delay_in_seconds_is_drawn_between_ticks():
    plant = Plant(Problem(A=0, B=1, horizon=3, time="continuous", input_delay=(0.2, 0.6)))
    moves = []
    for _ in range(100):
        plant.step(0)
        moves.append(-plant.state[0] + plant.step(1)[0])
    assert [min(moves), max(moves)] == pytest.approx([0.4, 0.8], abs=0.02)


def test_ten_ranges_do_not_make_a_thousand_plants():
    names = [f"a{i}" for i in range(10)]
    A = [[name if name == own else 0 for name in names] for own in names]
    problem = Problem(A=A, B=np.ones((10, 1)), horizon=2, parameters=dict.fromkeys(names, (0, 0.5)))
    extremes = models_of(problem).extremes
    assert len(extremes) == 40 and np.allclose(np.ptp(extremes, axis=0)[:, :10], 0.5 * np.eye(10))

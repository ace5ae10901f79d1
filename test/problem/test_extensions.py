"""The lq cost, varying delays and continuous-time models."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import random_history, random_problem
from scipy.integrate import solve_ivp

from delay_mpc_ros import (
    Plant,
    Problem,
    ProblemError,
    Vertex,
    from_continuous,
    load_problem,
    simulate,
    solve,
)
from delay_mpc_ros.problem.problem import system_of


@pytest.mark.parametrize("seed", range(6))
def test_the_lq_cost_is_that_of_an_endless_horizon(seed):
    free = {
        "state_set": None,
        "input_set": None,
        "terminal_set": None,
        "vertices": (),
        "disturbance": 0,
    }
    problem = random_problem(seed, terminal_cost="lq", **free)
    history = random_history(problem, np.random.default_rng(seed))
    short, long = (
        solve(problem, *history),
        solve(replace(problem, terminal_cost=None, horizon=120), *history),
    )
    assert short.cost == pytest.approx(long.cost, rel=1e-4)
    assert short.u == pytest.approx(long.u, abs=1e-3)


def test_lq_lowers_the_trucks_cost_by_a_third(truck):
    costs = [
        np.square(simulate(p, 150, 1).states).sum()
        for p in (truck, load_problem("truck_trailer_lq"))
    ]
    assert costs[1] < 0.7 * costs[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"A": np.diag([1.1, 0.5]), "B": [0, 1]}, "cannot be stabilised"),
        ({"A": np.eye(2), "B": [1, 1]}, "cannot be stabilised"),
        ({"A": np.eye(2), "B": np.eye(2), "terminal_cost": "lqr"}, "expected lq"),
    ],
)
def test_lq_says_why_it_cannot_be_had(changes, cause):
    with pytest.raises(ProblemError, match=rf"cost\.terminal: .*{cause}"):
        Problem(**{"horizon": 3, "terminal_cost": "lq"} | changes)


def delayed(**changes):
    vertices = [Vertex(dA=[[0.1]], dB={1: [[0.5]]}), Vertex(dA=[[-0.1]])]
    return Problem(
        time="discrete",
        **{
            "A": [[0.5]],
            "B": {1: [[2.0]]},
            "vertices": vertices,
            "horizon": 6,
            "input_delay": (1, 3),
        }
        | changes,
    )


def test_a_varying_delay_is_its_vertices_written_out():
    mean = dict.fromkeys((2, 3, 4), 2 / 3)
    vertices = [
        Vertex(dA=[[dA]], dB={lag: [[(2 + dB) * (lag == 1 + d) - mean[lag]]] for lag in mean})
        for d in (1, 2, 3)
        for dA, dB in ((0.1, 0.5), (-0.1, 0))
    ]
    by_hand = delayed(
        B={lag: [[b]] for lag, b in mean.items()}, vertices=vertices, input_delay=None
    )
    assert delayed().n_b == 4
    assert system_of(delayed()).nominal == pytest.approx(system_of(by_hand).nominal)
    assert system_of(delayed()).errors == pytest.approx(system_of(by_hand).errors)


@pytest.mark.parametrize("kind", ["uniform", "vertices"])
def test_the_plant_draws_whole_delays(kind):
    plant = Plant(delayed(A=[[0.0]], B=[[1.0]], vertices=()), uncertainty=kind)
    lateness = [k - plant.step([k])[0] for k in range(100)][3:]
    assert set(np.round(lateness, 9)) == {1, 2, 3}


@pytest.mark.parametrize(("delay", "key"), [((3, 1), "max"), ((-1, 1), "min"), ((0, 5), "horizon")])
def test_a_bad_delay_is_named(delay, key):
    with pytest.raises(ProblemError, match=f"{key}: "):
        delayed(input_delay=delay)


@pytest.mark.parametrize(("delay", "lags"), [(0, [0]), (0.3, [3]), (0.03, [0, 1]), (0.275, [2, 3])])
def test_a_continuous_model_is_sampled_exactly(delay, lags):
    A, B = np.array([[0, 1], [-2, -0.3]]), np.array([0, 1.0])
    problem = from_continuous(A, B, 0.1, delay, horizon=5, initial_state=[1, 0])
    inputs, plant = np.random.default_rng(0).normal(size=8), Plant(problem)
    sampled = [plant.step([u]) for u in inputs][-1]

    def slope(t, x):
        return A @ x + B * (inputs[min(int((t - delay) / 0.1), 7)] if t >= delay else 0)

    assert list(problem.B) == lags
    true = solve_ivp(slope, (0, 0.8), [1, 0], rtol=1e-10, atol=1e-12, max_step=0.01).y[:, -1]
    assert sampled == pytest.approx(true, abs=1e-6)

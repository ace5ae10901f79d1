import itertools

import numpy as np
import pytest
from random_problems import next_state, random_history, random_problem

from delay_mpc_ros import solve
from delay_mpc_ros.certificate.check import Certificate
from delay_mpc_ros.certificate.policy import Policy


def check(tube, y=None, response=None):
    horizon = tube.policy.horizon
    policy = Policy(horizon, tube.policy.response if response is None else response)
    with np.errstate(all="ignore"):
        return Certificate(horizon).check(tube.y if y is None else y, policy)


@pytest.fixture(scope="module")
def tube(truck):
    return solve(truck, truck.initial_history()[0])._tube


@pytest.mark.parametrize("value", [4.0, -40.0, np.nan, np.inf, 2143289344.0])
def test_a_corrupted_input_or_state_is_rejected(tube, value):
    assert check(tube).certified
    horizon = tube.policy.horizon
    for where in (*horizon.v.ravel(), *horizon.z[1:-1, 0]):
        y = tube.y.copy()
        y[where] = value
        assert not check(tube, y=y).certified


def test_a_trajectory_that_ignores_the_model_is_rejected(tube):
    y = tube.y.copy()
    y[tube.policy.horizon.future] = 0
    y[tube.policy.horizon.v] = 3.0
    assert not check(tube, y=y).certified


@pytest.mark.parametrize("value", [100.0, np.nan])
def test_a_corrupted_policy_is_rejected(tube, value):
    response = tube.policy.response.copy()
    response[tube.policy.horizon.v[2], 0] = value
    assert not check(tube, response=response).certified


def worst_excess(problem, states, inputs, tube, t=0):
    """By trying every vertex and corner at every step."""
    if t == problem.horizon - 1:
        return -np.inf
    seen = np.ravel(states[problem.n_a + 1 :])
    inputs = [*inputs, tube.feedback(seen)]
    worst = problem.U.excess(inputs[-1])
    corners = {
        tuple(c * problem.disturbance) for c in itertools.product((-1, 1), repeat=problem.n_x)
    }
    for vertex, corner in itertools.product(problem.vertices or [None], corners):
        x = next_state(problem, states, inputs, vertex, np.array(corner))
        later = worst_excess(problem, [*states, x], inputs, tube, t + 1)
        worst = max(worst, problem.X.excess(x), later)
    return worst


def test_whatever_passes_after_corruption_is_truly_safe():
    verdicts = []
    for seed in range(25):
        problem, random = random_problem(seed, horizon=3), np.random.default_rng(seed)
        states, inputs = random_history(problem, random)
        plan = solve(problem, states, inputs)
        for size in (1e-3, 0.05, 0.3) if plan.feasible else ():
            tube = plan._tube
            y, future = tube.y.copy(), tube.policy.horizon.future
            y[future] += random.normal(0, size, len(future))
            noise = random.normal(0, size, tube.policy.response.shape)
            corrupted = check(tube, y, tube.policy.response + noise)
            excess = worst_excess(problem, list(states), list(inputs), corrupted)
            assert excess <= -corrupted.slack + 1e-9
            verdicts.append(corrupted.certified)
    assert 10 < sum(verdicts) < len(verdicts) - 10

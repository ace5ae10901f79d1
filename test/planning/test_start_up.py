"""Start-up does no work twice or in vain, and its short cuts change no choice."""

from types import SimpleNamespace

import numpy as np
import pytest

from delay_mpc_ros import Controller, Polytope, Problem
from delay_mpc_ros.planning import offset_gain, sls_solver
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.solvers import Clarabel
from delay_mpc_ros.sparse import for_products


def tank(lowest):
    limits = {"state_set": Polytope.box([lowest], [1]), "input_set": Polytope.box([-1], [1])}
    return Problem(A=[[0.9]], B={1: [[0.5]]}, disturbance=0.01, horizon=5, **limits)


@pytest.fixture
def solves(monkeypatch):
    """The bounds and the iterations of each."""
    found, solve = [], Clarabel.solve

    def recorded(self, b, *others):
        candidate = solve(self, b, *others)
        found.append((b.tobytes(), candidate.iterations))
        return candidate

    monkeypatch.setattr(Clarabel, "solve", recorded)
    return found


@pytest.mark.parametrize("lowest", [-1, 0])
def test_no_history_is_solved_for_twice(lowest, solves):
    Controller(tank(lowest))
    assert 0 < len(solves) == len(dict(solves))


@pytest.mark.parametrize(("lowest", "cornered"), [(0, True), (-0.009, True), (-0.011, False)])
def test_a_cornered_history_has_no_plan_and_is_worth_no_dear_solve(
    lowest, cornered, solves, monkeypatch
):
    form, rest = formulate(tank(lowest)), np.zeros(2)
    assert form.is_cornered(rest) == cornered
    assert (sls_solver.ExactSolver(form).solve(rest).proof is not None) == cornered
    monkeypatch.setattr(sls_solver, "DEAR", 0)
    solver = sls_solver.ExactSolver(form)
    assert (solver.starting_policy(rest) is None) == cornered == (solves[-1][1] <= 1)
    assert np.isfinite(solver.iteration_seconds)


def test_the_offset_gain_is_the_one_that_all_poles_would_give():
    random, rates, chosen = np.random.default_rng(0), 0.1 / 2 ** np.arange(8), set()
    for _ in range(500):
        swings = random.uniform(0.8, 1.02, (4, 1)) + random.uniform(0, 3) * rates
        swings *= random.random(swings.shape) < 0.97
        left = np.vstack([swings[swings.min(axis=1) < 1], 1 - rates]).max(axis=0)
        best = left.argmin() if left.min() < min(left[0] ** 3, 1) else 0
        loop = SimpleNamespace(slowest_swing=lambda own, rate: own[rates == rate][0])
        assert offset_gain._soonest(loop, swings, rates) == best
        chosen.add(best)
    assert len(chosen) > 4


def test_a_sparse_product_is_spoilt_in_the_columns_where_a_dense_one_is():
    rows, matrix = np.eye(200, 201), np.ones((201, 3))
    matrix[-1, 1] = np.nan
    assert np.array_equal(for_products(rows) @ matrix, rows @ matrix, equal_nan=True)

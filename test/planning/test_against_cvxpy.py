"""Offsets, rates, signals, outputs and look-ahead, against a separate formulation."""

import numpy as np
import pytest
from random_problems import random_history, random_problem, rich_problem

from delay_mpc_ros import solve

pytest.importorskip("cvxpy")


def cases():
    for seed in range(0, 60, 2):
        base, random = random_problem(seed), np.random.default_rng(seed)
        if base.n_u <= base.n_x:  # as many outputs as inputs give one steady state
            names = [f"y{i}" for i in range(base.n_u)]
            limits = type(base.X).box([-3] * base.n_u, [2] * base.n_u)
            C = {seed // 2 % 2: random.normal(0, 0.7, (base.n_u, base.n_x))}
            outputs = {"outputs": names, "C": C, "output_set": limits, "output_cost": 1.5}
            yield rich_problem(seed, filter="diagonal", **outputs), random


def test_solve_agrees_with_cvxpy():
    from cvxpy_formulation import optimum, steady_state

    verdicts, tight = [], 0
    for problem, random in cases():
        states, inputs = random_history(problem, random)
        states, n_d, n_s = 0.7 * states, max(problem.E), len(problem.signals)
        signal = random.uniform(-0.3, 0.3, n_s)
        plan = solve(problem, states, inputs, np.zeros(problem.n_y), signal)
        if plan.target is None or plan.target_adjusted:
            continue
        rows = np.tile(signal, (n_d + problem.lookahead, 1))
        found = optimum(problem, states, inputs, rows, steady_state(problem, signal))
        verdicts.append(plan.feasible)
        assert plan.feasible == (found is not None)
        if plan.feasible:
            assert plan.cost == pytest.approx(found[0], rel=1e-4)
            assert plan.u == pytest.approx(found[1], abs=5e-3)
            tight += plan.slack < 1e-4
    assert sum(verdicts) >= 10 and not all(verdicts) and tight >= 4


def test_a_preview_of_the_signals_leaves_the_same_problems_feasible():
    from cvxpy_formulation import optimum, steady_state

    verdicts = []
    for problem, random in list(cases())[:10]:
        states, inputs = random_history(problem, random)
        n_d = max(problem.E)
        rows = random.uniform(-7, 7, (n_d + problem.lookahead, len(problem.signals)))
        plan = solve(problem, states / 2, inputs, signals=rows[n_d:], past_signals=rows[:n_d])
        found = optimum(problem, states / 2, inputs, rows, steady_state(problem, 0 * rows[0]))
        assert plan.feasible == (found is not None)
        verdicts.append(plan.feasible)
    assert 2 <= sum(verdicts) <= 8

"""The full QP is assembled and solved only when it is needed."""

from pathlib import Path

import numpy as np
import pytest
from random_problems import random_problem
from references import reference

from delay_mpc_ros import Controller, load_problem, solve
from delay_mpc_ros.planning import sls_solver as exact
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.policy_store import PolicyStore
from delay_mpc_ros.planning.sls_program import assemble, model_entries

SLOW_START = Path(__file__).parents[1] / "faults" / "slow_start.yaml"


def first_step(controller, states, inputs):
    controller.reset(states[:-1], inputs)
    return controller.step(states[-1])


@pytest.fixture
def no_full_qp(monkeypatch):
    monkeypatch.setattr(exact, "assemble", lambda _: pytest.fail("the full QP was assembled"))


def test_solve_needs_no_qp_where_no_limit_is_near(no_full_qp):
    problem = load_problem(SLOW_START)
    plan = solve(problem, *problem.initial_history())
    assert plan.feasible and plan.cost == pytest.approx(10.08, abs=0.005)


@pytest.mark.parametrize("deadline", [None, 100])
def test_a_large_problem_starts_and_commands_without_its_full_qp(no_full_qp, deadline):
    problem = load_problem(SLOW_START)
    step = first_step(Controller(problem, deadline=deadline), *problem.initial_history())
    assert step.status == "optimal" and step.cost == pytest.approx(10.08, abs=0.005)


def test_the_unconstrained_plan_costs_what_the_full_qp_finds(truck):
    solver = exact.ExactSolver(formulate(truck))
    history = np.tile([0.01, 0.02, 0.05], 4)
    quick, full = solver.unconstrained(history, None), solver.solve(history)
    assert quick.optimal and quick.tube.cost == pytest.approx(full.tube.cost, rel=exact.GAP)


def test_the_quick_count_never_calls_a_small_problem_large():
    for seed in range(12):
        horizon = formulate(random_problem(seed)).horizon
        assert model_entries(horizon) <= assemble(horizon).A.nnz


@pytest.fixture
def hard_and_large(monkeypatch):
    """A history for which no plain policy is provably good."""
    monkeypatch.setattr(exact, "LARGE", 0)
    problem, cases = reference("input_delay")
    return problem, (cases[1]["states"], cases[1]["inputs"]), cases[1]["cost"]


def test_without_a_deadline_the_first_doubt_is_solved_at_once_also_after_a_reset(hard_and_large):
    problem, history, cost = hard_and_large
    controller = Controller(problem)
    first, again = (first_step(controller, *history) for _ in range(2))
    assert first.rung == again.rung == "exact" and first.cost == pytest.approx(cost, rel=2e-3)
    assert first.u.tobytes() == again.u.tobytes() and not first.deadline_limited


def test_with_a_deadline_plain_policies_command_while_another_process_solves(
    hard_and_large, no_full_qp, monkeypatch
):
    problem, history, cost = hard_and_large
    asked = []
    monkeypatch.setattr(PolicyStore, "request", lambda *_, urgent: asked.append(urgent))
    step = first_step(Controller(problem, deadline=100), *history)
    assert step.certified and step.deadline_limited and step.cost > 1.01 * cost
    assert asked == [True]

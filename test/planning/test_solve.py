from dataclasses import replace

import numpy as np
import pytest
from random_problems import extreme_step, next_state, random_history, random_problem
from references import NAMES, reference

from delay_mpc_ros import DelayMpcError, Polytope, Problem, SolverError, Vertex, solve
from delay_mpc_ros.planning import solvers


@pytest.mark.parametrize("name", NAMES)
def test_reference_answers_agree(name):
    problem, cases = reference(name)
    for case in cases:
        plan = solve(problem, case["states"], case["inputs"])
        assert plan.feasible == case["feasible"]
        if plan.feasible:
            assert plan.cost == pytest.approx(case["cost"], rel=1e-4)
            assert plan.u == pytest.approx(case["u"], abs=5e-3)
        else:
            assert plan.u is None and plan.cost is None and plan.safe_steps == 0


def feasible_plans(seeds):
    for seed in seeds:
        problem, random = random_problem(seed), np.random.default_rng(seed)
        states, inputs = random_history(problem, random)
        plan = solve(problem, states, inputs)
        if plan.feasible:
            yield problem, list(states), list(inputs), plan, random


def test_the_feedback_law_keeps_every_limit_under_extreme_disturbances():
    plans = list(feasible_plans(range(40)))
    assert len(plans) > 20 and sum(plan.slack < 1e-3 for *_, plan, _ in plans) > 10
    for problem, past_states, past_inputs, plan, random in plans:
        for _ in range(20):
            states, inputs = past_states.copy(), past_inputs.copy()
            for t in range(problem.horizon):
                seen = np.array(states[problem.n_a :])
                u = plan.inputs[t] + np.einsum(
                    "sij,sj", plan.K[t, : t + 1], seen - plan.states[: t + 1]
                )
                assert u == pytest.approx(plan.feedback(seen), abs=1e-9)
                assert problem.U.contains(u)
                inputs.append(u)
                states.append(extreme_step(problem, states, inputs, random))
                assert t >= plan.safe_steps or problem.X.contains(states[-1])
                lower, upper = plan.state_tube[:, t + 1]
                assert (lower - 1e-9 <= states[-1]).all() and (states[-1] <= upper + 1e-9).all()
            if problem.terminal_set is not None:
                assert all(
                    map(problem.terminal_set.contains, states[-problem.terminal_set_steps :])
                )


def test_the_parts_of_a_plan_fit_their_definitions():
    for problem, states, inputs, plan, _ in feasible_plans(range(12)):
        free, none = [*states[:-1], 0 * states[-1]], inputs.copy()
        for t in range(problem.horizon):
            inputs.append(plan.inputs[t])
            states.append(next_state(problem, states, inputs))
            none.append(np.zeros(problem.n_u))
            free.append(next_state(problem, free, none))
            assert plan.Phi_x[t + 1, t] == pytest.approx(np.diag(plan.q[t]))
        assert plan.states == pytest.approx(np.array(states[problem.n_a :]), abs=1e-9)
        assert plan.h == pytest.approx(np.array(free[problem.n_a :]), abs=1e-9)
        assert plan.Phi_u == pytest.approx(
            np.einsum("trij,rsjk->tsik", plan.K, plan.Phi_x[:-1]), abs=1e-8
        )


def test_richer_filters_never_cost_more():
    for problem, states, inputs, _, _ in feasible_plans(range(8)):
        plans = [
            solve(replace(problem, filter=f), states, inputs) for f in ("full", "diagonal", "ball")
        ]
        costs = [plan.cost if plan.feasible else np.inf for plan in plans]
        assert costs[0] <= costs[1] * (1 + 1e-4) and costs[1] <= costs[2] * (1 + 1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_answer_does_not_depend_on_units(truck, unit):
    scaled = replace(
        truck,
        B={0: truck.B[0] * unit},
        disturbance=truck.disturbance * unit,
        state_set=Polytope(truck.X.F, truck.X.b * unit),
        Q=truck.Q / unit**2,
        terminal_cost=truck.terminal_cost / unit**2,
    )
    states, _ = truck.initial_history()
    assert solve(scaled, states * unit).cost == pytest.approx(solve(truck, states).cost, rel=1e-5)


def test_limits_may_differ_by_step():
    wide = Polytope.box([-10], [10])
    problem = Problem(A=[[1.0]], B=[[1.0]], R=100, horizon=4, disturbance=0.1, state_set=wide)
    assert solve(problem, [5]).states[2, 0] > 4
    funnel = replace(problem, state_set=[wide, wide, Polytope.box([-1], [1]), wide])
    plan = solve(funnel, [5])
    assert plan.state_tube[1, 2, 0] == pytest.approx(1, abs=1e-4) and plan.safe_steps == 3
    opening = replace(problem, state_set=[wide, wide, Polytope.box([-20], [20]), wide])
    assert solve(opening, [5]).safe_steps == 1


def test_the_last_state_counts_as_safe_only_if_the_terminal_set_is_inside_the_limits():
    problem = Problem(A=[[0.5]], B=[[1.0]], horizon=3, state_set=Polytope.box([-2], [2]))
    steps = [
        solve(replace(problem, terminal_set=terminal), [1]).safe_steps
        for terminal in (None, Polytope.box([-1], [1]), Polytope.box([-1], [3]))
    ]
    assert steps == [2, 3, 2]


def test_a_problem_with_no_limits_gives_the_lq_input():
    plan = solve(Problem(A=[[2.0]], B=[[1.0]], horizon=1, vertices=[Vertex(dA=[[0.1]])]), [1])
    assert plan.u == pytest.approx([-1]) and plan.cost == pytest.approx(3)


@pytest.mark.parametrize("fill", [0.0, 1.0, -1.0, 2143289344.0, None])
def test_a_solver_that_fails_is_not_taken_for_infeasibility(truck, monkeypatch, fill):
    def lie(self, b, c, *_):
        if fill is None:
            return solvers.NOTHING
        return solvers.Candidate(np.full(len(c), fill), np.full(len(b), fill))

    monkeypatch.setattr(solvers.Clarabel, "solve", lie)
    with pytest.raises(SolverError, match="gave up"):
        solve(truck, truck.initial_history()[0])


@pytest.mark.parametrize(
    "states", [np.zeros((3, 3)), np.zeros((3, 4)), np.full((4, 3), np.nan), "x"]
)
def test_a_bad_history_is_named(truck, states):
    with pytest.raises(ValueError, match="states") as caught:
        solve(truck, states, [])
    assert isinstance(caught.value, DelayMpcError)

"""Where nothing can be proved, the command must still be sensible."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_problems import next_state
from scipy.linalg import solve_discrete_are

from delay_mpc_ros import Controller, Polytope, Problem, load_problem, simulate
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning import solvers

FAULTS = Path(__file__).parent.parent / "faults"


def calm(problem, steps, **options):
    return simulate(problem, steps, uncertainty="none", controller=Controller(problem, **options))


def test_a_chain_at_rest_stays_where_it_may_and_goes_to_zero():
    run = calm(load_problem(FAULTS / "chain_at_rest.yaml"), 100)
    assert np.abs(run.states[:, 0]).max() <= 0.61 and abs(run.states[-1, 0]) < 0.01
    assert run.steps[0].status == "recovery" and run.steps[-1].certified


def test_a_car_keeps_its_lane_and_goes_to_the_centre():
    problem = load_problem(FAULTS / "car_in_lane.yaml")
    run = calm(problem, 300)
    assert all(map(problem.X.contains, run.states)) and abs(run.states[-1, 0]) < 0.01


def overstated(seed):
    """A chain of integrators, or a random plant near the edge of stability, with a late input."""
    random = np.random.default_rng(seed)
    n_x, lag = random.integers(2, 5), int(random.integers(0, 4))
    if seed % 2:
        A, B = np.eye(n_x) + 0.1 * np.eye(n_x, k=1), 0.1 * np.eye(n_x)[:, -1:]
    else:
        A = np.eye(n_x) + random.normal(0, 0.1, (n_x, n_x))
        A *= random.uniform(0.95, 1.03) / np.abs(np.linalg.eigvals(A)).max()
        B = random.normal(0, 0.1, (n_x, random.integers(1, 3)))
    limit = np.where(random.random(n_x) < 0.6, random.uniform(1, 3, n_x), np.inf)
    limit[0], most, horizon = 1, random.uniform(1, 6, B.shape[1]), lag + int(random.integers(4, 9))
    return Problem(
        A=A,
        B={lag: B},
        disturbance=np.where(np.isfinite(limit), limit, 0) * random.uniform(0.7, 3) / horizon,
        state_set=Polytope.box(-limit, limit),
        input_set=Polytope.box(-most, most),
        R=10 ** random.uniform(-1, 1),
        terminal_cost="lq",
        horizon=horizon,
        initial_state=random.uniform(-0.7, 0.7, n_x) * np.r_[1, np.full(n_x - 1, 0.3)],
    )


def under_clipped_lq(problem, steps):
    """With the delay as a queue of states."""
    n_x, n_u, lag = problem.n_x, problem.n_u, problem.n_b
    n = n_x + lag * n_u
    step = np.zeros((n, n + n_u))
    step[:n_x, :n_x], step[:n_x, n_x : n_x + n_u] = problem.A[0], problem.B[lag]
    step[n_x:, n_x + n_u :] = np.eye(lag * n_u)
    A, B, Q = step[:, :n], step[:, n:], np.diag(np.r_[np.diag(problem.Q), np.zeros(n - n_x)])
    P = solve_discrete_are(A, B, Q, problem.R)
    K = -np.linalg.solve(problem.R + B.T @ P @ B, B.T @ P @ A)
    path = [np.r_[problem.initial_state, np.zeros(n - n_x)]]
    for _ in range(steps):
        path.append(A @ path[-1] + B @ (K @ path[-1]).clip(*problem.U.bounds))
    return np.array(path)[:, :n_x]


def used(problem, states):
    """The largest part of a limit that a run takes."""
    return (np.abs(states) / problem.X.bounds[1]).max()


def test_where_the_clipped_lq_law_keeps_the_limits_so_does_the_controller():
    judged = recovered = 0
    for seed in range(30):
        problem = overstated(seed)
        if used(problem, under_clipped_lq(problem, 300)) <= 1:
            run = calm(problem, 80)
            assert used(problem, run.states) <= 1.05, seed
            judged += 1
            recovered += any(step.status == "recovery" for step in run.steps)
    assert judged >= 20 and recovered >= 15


def test_with_no_solver_the_fallback_is_the_clipped_lq_law_whatever_the_terminal_cost(monkeypatch):
    problem = replace(overstated(1), terminal_cost=None, disturbance=5, horizon=5)
    problem = replace(problem, input_set=Polytope.box([-0.05], [0.05]))
    controller = Controller(problem)
    for kind in (solvers.Osqp, solvers.Clarabel, solvers.Daqp):
        monkeypatch.setattr(kind, "solve", lambda *_, **__: solvers.NOTHING)
    run = simulate(problem, 20, uncertainty="none", controller=controller)
    assert {step.status for step in run.steps} == {"fallback"}
    assert run.states == pytest.approx(under_clipped_lq(problem, 20))


def test_a_plant_that_was_thrown_out_returns_to_certified_ticks(truck):
    controller = Controller(truck)
    states, inputs, steps = [np.array([0.5, 1.0, 18.0])] * 4, [], []
    controller.reset(states[:-1], inputs)
    for _ in range(120):
        steps.append(controller.step(states[-1]))
        inputs.append(steps[-1].u)
        states.append(next_state(truck, states, inputs))
    assert steps[0].status == "recovery" and all(step.certified for step in steps[-60:])


def test_a_tick_that_is_short_of_time_still_recovers(monkeypatch):
    problem = load_problem(FAULTS / "car_in_lane.yaml")
    controller = Controller(replace(problem, disturbance=[0.2, 0, 0, 0]), deadline=1e3)
    monkeypatch.setattr(core_of(controller).chain._recovery, "least_seconds", 1e4)
    run = simulate(problem, 150, uncertainty="none", controller=controller)
    assert all(step.status == "recovery" and step.deadline_limited for step in run.steps)
    assert all(map(problem.X.contains, run.states)) and abs(run.states[-1, 0]) < 0.05


def test_recovery_keeps_the_truck_inside_its_limits_in_nearly_all_random_runs():
    problem = load_problem("truck_trailer_lq")
    controller = Controller(problem)
    runs = [simulate(problem, 40, seed, controller=controller) for seed in range(100)]
    excess = np.array([problem.X.excess(run.states).max() for run in runs])
    assert (excess > 0).sum() <= 2 and excess.max() < 0.2

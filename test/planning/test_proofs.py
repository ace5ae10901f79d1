from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_problems import random_history, random_problem

from delay_mpc_ros import Controller, Polytope, Problem, SolverError, load_problem, solve
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.sls_solver import ExactSolver

CAR = load_problem(Path(__file__).parents[1] / "faults" / "heavy_car.yaml")


@pytest.mark.parametrize("R", 10.0 ** np.arange(-8, 9, 2))
def test_feasibility_depends_on_neither_weights_nor_units(R):
    costs = []
    for force, length in ((1, 1), (1e-3, 1), (1e3, 1e-3), (1, 1e3)):
        car = replace(
            CAR,
            B={1: CAR.B[1] * length / force},
            disturbance=CAR.disturbance * length,
            state_set=Polytope(CAR.X.F, CAR.X.b * length),
            input_set=Polytope(CAR.U.F, CAR.U.b * force),
            Q=1 / length**2,
            R=R / force**2,
        )
        costs.append(solve(car, [-2 * length, 3 * length], [0]).cost)
        assert not solve(car, [0, 3 * length], [0]).feasible
    assert costs == pytest.approx([costs[0]] * 4, rel=1e-4)


@pytest.mark.parametrize("R", [1e-8, 1, 1e8])
@pytest.mark.parametrize("exact", [False, True])
def test_the_controller_certifies_the_heavy_car(R, exact):
    controller = Controller(replace(CAR, R=R), exact=exact)
    controller.reset(np.zeros((0, 2)), [[0]])
    assert controller.step([-2, 3]).certified


def test_a_kept_proof_does_not_rest_on_the_margin():
    box = Polytope.box([-1], [1])
    problem = Problem(
        A=[[2.0]], B=[[1.0]], horizon=2, state_set=box, input_set=Polytope.box([-0.5], [0.5])
    )
    solver = ExactSolver(formulate(problem))
    assert solver.solve(np.array([0.9])).proof
    assert solver.excludes(np.array([0.9])) and not solver.excludes(np.array([0.75]))


@pytest.mark.parametrize("far", [np.inf, 1e7])
def test_infeasibility_is_proved_where_states_and_inputs_have_no_limit(far):
    proofs = 0
    for seed in range(30):
        problem = random_problem(seed, terminal_set=None)
        x = np.array([1.5, far, far][: problem.n_x])
        u = np.array([0.05, far if seed % 2 else 0.05][: problem.n_u])
        problem = replace(
            problem,
            A={lag: 1.6 * A for lag, A in problem.A.items()},
            state_set=Polytope.box(-x, x),
            input_set=Polytope.box(-u, u),
        )
        states, inputs = random_history(problem, np.random.default_rng(seed))
        states[:, 0] = 1.3
        proofs += not solve(problem, states, inputs).feasible
    assert proofs > 8


@pytest.mark.parametrize("lag", [0, 1, 2])
@pytest.mark.parametrize("least_input", [-1, 0])
def test_a_plant_at_rest_on_a_limit_of_zero_is_feasible(lag, least_input):
    tank = Problem(
        A=[[0.9]],
        B={lag: [[1.0]]},
        horizon=5,
        state_set=Polytope.box([0], [2]),
        input_set=Polytope.box([least_input], [1]),
    )
    plan = solve(tank, [0], [0] * lag)
    assert plan.feasible and plan.cost == pytest.approx(0, abs=1e-9)
    assert not solve(replace(tank, disturbance=3), [0], [0] * lag).feasible
    assert not solve(tank, [-1e-12], [0] * lag).feasible


def test_a_car_that_cannot_reverse_may_start_from_rest():
    car = replace(CAR, disturbance=0, R=1e-6, state_set=Polytope.box([-10, 0], [1, 5]))
    assert solve(car, [-2, 0], [0]).u > 0


def test_a_plan_that_only_rounding_could_break_is_not_called_infeasible():
    problem = Problem(A=[[1.0]], B={1: [[1.0]]}, horizon=3, state_set=Polytope.box([-1], [1]))
    with pytest.raises(SolverError, match="edge of feasibility"):
        solve(problem, [1], [0])

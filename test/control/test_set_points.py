from dataclasses import replace

import numpy as np
import pytest
from random_problems import extreme_step, next_state, random_problem
from references import reference

from delay_mpc_ros import Controller, Polytope, Problem, Vertex, load_problem, solve


def settle(problem, target, ticks=300, vertex=None, push=0.0, **options):
    controller = Controller(problem, **options)
    states, inputs = map(list, problem.initial_history())
    controller.reset(states[:-1], inputs)
    for k in range(ticks):
        step = controller.step(states[-1], reference=None if k else target)
        inputs.append(step.u)
        states.append(next_state(problem, states, inputs, vertex, push))
    return np.array(states), step


def lag(**changes):
    """A first-order lag with a gain of 5, so that its input limit allows up to 2.5."""
    limits = {"state_set": Polytope.box([-4], [4]), "input_set": Polytope.box([-0.5], [0.5])}
    return Problem(
        **{"A": [[0.8]], "B": {2: [[1.0]]}, "horizon": 6, "disturbance": 0.02} | limits | changes
    )


@pytest.mark.parametrize("options", [{}, {"solver": "daqp"}, {"exact": True}], ids=str)
def test_a_constant_disturbance_leaves_no_offset(options):
    errors = [
        abs(settle(lag(), [1.5], 150, push=0.02, offset_gain=gain, **options)[0][-1, 0] - 1.5)
        for gain in (0, 0.1)
    ]
    assert errors[0] > 0.01 and errors[1] < errors[0] / 1000


def test_a_constant_model_error_leaves_no_offset():
    problem = replace(load_problem("truck_trailer_lq"), initial_state=[0, 0, 0])
    states, step = settle(
        problem, [0, 0, 4], 400, problem.vertices[0], np.array([0.02, 0.01, -0.03])
    )
    assert states[-1, 2] == pytest.approx(4, abs=1e-4) and step.certified
    assert states[-1] == pytest.approx(step.target, abs=1e-4) and not step.target_adjusted


@pytest.mark.parametrize(
    ("changes", "asked", "low", "high"),
    [
        ({}, 3.5, 2.3, 2.5),
        ({}, -1e12, -2.5, -2.3),
        ({"state_set": Polytope.box([-1], [1])}, 2, 0.9, 1),
    ],
)
def test_the_limits_decide_the_nearest_target_and_that_is_reported(changes, asked, low, high):
    problem = lag(**changes)
    states, step = settle(problem, [asked], 100)
    assert step.target_adjusted and step.certified and low < step.target[0] < high
    assert states[-1] == pytest.approx(step.target, abs=1e-3)
    assert all(map(problem.X.contains, states))


def test_a_reference_that_is_no_steady_state_is_projected():
    plan = solve(load_problem("lane_keeping"), [[0, 0]], np.zeros(4), reference=[0.3, 0.2])
    assert plan.target == pytest.approx([0.3, 0]) and plan.target_adjusted and plan.u > 0


def test_the_uncertainty_acts_on_the_true_state():
    problem, _ = reference("no_delay")
    problem = replace(problem, terminal_set=None)
    target = solve(problem, [[0, 0]], reference=[1, 3]).target
    widths = solve(problem, [target], reference=target).q[0]
    assert (widths > 1.5 * problem.disturbance).any()


@pytest.mark.parametrize("seed", range(10))
def test_jumping_targets_keep_every_promise_and_stay_near_the_optimum(seed):
    problem, random = random_problem(seed), np.random.default_rng(seed)
    controller = Controller(problem, offset_gain=0)
    states, inputs = map(list, problem.initial_history())
    controller.reset(states[:-1], inputs)
    promised = 0
    for k in range(30):
        wanted = random.normal(0, 4, problem.n_x)
        step = controller.step(states[-1], reference=wanted)
        assert step.safe_steps >= promised and problem.X.contains(step.target)
        if k % 10 == 0 and step.cost is not None:
            past = states[-1 - problem.n_a :], inputs[len(inputs) - problem.n_b :]
            best = solve(problem, *past, reference=wanted).cost
            assert best * (1 - 1e-4) - 1e-9 <= step.cost <= 1.06 * best + 1e-9
        inputs.append(step.u)
        states.append(extreme_step(problem, states, inputs, random))
        assert not step.certified or problem.X.contains(states[-1])
        promised = step.safe_steps - 1


def test_a_reference_holds_until_cleared_and_a_bad_one_changes_nothing():
    controller = Controller(lag())
    controller.step([0], reference=[1])
    for bad in ([1, 2], [np.nan], [1e300]):
        with pytest.raises(ValueError, match="reference"):
            controller.step([0], reference=bad)
    assert controller.step([0]).target == pytest.approx([1])
    controller.clear_reference()
    assert controller.step([0]).target is None


def in_units(problem, of_states, of_inputs):
    """The same problem, with each number multiplied by its unit."""
    D, E = of_states, of_inputs

    def scaled(by_lag, columns):
        return {lag: D[:, None] * matrix / columns for lag, matrix in by_lag.items()}

    return replace(
        problem,
        A=scaled(problem.A, D),
        B=scaled(problem.B, E),
        vertices=[Vertex(scaled(v.dA, D), scaled(v.dB, E)) for v in problem.vertices],
        disturbance=D * problem.disturbance,
        state_set=Polytope(problem.X.F / D, problem.X.b),
        input_set=Polytope(problem.U.F / E, problem.U.b),
        Q=problem.Q / np.outer(D, D),
        R=problem.R / np.outer(E, E),
    )


def one_sided(seed):
    """Its inputs cannot be negative."""
    problem = random_problem(seed, terminal_set=None, terminal_cost=None, filter="diagonal")
    return replace(problem, input_set=Polytope.box([0] * problem.n_u, [1] * problem.n_u))


@pytest.mark.parametrize("seed", [*range(20), 53, 95, 173])
def test_the_users_units_change_neither_the_target_nor_the_plan(seed):
    problem, random = one_sided(seed), np.random.default_rng(seed)
    D, E = (10.0 ** random.integers(-4, 5, n) for n in (problem.n_x, problem.n_u))
    (states, inputs), wanted = problem.initial_history(), random.uniform(-1, 1, problem.n_x)
    plain = solve(problem, states, inputs, wanted)
    other = solve(in_units(problem, D, E), states, inputs, D * wanted)
    assert other.target / D == pytest.approx(plain.target, abs=2e-2)
    assert other.u / E == pytest.approx(plain.u, abs=2e-2)

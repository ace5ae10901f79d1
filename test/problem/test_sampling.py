"""Models in continuous time, and the cover of their ranges, vertices and delays."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from delay_mpc_ros import Polytope, Problem, ProblemError, Vertex, from_continuous, solve
from delay_mpc_ros.problem.problem import sampled, system_of

A = np.array([[0, 1], [-2, -0.3]])
SECONDS = {"time": "continuous", "dt": 0.1, "horizon": 8}


def integrated(A, driven, offset, state, held, ticks, fine=2000):
    """Heun's method in small steps. `A` and `driven` are by delay; the past before 0 is zero."""
    h, x = 0.1 / fine, [np.array(state, float)]

    def slope(i, now, tick):
        past = (M @ (x[i - round(lag / h)] if lag else now) for lag, M in A.items() if i * h >= lag)
        due = ((M, (tick - round(lag / h)) // fine) for lag, M in driven.items())
        return sum(past) + sum(M @ held[k] for M, k in due if k >= 0) + offset

    for i in range(ticks * fine):
        first = slope(i, x[i], i)
        x.append(x[i] + h / 2 * (first + slope(i + 1, x[i] + h * first, i)))
    return x[-1]


def stepped(problem, inputs, signals):
    system = system_of(problem)
    history = np.zeros(system.n_history)
    system.newest(history)[:] = problem.initial_state
    signals = np.vstack([np.zeros((system.n_d, system.n_s)), signals])
    for k, u in enumerate(inputs):
        feed = [*signals[k : k + system.n_d + 1].ravel(), *[1.0] * system.has_offset]
        window = np.concatenate([history, u, feed])
        history = system.advance(window, system.whole @ window)
    return system.newest(history)


def test_each_channel_has_its_own_delay_and_is_sampled_exactly():
    B = {0.125: np.array([[0, 0], [1, 0]]), 0.3: np.array([[0, 2], [0, -1]])}
    problem = Problem(
        A=A, B=B, E={0.04: [1, 3]}, signals=["d"], offset=[0, -2], initial_state=[1, 0], **SECONDS
    )
    held = np.random.default_rng(0).normal(size=(6, 3))
    driven = {lag: np.c_[M, [0, 0]] for lag, M in B.items()} | {
        0.04: np.array([[0, 0, 1], [0, 0, 3]])
    }
    true = integrated({0: A}, driven, [0, -2], [1, 0], held, 6, fine=400)
    assert stepped(problem, held[:, :2], held[:, 2:]) == pytest.approx(true, abs=1e-6)
    assert sampled(problem).notes == ()


@pytest.mark.parametrize("lag", [0.04, 0.1, 0.23])
def test_a_delayed_state_is_close_and_says_that_it_is_not_exact(lag):
    lagged, B = {0: A, lag: np.array([[0, 0], [-3, 0]])}, np.array([[0], [1]])
    problem, held = Problem(A=lagged, B=B, **SECONDS), np.ones((10, 1))
    true = integrated(lagged, {0: B}, 0, [0, 0], held, 10, fine=100)
    assert stepped(problem, held, held[:, :0]) == pytest.approx(true, abs=2e-3)
    assert sampled(problem).notes[0].startswith(f"model.A.{lag}: ")


def test_an_output_between_samples_is_interpolated():
    problem = Problem(A=-1, B=1, C={0.125: 1}, **SECONDS)
    assert system_of(problem).C[0] == pytest.approx([0.25, 0.75, 0])
    assert "model.C.0.125" in sampled(problem).notes[0]


@pytest.mark.parametrize("varying", [None, (1, 3)])
def test_a_continuous_model_commands_what_its_sampled_twin_does(varying):
    both = {"horizon": 8, "disturbance": 0.01, "input_set": Polytope.box([-1], [1])}
    twin = from_continuous(A, [0, 1], 0.1, 0.2, input_delay=varying, **both)
    problem = Problem(
        A=[[0, 1], ["-k", "-3 / 10"]],
        B={"k / 10": [0, 1]},
        parameters={"k": 2},
        input_delay=varying and (0.1, 0.3),
        **SECONDS | both,
    )
    assert system_of(problem).whole_errors == pytest.approx(system_of(twin).whole_errors, abs=1e-15)
    history = [1, 0], np.zeros(twin.n_b)
    assert solve(problem, *history).u == pytest.approx(solve(twin, *history).u, abs=1e-6)


def test_what_cannot_act_on_a_state_stays_exactly_zero():
    A = [[-50, 0, 0], [70, "-a", 90], [0, 0, -30]]
    system = system_of(Problem(A=A, B={0.03: [1, 0, 0]}, parameters={"a": (1, 2)}, **SECONDS))
    assert (system.whole != 0).tolist() == [[1, 0, 0, 1, 1], [1, 1, 1, 1, 1], [0, 0, 1, 0, 0]]
    assert not system.whole_errors[:, [0, 2]].any()


SPRING = {"A": [[0, 1], ["-k", -3]], "parameters": {"k": (5, 40)}}
VERTICES = [
    Vertex(dA=[[0, 0], [k, c]], dB={0.1: [0, c / 9]}) for k, c in ((20, 0), (-9, 5), (0, -5))
]
FAMILIES = {
    "a range and an offset": SPRING | {"B": [0, "1 / k"], "offset": [0, "sqrt(k)"]},
    "a delay with fractional ends": {"A": A, "B": {0.02: [0, 1]}, "input_delay": (0.05, 0.24)},
    "a delay of two inputs": {"A": 9 * A, "B": np.eye(2), "input_delay": (0.05, 0.24)},
    "a range and a delay": SPRING | {"B": [0, 1], "input_delay": (0.05, 0.14)},
    "a range in a delay": {"A": 9 * A, "B": {"1 / v": [0, 1]}, "parameters": {"v": (4, 20)}},
    "vertices": {"A": A, "B": {0.1: [0, 1]}, "vertices": VERTICES},
    "all of them in ticks": SPRING
    | {"B": {1: [0, "k^2"]}, "input_delay": (0, 2), "time": "discrete"}
    | {"vertices": [Vertex(dA=np.eye(2)), Vertex(dB={2: [1, 0]})]},
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_model_of_the_family_lies_in_the_hull_row_by_row(name):
    problem, random = Problem(**SECONDS | FAMILIES[name]), np.random.default_rng(1)
    family, system = problem._family, system_of(problem)
    for trial in range(60):
        delay = random.uniform(*family.delays) if family.continuous else trial % 3
        mix = random.dirichlet(np.full(len(problem.vertices), 0.3)) if problem.vertices else None
        error = family.whole(random.uniform(family.lower, family.upper), delay, mix) - system.whole
        for i, row in enumerate(error):
            corners = np.vstack([system.whole_errors[:, i].T, np.ones(len(system.whole_errors))])
            assert nnls(corners, np.append(row, 1))[1] < 1e-9


def test_a_problem_keeps_what_was_given_and_covers_it_once():
    problem = Problem(B={0.15: [0, 1]}, **SPRING, **SECONDS)
    assert problem.parameters == {"k": (5, 40)} and problem.A[0][1, 0] == "-k"
    assert system_of(replace(problem, Q=3)).whole_errors is system_of(problem).whole_errors
    fixed = replace(pickle.loads(pickle.dumps(problem)), parameters={"k": 7})
    assert sampled(fixed).family is None
    assert np.array_equal(system_of(fixed).whole, sampled(problem).family.whole([7]))
    assert replace(problem, dt=0.05).n_b == 3


def test_a_model_with_an_offset_starts_at_rest():
    problem = Problem(A={0: -1, 0.1: -1}, B={0.2: 4}, offset=42, initial_state=25, **SECONDS)
    states, inputs = problem.initial_history()
    assert states.ravel().tolist() == [25, 25] and inputs.ravel() == pytest.approx([2, 2])
    weak = replace(problem, input_set=Polytope.box([0], [1]))
    assert weak.initial_history()[1].ravel().tolist() == [1, 1]


@pytest.mark.parametrize(
    "model",
    [
        {"A": 0.9, "B": [1, 2], "output_cost": 1, "rate_cost": 1},
        {"A": np.diag([1.0, 0.5]), "B": [1, 1], "Q": [0, 1]},
    ],
)
def test_lq_takes_modes_that_the_cost_does_not_see(model):
    problem = Problem(horizon=3, terminal_cost="lq", **model)
    history = np.ones(problem.n_x), np.zeros((problem.n_b, problem.n_u))
    endless = solve(replace(problem, terminal_cost=None, horizon=60), *history)
    assert solve(problem, *history).cost == pytest.approx(endless.cost, rel=1e-3)


def test_a_range_in_a_delay_beside_a_varying_delay_is_refused():
    with pytest.raises(ProblemError, match=r"model\.B\.1 / v: .*input_delay"):
        Problem(**SECONDS | FAMILIES["a range in a delay"], input_delay=(0, 0.1))


def test_derivatives_in_a_discrete_model_get_a_remark():
    with pytest.warns(UserWarning, match="model.time"):
        assert "time: continuous" in sampled(Problem(A=A, B=[0, 1], horizon=3)).notes[0]
    assert sampled(from_continuous(A, [0, 1], 0.1, horizon=3)).notes == ()


def test_bounds_that_were_never_given_follow_a_change_of_size():
    problem = replace(
        Problem(A=A, B=[0, 1], horizon=3, time="discrete"), C=[1, 0], signals=["d"], E=[0, 1]
    )
    assert problem.noise.tolist() == problem.signal_error.tolist() == [0]


STACKS = FAMILIES | {
    "a delayed state": SPRING | {"A": {0: A, 0.04: [[0, 0], ["-log(k)", 0]]}, "B": [0, 1]},
    "a link that vanishes": SPRING | {"A": [[-1, "k - 5"], [0, -2]], "B": [0, "min(k, 9)"]},
    "ranges and vertices": SPRING | {"B": [0, 1], "vertices": VERTICES[:1], "offset": [0, "k"]},
}


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_of_points_gives_the_very_models_that_each_gives_alone(name):
    problem, random = Problem(**SECONDS | STACKS[name]), np.random.default_rng(1)
    family, delay = problem._family, problem._family.delays[1]
    values, mixes = np.linspace(family.lower, family.upper, 5), random.random((5, 3))
    mixes = mixes[:, : len(problem.vertices)]
    alone = [family.whole(row, delay, mix) for row, mix in zip(values, mixes, strict=True)]
    assert np.array_equal(family.whole(values, delay, mixes), alone)
    assert np.array_equal(family.whole(values), [family.whole(row) for row in values])

"""Offsets, signals, outputs, rates and look-ahead together, in closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import by_lag, random_history, rich_problem, rich_step

from delay_mpc_ros import Controller, InputError, Polytope, Problem, simulate, solve
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.control.rate_limiter import RateLimiter
from delay_mpc_ros.planning import solvers


def within_rate(problem, u, last):
    lower, upper = (problem.dt * side for side in problem.input_rate)
    return (lower <= u - last).all() and (u - last <= upper).all()


def with_every_state(problem):
    """The outputs give the whole state, and some mixtures of it."""
    C = np.vstack([sum(problem.C.values()), np.eye(problem.n_x)])
    limits = Polytope(
        np.pad(problem.output_set.F, ((0, 0), (0, problem.n_x))), problem.output_set.b
    )
    names = [f"y{i}" for i in range(len(C))]
    return replace(problem, outputs=names, C=C, output_set=limits, output_cost=0.5)


def test_no_promise_breaks_and_every_command_keeps_its_rate(monkeypatch):
    statuses = set()
    for seed in range(24):
        problem, random = with_every_state(rich_problem(seed)), np.random.default_rng(seed)
        controller, n_d = (
            Controller(problem, solver=("osqp", "daqp")[seed % 3 == 0]),
            max(problem.E),
        )
        for run in range(4):
            states, inputs = map(list, random_history(problem, random))
            states = [state / (1 + run // 2) for state in states]
            inputs = [problem.U.project(u) for u in inputs]
            given = random.uniform(-0.5, 0.5, (n_d + 30, len(problem.signals)))
            true = given + random.choice([-1, 1], given.shape) * problem.signal_error
            controller.reset(states[:-1], inputs, given[:n_d])
            promised = 0
            for k in range(10):
                with monkeypatch.context() as patch:
                    if run % 2 and k:  # the first plan must then last on its own
                        patch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
                        patch.setattr(solvers.Daqp, "solve", lambda *_: solvers.NOTHING)
                    wanted = random.normal(0, 1, (3, problem.n_y))
                    step = controller.step(
                        by_lag(problem.C, states), reference=wanted, signals=given[n_d + k :]
                    )
                assert problem.U.contains(step.u) and within_rate(problem, step.u, inputs[-1])
                assert step.safe_steps >= promised and not step.model_violated
                statuses.add(step.status)
                inputs.append(step.u)
                states.append(rich_step(problem, states, inputs, true[: n_d + k + 1], random))
                if step.certified:
                    assert problem.X.contains(states[-1])
                    assert problem.output_set.contains(by_lag(problem.C, states))
                promised = step.safe_steps - 1
    assert statuses == {"optimal", "robust", "stored", "recovery", "fallback"}


def cart(**changes):
    """It is pushed by a signal, and its input acts two ticks late."""
    arguments = {
        "A": [[1, 0.1], [0, 1]],
        "B": {2: [0, 0.1]},
        "E": [0, 0.1],
        "signals": ["push"],
        "signal_error": 0.05,
        "state_set": Polytope.box([-2, -2], [2, 2]),
        "input_set": Polytope.box([-2], [2]),
        "Q": [10, 1],
        "R": 0.1,
        "terminal_cost": "lq",
        "horizon": 8,
        "lookahead": 25,
    }
    return Problem(**(arguments | changes))


def drive(problem, signals, references, preview):
    controller, x, queue = Controller(problem), np.zeros(2), [0.0, 0.0]
    controller.reset([], queue)
    path = []
    for k in range(60):
        ahead = slice(k, None if preview else k + 1)
        queue.append(controller.step(x, reference=references[ahead], signals=signals[ahead]).u[0])
        x = problem.A[0] @ x + [0, 0.1 * (queue.pop(0) + signals[k])]
        path.append(x[0])
    return np.array(path)


def test_a_previewed_signal_is_met_as_it_acts():
    push, zero = np.where(np.arange(90) >= 20, 1.0, 0.0), np.zeros((90, 2))
    assert np.abs(drive(cart(), push, zero, True)).max() < 1e-9
    late = drive(cart(), push, zero, False)
    assert np.abs(late).max() > 0.02 and abs(late[-1]) < 1e-3


def test_a_previewed_reference_is_started_on_before_it_comes():
    wanted = np.outer(np.arange(90) >= 30, [1.0, 0])
    early, late = (drive(cart(), np.zeros(90), wanted, preview) for preview in (True, False))
    assert early[29] > 0.3 and late[29] == 0 and early[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("then", "kept"), [([0.1], True), ([0.101], False), ([0, 0, 1], False)])
def test_a_signal_that_leaves_its_band_voids_the_stored_plan(then, kept, monkeypatch):
    """Two previews that are each within 0.05 of the truth may differ by 0.1."""
    controller = Controller(cart())
    controller.reset([], [0, 0])
    controller.step([0, 0], signals=[0])
    monkeypatch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
    assert controller.step([0, 0], signals=then).certified == kept


def test_a_step_is_checked_against_the_stored_plans_own_signals(monkeypatch):
    controller = Controller(cart())
    controller.reset([], [0, 0])
    controller.step([0, 0], signals=[0])
    monkeypatch.setattr(core_of(controller).chain.planner, "plan", lambda *_: None)
    assert controller.step([0, 0], signals=[0.04]).certified
    step = controller.step([0, 0.1 * 0.08], signals=[0])  # within 0.05 of 0.04, and not of 0
    assert not step.model_violated and not step.certified


def test_an_offset_gives_the_commands_of_the_shifted_twin():
    A, B, x0, u0 = np.array([[0.9, 0.1], [0, 0.8]]), np.array([0, 0.2]), np.array([40, 30]), 55
    shared = {"A": A, "B": {1: B}, "disturbance": 0.01, "terminal_cost": "lq", "horizon": 6}
    shared |= {"input_rate": (-0.05, 0.05), "rate_cost": 0.3, "R": 0.05}

    def limits(x, u):
        return {
            "state_set": Polytope.box(x - 5, x + 5),
            "input_set": Polytope.box([u - 4], [u + 4]),
            "initial_state": x + np.array([-3, 1]),
            "past_inputs": [u],
        }

    twin = Problem(**shared, **limits(0 * x0, 0))
    problem = Problem(**shared, **limits(x0, u0), offset=x0 - A @ x0 - B * u0)
    runs = [
        simulate(p, 40, 3, controller=Controller(p, exact=True), reference=r)
        for p, r in ((twin, 0 * x0), (problem, x0))
    ]
    assert runs[1].inputs - u0 == pytest.approx(runs[0].inputs, abs=1e-3)
    assert np.abs(np.diff(runs[0].inputs[:, 0])).max() > 0.049


def test_without_a_past_a_model_with_an_offset_starts_from_the_input_that_holds_it():
    problem = Problem(A=[[1.0]], B={3: [[0.1]]}, offset=[-0.981], horizon=6, input_rate=(-1, 1))
    assert Controller(problem).step([0]).u == pytest.approx([9.81])


def test_a_look_ahead_brakes_in_time_where_the_horizon_alone_does_not():
    short = cart(input_rate=(-0.1, 0.1), terminal_cost=None, lookahead=None, horizon=5)
    short = replace(short, initial_state=[-1.5, 0], signal_error=0)
    peaks = [
        simulate(p, 80, reference=[1.8, 0]).states[:, 0].max()
        for p in (short, replace(short, lookahead=40))
    ]
    assert peaks[0] > 2 > peaks[1]


def test_bad_signals_are_named_and_change_nothing():
    controller = Controller(cart())
    for bad in ([[1, 2]], [np.nan], [], 1e300):
        with pytest.raises(InputError, match="signals"):
            controller.step([0, 0], reference=[1, 0], signals=bad)
    assert controller.step([0, 0]).target is None
    with pytest.raises(InputError, match="signals: the problem has none"):
        solve(Problem(A=[[1.0]], B=[[1.0]], horizon=2), [0], signals=[1])


def test_limits_far_from_the_origin_change_nothing():
    for floor in (1.0, 1e5):
        problem = Problem(
            A=[[1, 0.1], [0, 1]],
            B=[0, 0.1],
            offset=[0, -0.981],
            disturbance=0.001,
            state_set=Polytope.box([floor, -2], [floor + 3, 2]),
            input_set=Polytope.box([0], [20]),
            terminal_cost="lq",
            horizon=8,
            initial_state=[floor + 1, 0],
        )
        for wanted, end in (([floor + 2, 0], 2), (None, 0)):
            run = simulate(problem, 100, uncertainty="none", reference=wanted)
            assert run.states[-1, 0] - floor == pytest.approx(end, abs=0.03)


def test_a_command_that_slides_along_a_slanted_input_limit_keeps_its_rate():
    facets = [[1, 0], [-1, 0], [0, 1], [0, -1], [2.5, -0.45]]
    problem = Problem(
        A=0.5 * np.eye(2),
        B=np.eye(2),
        input_set=Polytope(facets, [1, 1, 1, 1, 0.7]),
        input_rate=([-1, -1], [1, 1]),
        dt=0.1,
        horizon=3,
    )
    limiter, random = RateLimiter(problem, 0.0), np.random.default_rng(0)
    for heights in random.uniform(-0.9, 0.9, (300, 2)):
        last, wanted = (problem.U.project([(0.7 + 0.45 * y) / 2.5, y]) for y in heights)
        u = limiter(wanted, last)
        assert problem.U.contains(u) and within_rate(problem, u, last)
        assert abs(u[1] - last[1]) > 0.98 * min(0.1, abs(wanted[1] - last[1]))

"""The invariant terminal set."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from random_problems import next_state, random_problem
from scipy.optimize import linprog

from delay_mpc_ros import (
    Controller,
    Polytope,
    Problem,
    ProblemError,
    Vertex,
    load_problem,
    simulate,
    solve,
)
from delay_mpc_ros.certificate import invariant
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.invariant import InvariantSet
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.planning import invariant_search
from delay_mpc_ros.planning.invariant_cache import invariant_set
from delay_mpc_ros.planning.invariant_search import multipliers, reach
from delay_mpc_ros.sim.adversary import Adversary, ConstantPlant
from delay_mpc_ros.sim.loop import closed_loop
from delay_mpc_ros.sim.tracking_task import TrackingTask

is_invariant = partial(invariant.is_invariant, multipliers=multipliers)


@pytest.fixture(scope="module")
def safe():
    return Controller(load_problem("truck_trailer_safe"))


def small(seed=3):
    return random_problem(seed, terminal_set="invariant", filter="diagonal")


@pytest.mark.parametrize("seed", [3, 11])
def test_the_set_is_invariant_at_every_vertex_by_the_definition(seed):
    problem = small(seed)
    found = invariant_set(Horizon(problem))
    F, b, split = found.polytope.F, found.polytope.b, (problem.n_a + 1) * problem.n_x

    def following(history, vertex):
        states, inputs = (
            list(history[:split].reshape(-1, problem.n_x)),
            list(history[split:].reshape(-1, problem.n_u)),
        )
        inputs.append(found.gain @ history)
        return np.concatenate(
            [*states[1:], next_state(problem, states, inputs, vertex), *inputs[1:]]
        )

    for vertex in problem.vertices or [None]:
        step = np.array([following(e, vertex) for e in np.eye(F.shape[1])]).T
        for f, bound in zip(F, b, strict=True):
            push = np.abs(f[split - problem.n_x : split]) @ problem.disturbance
            assert -linprog(-f @ step, A_ub=F, b_ub=b, bounds=(None, None)).fun + push <= bound


def test_the_check_rejects_a_wrong_set_or_gain():
    horizon = Horizon(problem := small())
    found, units = invariant_set(horizon), horizon.units[horizon.past]
    F, b = found.polytope.F, found.polytope.b
    assert is_invariant(problem, found, units)
    for scale in (1.05, 0.001):
        assert not is_invariant(problem, InvariantSet(Polytope(F, scale * b), found.gain), units)
    assert not is_invariant(problem, InvariantSet(found.polytope, found.gain + 1), units)
    assert not is_invariant(replace(problem, disturbance=1.0), found, units)


def test_the_cache_spares_the_search_and_is_not_trusted(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    horizon, searches = Horizon(small()), []
    found = invariant_set(horizon)
    monkeypatch.setattr(invariant_search, "search", lambda *_: searches.append(1) or found)
    assert np.array_equal(invariant_set(horizon).polytope.F, found.polytope.F) and not searches
    (path,) = tmp_path.rglob("*.npz")
    np.savez(path, F=found.polytope.F, b=3 * found.polytope.b, gain=found.gain)
    invariant_set(horizon)
    path.write_text("damaged")
    invariant_set(horizon)
    invariant_set(Horizon(replace(small(), disturbance=0.001)))
    assert len(searches) == 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"disturbance": 5.0}, "no invariant set was found: .* can break the"),
        ({"state_set": Polytope.box([1] * 3, [2] * 3)}, r"origin.*constraints\.state.*hitch_angle"),
        ({"B": [0, 0, 1], "terminal_cost": None}, "cannot be stabilised"),
    ],
)
def test_where_there_is_no_set_the_reason_is_given(safe, changes, cause):
    with pytest.raises(ProblemError, match=rf"constraints\.terminal: .*{cause}"):
        Controller(replace(safe.problem, **changes))


def test_far_out_the_guarantee_is_finite_and_the_plan_as_without_the_set(safe):
    history = safe.problem.initial_history()
    far, plain = solve(safe.problem, *history), solve(load_problem("truck_trailer_lq"), *history)
    assert far.safe_steps == 5 and far.cost == pytest.approx(plain.cost)
    assert solve(safe.problem, history[0] / 10).safe_steps == math.inf


@pytest.mark.parametrize("number", [0, 5, 10, 13])
def test_once_infinite_it_holds_with_no_solver_at_all(safe, monkeypatch, number):
    problem = replace(safe.problem, initial_state=[1, 1.5, -3])
    plant = Adversary(problem, number) if number < 10 else ConstantPlant(problem, number)
    lasting = 0
    for (x, _), *_, step in closed_loop(TrackingTask(problem, 400), safe, plant):
        assert not lasting or (step.safe_steps == math.inf and step.status == "stored")
        assert problem.X.contains(x) and problem.U.contains(step.u)
        if step.safe_steps == math.inf:
            lasting += 1
            monkeypatch.setattr(core_of(safe).chain.in_set, "plan", lambda *_: None)
    assert lasting > 350


def test_no_change_of_target_voids_the_guarantee(safe):
    plant, random = (
        Adversary(replace(safe.problem, initial_state=[0, 0, 0]), 4),
        np.random.default_rng(0),
    )
    safe.reset(np.zeros((3, 3)), [])
    for k in range(120):
        step = safe.step(plant.state, reference=None if k % 30 != 1 else random.normal(0, 30, 3))
        plant._read_plan(step)
        assert step.safe_steps == math.inf and safe.problem.X.contains(plant.step(step.u))


@pytest.fixture(scope="module")
def rover():
    return Controller(replace(load_problem("rover"), terminal_set="invariant"))


def test_a_target_beyond_the_set_is_reached_with_the_finite_guarantee(rover):
    run = simulate(rover.problem, 100, 0, "none", rover, [-2.9, 1.4])
    assert run.states[-1] == pytest.approx([-2.9, 1.4], abs=1e-3)
    assert {step.safe_steps for step in run.steps} == {9} and not run.steps[-1].target_adjusted
    plan = solve(rover.problem, [[0, 0]], np.zeros((2, 2)), [-2.9, 1.4])
    assert plan.safe_steps == 9 and plan.target == pytest.approx([-2.9, 1.4])


def test_the_set_grows_away_from_a_near_limit_and_a_target_in_it_is_safe_for_ever(rover):
    run = simulate(rover.problem, 100, 0, "none", rover, [-0.15, 0])
    assert run.steps[-1].safe_steps == math.inf and not run.steps[-1].target_adjusted
    assert run.states[-1] == pytest.approx([-0.15, 0], abs=1e-3)


HEATER = Problem(
    A=[[0.9, 0], [0.2, 0.8]],
    B={1: [[0.06], [0]]},
    offset=[2.1, 0],
    outputs=["sensor", "element"],
    C=[[0, 1], [1, 0]],
    dt=1.0,
    vertices=[
        Vertex([[s * 0.002, 0], [0, 0]], {1: [[-s * 0.001], [0]]}, d_offset=[-s * 0.042, 0])
        for s in (-1, 1)
    ],
    disturbance=[0.05, 0.02],
    output_set=Polytope.box([30, -np.inf], [44, np.inf]),
    input_set=Polytope.box([5], [100]),
    input_rate=([-2], [3]),
    horizon=8,
    terminal_set="invariant",
    initial_state=[34, 34],
    past_inputs=[[22]],
)


@pytest.fixture(scope="module")
def heater():
    return Controller(HEATER)


def test_around_an_operating_point_the_law_keeps_every_limit_from_the_edge_of_the_set():
    found, random = invariant_set(Horizon(HEATER)), np.random.default_rng(0)
    F, b = found.polytope.F, found.polytope.b
    lower, upper = reach(Horizon(HEATER, found))
    assert (lower < 36).all() and (upper > 38).all()
    for direction in [*F, *random.normal(size=(20, 3))]:
        history = linprog(-direction, A_ub=F, b_ub=b, bounds=(None, None)).x
        for _ in range(20):
            (element, sensor, last), (u,) = history, found.gain @ history + found.offset
            assert 30 <= sensor <= 44 and 5 <= u <= 100 and -2 <= u - last <= 3
            s, push, other = random.choice([-1, 1], 3)
            error = s * (0.002 * (element - 21) - 0.001 * last) + 0.05 * push
            heated = 0.9 * element + 0.06 * last + 2.1 + error
            history = np.array([heated, 0.2 * element + 0.8 * sensor + 0.02 * other, u])
            assert found.polytope.contains(history)


def test_a_set_around_an_operating_point_comes_back_from_the_cache(monkeypatch):
    found = invariant_set(Horizon(HEATER))
    monkeypatch.delattr(invariant_search, "search")
    again = invariant_set(Horizon(HEATER))
    assert np.array_equal(again.offset, found.offset) and np.array_equal(again.centre, found.centre)


@pytest.mark.parametrize("number", [0, 1, 10, 17])
def test_with_an_offset_rates_and_outputs_it_holds_with_no_solver(heater, monkeypatch, number):
    plant = Adversary(HEATER, number) if number < 10 else ConstantPlant(HEATER, number)
    lasting, last = 0, 22.0
    for (x, _), *_, step in closed_loop(TrackingTask(HEATER, 200), heater, plant):
        assert not lasting or (step.safe_steps == math.inf and step.status == "stored")
        assert 30 <= x[1] <= 44 and 5 <= step.u[0] <= 100 and -2 <= step.u[0] - last <= 3
        last = step.u[0]
        if step.safe_steps == math.inf:
            lasting += 1
            monkeypatch.setattr(core_of(heater).chain.in_set, "plan", lambda *_: None)
    assert lasting > 180


def test_with_an_offset_no_change_of_target_voids_the_guarantee(heater):
    plant = ConstantPlant(HEATER, 3)
    heater.reset([], HEATER.past_inputs)
    for k in range(150):
        step = heater.step(plant.outputs, reference={1: [90, 90], 50: [0, 0], 100: [36, 36]}.get(k))
        assert step.safe_steps == math.inf and 30 <= plant.step(step.u)[1] <= 44
    assert plant.state[1] == pytest.approx(36, abs=0.5)

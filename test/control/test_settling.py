"""Where a nominal MPC with a very long horizon settles, so does the controller."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from long_mpc import NominalPlant, rate_limited, trials
from scipy.linalg import block_diag, solve_discrete_are
from small_vehicles import in_one_range

from delay_mpc_ros import Controller, PathFollower, Problem, load_problem, simulate
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.control.handover import Handover, reason_for_holding
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.planning.recovery import COARSE, FINE, Law, Recovery
from delay_mpc_ros.sim.vehicle import Vehicle

FAULTS = Path(__file__).parent.parent / "faults"


@pytest.mark.parametrize("case", ["drone", "truck_trailer", 2, 5, 9])
def test_from_random_states_and_kicks(case):
    shipped = isinstance(case, str)
    problem = load_problem(case) if shipped else rate_limited(case)
    outcomes = list(trials(problem, 0 if shipped else case, 3))
    assert any("recovery" in outcome.statuses for outcome in outcomes)
    assert [outcome.needed for outcome in outcomes if outcome.taken is None] == []


def test_a_tick_on_which_recovery_keeps_control_says_why():
    run = simulate(replace(rate_limited(5), initial_state=[2, 1, 0]), 450, uncertainty="none")
    held = [step for step in run.steps if step._reason is reason_for_holding]
    assert held and "lookahead" in held[0].reason and not any(step.certified for step in held)
    assert run.steps[-1].certified


def test_the_long_mpc_does_not_settle_a_plant_that_is_lost():
    plant = NominalPlant(load_problem("truck_trailer"))
    for hitch, settles in ((2.0, True), (7.0, False)):  # full steering holds 6.2
        past = plant.at(np.array([hitch, 0, 0]))
        assert (plant.ticks_to_rest(past, plant.long_mpc(), 200)[0] is not None) == settles


def test_the_coarse_plan_settles_a_slow_chain_too(monkeypatch):
    problem = replace(rate_limited(9), initial_state=[2, 1, 0])
    controller = Controller(problem, deadline=1e3)
    monkeypatch.setattr(core_of(controller).chain._recovery, "least_seconds", 1e4)
    run = simulate(problem, 500, uncertainty="none", controller=controller)
    assert np.abs(run.states[-50:]).max() < 0.05 and run.steps[-1].certified


@pytest.mark.parametrize("grain", [FINE, COARSE])
def test_where_no_limit_is_met_recovery_starts_as_the_lq_law_does(grain):
    def swing(angle):
        return 1.03 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    A, B = block_diag(*map(swing, (0.05, 0.3, 0.9))), np.full((6, 1), 0.1)
    problem = Problem(A=A, B=B, horizon=3, terminal_cost="lq")
    form, state = formulate(problem), np.arange(6.0)
    P = solve_discrete_are(A, B, np.eye(6), 1)
    plan = Recovery(Law(form), grain).solve(state, None)[0]
    assert plan[form.horizon.v[0]] == pytest.approx(-B.T @ P @ A @ state / (1 + B.T @ P @ B)[0])


@pytest.mark.parametrize(("speed", "turn"), [(10, 0.15), (12, -0.15)])
def test_a_car_that_is_knocked_off_its_heading_stops_weaving(speed, turn):
    problem = in_one_range("path_car")
    problem = replace(problem, path=replace(problem.path, speed=speed, acceleration=8))
    road = np.c_[np.arange(300.0), np.zeros(300)]
    follower, car, offsets, statuses = PathFollower(problem), Vehicle(problem, course=road), [], []
    follower.set_path(road)
    for tick in range(320):
        if tick == 70:
            assert car.speed == pytest.approx(speed)
            car._pose[2] += turn
        *pose, measured_speed = car.measure()
        step = follower.step(pose, measured_speed)
        offsets.append(abs(car.step(step.u, step.speed)[1]))
        statuses.append(step.status)
    assert "recovery" in statuses and step.certified and step.speed == pytest.approx(speed)
    assert max(offsets[-50:]) < 0.1


def test_an_inverse_response_does_not_keep_the_state_outside():
    problem = replace(load_problem(FAULTS / "inverse_response.yaml"), initial_state=[1.5, 0, 0])
    limited, free = (
        simulate(p, 60, uncertainty="none").states[:, 0]
        for p in (problem, replace(problem, state_set=None))
    )
    assert (limited > 1).sum() <= (free > 1).sum() + 2 and limited.max() <= free.max() + 1e-3


def holds_after(ticks):
    """c is a fresh plan and r is recovery; capitals mark ticks whose inputs are not saturated."""
    handover = Handover(lookahead=4)
    for tick in ticks:
        handover.begin_tick(tick.isupper)
        (handover.on_fresh_plan if tick in "cC" else handover.on_recovery)()
    return handover.holds


def test_recovery_keeps_control_only_in_a_cycle():
    assert holds_after("ccrrrccr") and holds_after("ccrrrccrrrrrrrrr")
    assert not holds_after("ccccccrrrrrrrr")  # the plans have run out only once
    assert not holds_after("ccrrrccr" + "r" * 601)
    assert not holds_after("ccrcrcr")  # at the edge of what can be certified
    assert not holds_after("ccrrrCcr") and not holds_after("ccrrrccrR")

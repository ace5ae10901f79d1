"""Signals, previews, an offset and a rate limit, from stamped messages to ticks."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fed_problems import DRAUGHT, MOST_CHANGE, WARMER, oven_file

from delay_mpc_ros import Plant, Problem, load_problem
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.stream.exogenous import HELD, NO_SIGNALS, STOPPED_SIGNALS
from delay_mpc_ros.stream.health import ERROR, health
from delay_mpc_ros.stream.ticker import SECOND

DT = SECOND // 10


def at(k):
    return 1000 * SECOND + round(k * DT)


@pytest.fixture(scope="module")
def oven(tmp_path_factory):
    return load_problem(oven_file(tmp_path_factory.mktemp("oven")))


class Loop:
    def __init__(self, problem, **parameters):
        values = checked(CONTROLLER, parameters)
        feedback = wiring.make_feedback(values, problem, math.inf, None)
        self.ticker, self.plant = wiring.make_ticker(values, feedback, print), Plant(problem, 1)
        self.ticker.active = True

    def tick(self, k, rows=None, stamp=0):
        if rows is not None:
            self.ticker.on_signals(rows, stamp, at(k))
        self.state = self.plant.state
        tick = self.ticker.on_state(self.plant.measure(), at(k), at(k))
        self.plant.step(np.array([5.0]) if tick is None else tick.u, signals=DRAUGHT[k])
        return tick

    def errors(self, tick):
        reasons = health(self.ticker, tick.step, False, tick.stamp)
        return [text for level, text in reasons if level == ERROR]


def test_one_preview_serves_as_well_as_one_for_each_tick(oven):
    once, each, stamped = Loop(oven), Loop(oven), Loop(oven)
    once.ticker.on_signals(DRAUGHT, 0, at(0))
    window = Estimator(oven).window
    for k in range(12):
        ticks = once.tick(k), each.tick(k, DRAUGHT[k:]), stamped.tick(k, DRAUGHT, at(0))
        for tick in ticks:
            assert tick.signals == DRAUGHT[k] and tick.u == ticks[0].u
            assert not tick.step.model_violated and (tick.step.certified or k <= window)


def test_previews_keep_their_place_through_lost_states_and_a_time_out(oven):
    loop = Loop(oven)
    loop.ticker.on_signals(DRAUGHT, 0, at(0))
    loop.ticker.on_reference(WARMER, 0, at(0))
    for k in (0, 1, 3, 4, 10, 11):
        loop.ticker.poll(at(k))
        tick = loop.tick(k)
        assert tick.signals == DRAUGHT[k] and tick.reference == WARMER[k]
    assert loop.ticker.counts["time-outs"] == 1


def test_a_preview_from_the_future_waits_for_its_time(oven):
    loop = Loop(oven)
    loop.ticker.on_reference(np.array([35.0]))
    loop.ticker.on_reference(WARMER, at(2), at(0))
    found = [loop.tick(k, DRAUGHT[k:]).reference[0] for k in range(4)]
    assert found == [35, 35, 40, 40.5]


def test_a_guessed_signal_is_not_claimed_on_while_it_is_in_the_estimators_window(oven):
    loop, bars = Loop(replace(oven, window=8)), []
    for k in range(30):
        step = loop.tick(k, None if k < 12 else DRAUGHT[k:]).step
        bars.append(np.isfinite(step.estimate_error).all())
        assert (abs(step.estimate - loop.state) <= step.estimate_error).all()
    assert not any(bars[: 12 + 8 + 1]) and bars[-1] and step.certified


def test_guessed_signals_are_not_claimed_and_say_why(oven):
    loop = Loop(oven)
    for k in range(4):
        tick = loop.tick(k)
        assert not tick.step.certified and NO_SIGNALS in loop.errors(tick)
    ticks = [loop.tick(4, DRAUGHT[4:9]), *(loop.tick(k) for k in range(5, 9))]
    assert not ticks[0].step.certified, "a guess still acts through the lag of E"
    assert ticks[-1].step.certified and not loop.errors(ticks[-1])
    for k in range(9, 9 + HELD):
        assert loop.tick(k).signals == DRAUGHT[8]
    tick = loop.tick(9 + HELD)
    assert not tick.step.certified and STOPPED_SIGNALS in loop.errors(tick)


def test_signals_from_long_before_the_first_state_have_run_out(oven):
    loop = Loop(oven)
    loop.ticker.on_signals(DRAUGHT, 0, at(-100))
    assert STOPPED_SIGNALS in loop.errors(loop.tick(0))


@pytest.mark.parametrize("every", [1, 3])
def test_a_state_waits_only_for_signals_that_come_with_each_tick(oven, every):
    loop = Loop(oven)
    for k in range(9):
        if k > 1:
            assert loop.ticker.signals_are_due(at(k), at(k)) == (every == 1)
        if k % every == 0:
            loop.ticker.on_signals(DRAUGHT[k:], 0, at(k))
            assert not loop.ticker.signals_are_due(at(k), at(k))
        loop.tick(k)


def test_a_model_with_an_offset_starts_steady_unless_told_otherwise(oven):
    first = {
        history: Loop(oven, history=history).tick(0, np.zeros((1, 1))).u[0]
        for history in (None, "steady", "hold")
    }
    assert first[None] == first["steady"] > 4 and first["hold"] <= MOST_CHANGE


@pytest.mark.parametrize("history", ["auto", "initial"])
@pytest.mark.parametrize("event", ["time-out", "reset", "stop", "take-over"])
def test_the_rate_counts_from_the_input_in_force(oven, event, history):
    loop = Loop(oven, history=history, safe_input=[17.0])
    ticker, k = loop.ticker, 4
    ticker.on_reference(np.array([40.0]))
    for before in range(k):
        last = loop.tick(before, DRAUGHT[before:]).u
        ticker.on_applied(last, at(before), at(before))
    if event == "time-out":
        k, last = 9, ticker.poll(at(8)).u
    elif event == "reset":
        ticker.reset()
    else:
        last = ticker.stop(at(3.5)).u
        if event == "take-over":
            assert loop.tick(k) is None
            k, last = 5, np.array([12.0])
            ticker.on_applied(last, at(4), at(4))
        ticker.active = True
    assert abs(loop.tick(k, DRAUGHT[k:]).u - last) <= MOST_CHANGE


def test_a_rate_limit_does_not_let_states_be_older(oven):
    prompt = replace(oven, B={0: oven.B[1]})
    ticker = Loop(prompt).ticker
    ticker.on_signals(DRAUGHT, 0, at(0))
    ticker.on_state(prompt.initial_state[:1], at(0), at(1.5))
    assert prompt.n_b == 1 and any("older" in text for text in ticker.faults.found())


def test_an_angle_among_the_outputs_follows_its_preview_across_the_seam():
    problem = Problem(
        A=np.diag([0.5, 1.0]), B=[[0.0], [1.0]], C=[[0.0, 1.0]], outputs=["yaw"], horizon=3, dt=0.1
    )
    ticker = Loop(problem, **{"state.fields": ["q.yaw"]}).ticker
    wanted = 2.8 + 0.1 * np.arange(12)
    ticker.on_reference(np.angle(np.exp(1j * wanted))[:, None], 0, at(0))
    yaw = 2.8
    for k in range(20):
        u = ticker.on_state(np.array([np.angle(np.exp(1j * yaw))]), at(k), at(k)).u[0]
        yaw += u
        assert abs(u) < 0.5
    assert yaw == pytest.approx(wanted[-1], abs=0.05)

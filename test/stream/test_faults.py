"""What the ticker makes of samples that do not fit."""

import math
from dataclasses import replace

import numpy as np
import pytest

from delay_mpc_ros import Controller, Plant, Polytope, load_problem
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import SECOND, Ticker

DT = SECOND // 20
START = 10**6 * SECOND
ROVER = load_problem("rover")


def make(problem=ROVER, **options):
    ticker = Ticker(core_of(Controller(problem)), Settings(np.zeros(2), 100.0, **options))
    ticker.active = True
    return ticker


def at_rest(ticker, ticks, x=(0, 0), age=0):
    times = (START + k * DT for k in ticks)
    return [ticker.on_state(np.array(x, float), time, time + round(age * DT)) for time in times]


@pytest.mark.parametrize(
    ("age", "certified"), [(-50, True), (2.9, True), (3.1, False), (2e4, False), (1e9, True)]
)
def test_a_state_may_be_as_old_as_the_delay_and_a_period_or_from_another_epoch(age, certified):
    assert at_rest(make(), range(4), age=age)[-1].step.certified == certified


def test_a_fast_source_in_motion_is_not_disputed():
    ticker, plant = make(), Plant(ROVER, 0, "vertices")
    for k in range(80):
        x = plant.state
        following = plant.step(ticker.on_state(x, now := START + k * DT, now).u)
        for part in (0.2, 0.45, 0.7):
            ticker.on_state(x + part * (following - x), now + round(part * DT), now)
    assert ticker.counts["surplus states"] == 240 and not ticker.counts["disputed states"]


@pytest.mark.parametrize("offset", [0, -1000, 1000])
def test_a_lone_dispute_costs_one_tick_whichever_stamp_is_newer(offset):
    ticker = make()
    at_rest(ticker, range(4))
    ticker.on_state(np.array([-1.0, 0]), START + 3 * DT + offset, START + 3 * DT)
    assert [tick.step.certified for tick in at_rest(ticker, [4, 5])] == [False, True]


@pytest.mark.parametrize("limits", [ROVER.X, None])
def test_the_second_absurd_sample_in_a_row_is_believed(limits):
    ticker = make(replace(ROVER, state_set=limits))
    at_rest(ticker, range(3))
    first, second = at_rest(ticker, [3, 4], (1e9, 0))
    assert first is None and second.x[0] == 1e9


def test_violations_apart_do_not_add_up_to_the_time_out():
    calm = make(violation_timeout=0.2)
    plant = Plant(ROVER, 0, "none")
    for k in range(60):
        plant._history[1] += 0.05 * (k % 3 == 0)
        plant.step((tick := at_rest(calm, [k], plant.state)[0]).u)
        assert k < 4 or tick.step.model_violated == (k % 3 == 0)
    assert not calm.interlock.halted


def test_a_limited_angle_goes_the_long_way_round():
    limits = Polytope.box([-3, -3.1], [0.1, 3.1])
    ticker = make(replace(ROVER, state_set=limits), angles=np.array([False, True]))
    ticker.on_reference(np.array([0, -3.0 + 2 * math.pi]))
    (tick,) = at_rest(ticker, [0], (0, 3.0))
    assert tick.x[1] == 3.0 and tick.u[1] < 0 and tick.step.target[1] == pytest.approx(-3)

"""The parts of the time grid, each alone and with no controller."""

import math
from collections import deque

import numpy as np
import pytest

from delay_mpc_ros.stream.continuity import Continuity
from delay_mpc_ros.stream.grid import Grid
from delay_mpc_ros.stream.interlock import Interlock
from delay_mpc_ros.stream.resampling import Resampler
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.tick import SECOND, Sample
from delay_mpc_ros.stream.timer import Timer
from delay_mpc_ros.stream.triggers import ResamplingTrigger, StateTrigger, TimerTrigger
from delay_mpc_ros.stream.watchdog import Watchdog

DT = SECOND // 10


def at(periods):
    return 1000 * SECOND + round(periods * DT)


def sample(periods):
    """Its value is its time."""
    return Sample(np.array([float(periods)]), at(periods), at(periods), at(periods))


@pytest.fixture
def watchdog():
    fed = Watchdog(3 * DT, DT)
    fed.set_time(at(0))
    fed.feed()
    return fed


def test_a_timer_does_not_make_up_for_missed_periods():
    timer = Timer(DT)
    assert not timer.fires(at(0))
    timer.due = at(1)
    assert [timer.fires(at(t)) for t in (0.9, 1.1, 2, 9, 9.5, 10)] == [0, 1, 1, 1, 0, 1]


def test_a_watchdog_waits_for_the_first_state():
    watchdog = Watchdog(3 * DT, DT)
    watchdog.set_time(at(100))
    assert not watchdog.expires() and watchdog.next_event() is None
    assert watchdog.silence(at(100)) == math.inf


def test_a_time_out_begins_once_and_wants_a_safe_input_each_period(watchdog):
    seen = []
    for time in (2.9, 3, 3.5, 4):
        watchdog.set_time(at(time))
        seen.append((watchdog.expires(), watchdog.wants_safe_input()))
    assert seen == [(False, False), (True, True), (False, False), (False, True)]
    watchdog.feed()
    assert not watchdog.timed_out and watchdog.next_event() == at(7)


def test_a_long_solve_and_a_jump_back_are_no_silence(watchdog):
    watchdog.excuse(2 * DT)
    assert watchdog.next_event() == at(5)
    assert not watchdog.set_time(at(-0.1))
    assert watchdog.set_time(at(-50)) and watchdog.next_event() == at(-47)


@pytest.mark.parametrize(
    ("time", "running", "timed_out"),
    [
        (10, "continues", "restarts"),
        (11, "restarts", "restarts"),
        (0, "late", "late"),
        (-2, "late", "restarts"),
        (-11, "restarts", "restarts"),
    ],
)
def test_which_stamps_continue_the_grid(time, running, timed_out):
    continuity, grid = Continuity(DT, 3 * DT), Grid(DT, at(0), 0)
    assert continuity.judge(at(time), grid, 0, timed_out=False) == running
    assert continuity.judge(at(time), grid, 0, timed_out=True) == timed_out


def test_while_the_clock_goes_on_it_takes_two_old_stamps_to_show_a_jump():
    continuity, grid = Continuity(DT, 3 * DT), Grid(DT, at(0), 0)
    continuity.on_usable(at(0), at(0))
    assert [continuity.judge(at(t), grid, 0, False) for t in (-30, -29)] == ["late", "restarts"]


def test_a_state_triggers_only_a_new_slot():
    trigger = StateTrigger()
    assert trigger.on_sample(4, sample(4), newest=4) is None
    assert trigger.on_sample(6, sample(6), newest=4) == 6
    assert [trigger.samples.has(slot) for slot in (4, 5, 6)] == [False, False, True]


def test_the_timer_runs_behind_the_samples_and_goes_on_without_one():
    trigger = TimerTrigger(Grid(DT, at(0), 0), DT)
    assert trigger.on_sample(0, sample(0), newest=-1) is None
    assert trigger.next_event() == at(0.25) and trigger.on_time(at(0.2), -1) is None
    assert trigger.on_time(at(0.25), -1) == 0 and trigger.samples.take(0, None).stamp == at(0)
    assert trigger.on_time(at(1.25), 0) == 1 and not trigger.samples.has(1)


def test_a_resampled_slot_is_due_at_its_own_time_with_a_value_from_the_lag_before():
    grid, waits = Grid(DT, at(0), 0, follows=False), deque([round(0.4 * DT)])
    trigger = ResamplingTrigger(Resampler(grid, DT, 0, sample(0), waits))
    assert [trigger.on_sample(0, sample(time), 0) for time in (0.4, 0.8)] == [None, None]
    assert trigger.next_event() == at(1) and trigger.on_time(at(1), 0) == 1
    assert trigger.samples.take(1, None).x == pytest.approx([0.6])


def test_the_interlock_waits_for_a_reference_and_halts_outside_the_model():
    safe, u = np.zeros(1), np.ones(1)
    settings = Settings(safe, 0.3, "hold", violation_timeout=0.3, require_reference=True)
    interlock = Interlock(settings, safe, 0.1)
    interlock.active = True
    assert not interlock.allows_control
    interlock.awaits_reference = False
    assert interlock.safe_action() is None
    interlock.on_command(u, violations=2)
    assert interlock.allows_control
    interlock.on_command(u, violations=3)
    assert not interlock.allows_control and interlock.safe_action() is u

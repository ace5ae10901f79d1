"""The time that a ticker is given, and the estimate of a state's wait."""

import pytest

from delay_mpc_ros.stream.clock import MISSING, STALLED, Clock, QueueTime

MS = 10**6
START = 100_000 * MS


def test_a_real_or_fine_clock_is_passed_on_unchanged():
    for simulated in (False, True):
        clock = Clock(50 * MS)
        for k in range(100):
            reading = START + k // 10 * 10 * MS
            assert clock.now(reading, simulated, k * MS) == reading and clock.knows_time


def test_real_time_stands_in_until_the_clock_starts():
    clock = Clock(50 * MS)
    assert clock.now(0, True, 7 * START) == 7 * START
    assert clock.fault == MISSING and not clock.knows_time
    assert clock.now(START, True, 8 * START) == START and clock.knows_time


@pytest.mark.parametrize("slowness", [0.5, 1, 4])
def test_a_coarse_clock_is_filled_in_at_its_own_rate_and_a_pause_ends_that(slowness):
    clock = Clock(50 * MS)
    for k in range(200):
        reading = START + k // 20 * 200 * MS
        now = clock.now(reading, True, round(k * 10 * MS * slowness))
        assert now == (START + k * 10 * MS if k >= 60 else reading)
    assert clock.coarse and not clock.knows_time
    assert clock.now(reading, True, START) == reading + 200 * MS
    assert clock.now(START, True, START + MS) == START  # a jump back is passed on


def test_stamps_carry_the_time_until_the_rate_is_known():
    clock = Clock(50 * MS)
    assert clock.now(START, True, 0, START + 150 * MS) == START + 150 * MS
    assert clock.now(START, True, MS, 2 * START) == START + 150 * MS


@pytest.mark.parametrize(("spacing", "fault"), [(50 * MS, STALLED), (0, None)])
def test_a_standing_clock_is_a_fault_only_while_new_states_come(spacing, fault):
    clock = Clock(50 * MS)
    for k in range(60):
        clock.now(START, True, k * 50 * MS, START + k * spacing)
    assert clock.fault == fault
    assert clock.now(START, True, 9000 * MS) == START + (9000 * MS if fault else 0)


@pytest.mark.parametrize("offset", [0, START, -START // 2])
def test_the_wait_in_a_queue_is_found_whatever_the_offset_of_the_sender(offset):
    queue = QueueTime()
    assert queue.waited(START + offset, START + MS, START + MS) == 0
    assert queue.waited(START + offset + 50 * MS, START + 81 * MS, START + MS) == 30 * MS
    assert queue.waited(START + offset - 900 * MS, START + 99 * MS, START + 97 * MS) == 2 * MS

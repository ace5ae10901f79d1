"""Reports on `applied_input` from a drive that runs by its own clock, and from one that echoes."""

import heapq
import itertools
from dataclasses import replace

import numpy as np
import pytest
from diff_drive import DiffDrive
from moving_rover import SECOND, START

from delay_mpc_ros import Controller, Plant, load_problem
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.stream.health import health
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import Ticker

DT = SECOND // 20
ROVER = load_problem("rover")
TICKS, SETTLED = 40, 8


@pytest.fixture(scope="module")
def core():
    """Its disturbance covers a drive's wait for its next update."""
    return core_of(Controller(replace(ROVER, disturbance=[0.008, 0.012], horizon=5)))


class Loop:
    """Rates are per period, and times are in periods. The goal moves, so no two commands agree.

    `latency` gives each tick's time to the drive; infinity loses the command.
    """

    def __init__(self, core, drive=None):
        core.reset(None, None)
        self.ticker, self.drive = Ticker(core, Settings(np.zeros(2), 100.0)), drive or DiffDrive()
        self.ticker.active = True
        self.ticks, self.said = [], []
        self._events, self._order = [], itertools.count()

    def run(self, rate, phase=0.0, stamped=True, latency=lambda k: 0.04, every=1, age=0.0,
            transit=0.01, epoch=0):  # fmt: skip
        self._latency, self._epoch = latency, epoch
        for k in range(TICKS):
            self._at(START + round((k + age + 0.01) * DT), self._tick, k)
        for n in range(round(TICKS * rate)):
            time = START + round((n / rate + phase) * DT)
            self._at(time, self._update, n % every == 0, stamped, round(transit * DT))
        while self._events:
            time, _, call, arguments = heapq.heappop(self._events)
            call(time, *arguments)
        return [tick.step.certified for tick in self.ticks]

    def _at(self, time, call, *arguments):
        heapq.heappush(self._events, (time, next(self._order), call, arguments))

    def _tick(self, now, k):
        ticker, stamp = self.ticker, START + k * DT
        ticker.on_reference(np.array([-1.5, 0.6]) + 0.1 * np.sin([k / 7, k / 9]))
        tick = ticker.on_state(self.drive.rover.at(stamp), stamp + self._epoch, now)
        self.ticks.append(tick)
        self.said.append("; ".join(text for _, text in health(ticker, tick.step, False, now)))
        if (latency := self._latency(k)) < np.inf:
            self._at(now + round(latency * DT), lambda _: self.drive.command(tick.u, stamp))

    def _update(self, time, reported, stamped, transit):
        u = self.drive.update(time)
        if reported:
            self._at(time + transit, lambda now: self.ticker.on_applied(u, time * stamped, now))


def altering(change, ticks, rate):
    """A drive whose updates within these ticks go through `change`."""
    updates = itertools.count()
    return DiffDrive(lambda u, last: change(u, last) if next(updates) // rate in ticks else u)


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("phase", [0, 0.03, 0.3, 0.8])
@pytest.mark.parametrize(
    ("rate", "every"), [(10, 33), (10, 20), (10, 11), (1, 1), (1.5, 1), (2.5, 1), (5, 1), (20, 1)]
)
def test_an_obedient_drive_is_certified_at_any_rate_and_phase(core, rate, every, phase, stamped):
    loop = Loop(core)
    certified = loop.run(rate, phase, stamped, every=every)
    assert sum(certified[SETTLED:]) >= TICKS - SETTLED - 2 * (every > 1)
    assert not any("overrul" in said or "late" in said for said in loop.said[SETTLED:])


@pytest.mark.parametrize(
    "options", [{"age": 0.6}, {"age": 1.3}, {"transit": 1.2}, {"epoch": -900 * SECOND}], ids=str
)
def test_old_states_slow_reports_and_a_clock_of_the_states_own_change_nothing(core, options):
    loop = Loop(core)
    loop.run(5, **options)
    assert not loop.ticker.counts["overruled commands"] + loop.ticker.counts["late commands"]
    assert all(tick.step.history_complete for tick in loop.ticks[SETTLED:])
    muxed = Loop(core, altering(lambda u, _: 0 * u, range(20, 30), 5))
    assert not any(muxed.run(5, **options)[23:31]) and "overrules" in muxed.said[28]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize(("rate", "every"), [(10, 20), (1, 1), (2.5, 1), (5, 1)])
@pytest.mark.parametrize(
    "change",
    [lambda u, _: 0.3 * u, lambda u, _: 0 * u, lambda u, last: last + (u - last).clip(-1e-4, 1e-4)],
    ids=["limiter", "mux", "acceleration limit"],
)
def test_overruling_ends_the_claims_until_the_drive_obeys(core, change, rate, every, stamped):
    loop = Loop(core, altering(change, range(14, 28), rate))
    certified = loop.run(rate, 0, stamped, every=every)
    assert certified[13] and not any(certified[int(15 + every // rate) : 29]) and certified[-1]
    assert "something overrules them" in loop.said[27]


def test_a_drive_that_times_out_is_seen(core):
    loop = Loop(core)
    certified = loop.run(5, latency=lambda k: 0.04 if k < 15 else np.inf)
    assert certified[15] and not any(certified[16:])
    assert "reach the plant late" in loop.said[20] and "overrules" in loop.said[-1]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("latency", [0.85, 1.4, 3.2])
@pytest.mark.parametrize("rate", [2.5, 5])
def test_late_commands_are_not_certified_and_are_called_late(core, rate, latency, stamped):
    loop = Loop(core)
    assert not any(loop.run(rate, 0, stamped, lambda k: latency)[3:])
    assert "reach the plant late" in loop.said[-1]
    assert not any("overrul" in said or "did not take" in said for said in loop.said)
    assert loop.ticker.counts["late commands"] and not loop.ticker.counts["overruled commands"]


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("latency", [0.7, 0.95, np.inf])
def test_nothing_is_claimed_while_one_late_or_lost_command_has_yet_to_act(core, latency, stamped):
    loop = Loop(core)
    certified = loop.run(10, 0, stamped, lambda k: latency if k == 20 else 0.04)
    assert certified[19:25] == [True, True, False, False, True, True]
    assert "late or lost" in loop.said[21]


def test_one_update_of_a_mux_within_a_slot_voids_the_claim(core):
    updates = itertools.count()
    loop = Loop(core, DiffDrive(lambda u, _: u * (next(updates) != 20 * 10 + 8)))
    assert loop.run(10)[20:24] == [True, False, False, True]


def test_a_ramp_that_soon_reaches_each_command_is_no_overruling(core):
    def halfway_first(u, last):
        fresh = not np.array_equal(u, wanted[-1])
        wanted.append(u)
        return (u + last) / 2 if fresh else u

    wanted = [np.zeros(2)]
    assert all(Loop(core, DiffDrive(halfway_first)).run(10)[SETTLED:])


def test_a_model_without_delay_cannot_hold_a_wait_of_a_whole_period():
    # This disturbance outruns the drive, so no way to rest exists.
    prompt = replace(
        ROVER,
        B={0: ROVER.B[2]},
        vertices=(),
        disturbance=[0.05, 0.05],
        horizon=3,
        terminal_set=None,
    )
    core = core_of(Controller(prompt))
    assert all(Loop(core).run(5)[SETTLED:])
    loop = Loop(core)
    assert not any(loop.run(1)[3:]) and "updates too seldom" in loop.said[-1]


@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_plant_that_answers_each_slot_with_the_command_before_is_late(core, from_the_start):
    """As the plant node does: it tells of a held input at the end of the period."""
    ticker, last, said = Loop(core).ticker, np.zeros(2), []
    first = 0 if from_the_start else 10
    for k in range(20):
        stamp = START + k * DT
        tick = ticker.on_state(np.array([-0.1 + 0.001 * k, 0]), stamp, stamp)
        said += [text for _, text in health(ticker, tick.step, False, stamp)]
        assert k < first + 2 or not tick.step.certified
        u = tick.u if k < first else last
        ticker.on_applied(u, stamp, stamp + (DT - 1 if k == first else DT // 5))
        last = tick.u
    assert any("reach the plant late" in text for text in said)
    assert not any("overrul" in text for text in said)


@pytest.mark.parametrize("stamped", [True, False])
def test_a_lone_report_from_a_plant_that_answers_each_slot_is_that_slots_input(core, stamped):
    """So one lost or scaled command costs no certificate, and the buffer holds the true past."""
    ticker, plant, u = Loop(core).ticker, Plant(ROVER), np.zeros(2)
    for k in range(30):
        stamp = START + k * DT
        ticker.on_reference(np.array([-1.5, 0.6]) + 0.1 * np.sin([k / 7, k / 9]))
        tick = ticker.on_state(plant.state, stamp, stamp)
        assert k < 3 or (tick.step.certified and np.array_equal(core.buffer.input(1), u))
        lost = k in (10, 20)
        u = u if lost else tick.u * (0.5 if k == 15 else 1)
        ticker.on_applied(u, stamp * stamped, stamp + (DT - 1 if lost else DT // 20))
        plant.step(u)
    assert +ticker.counts == {"late commands": 2, "overruled commands": 1}


@pytest.mark.parametrize(("rate", "every"), [(10, 20), (1, 1), (5, 1)])
def test_an_estimator_keeps_its_certificate_and_a_true_error_bar(rate, every):
    noisy = replace(ROVER, disturbance=[0.008, 0.012], noise=[0.002, 0.002], window=2, horizon=5)
    loop = Loop(core_of(Controller(noisy)))
    assert all(loop.run(rate, every=every)[SETTLED:])
    for tick in loop.ticks[SETTLED:]:
        error = abs(tick.step.estimate - loop.drive.rover.at(tick.stamp))
        assert np.all(error <= tick.step.estimate_error)

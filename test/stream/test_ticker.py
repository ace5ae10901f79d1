import numpy as np
import pytest
from references import reference

from delay_mpc_ros import Controller, Plant
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.stream.health import health
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import SECOND, Ticker

DT = SECOND // 20
START = 1000 * SECOND
X = np.array([0.1, 0.1])


@pytest.fixture(scope="module")
def controller():
    return Controller(reference("input_delay")[0])


@pytest.fixture
def make(controller):
    def ticker(**options):
        made = Ticker(
            core_of(controller),
            Settings(**{"safe_input": np.array([0.25]), "state_timeout": 0.15} | options),
        )
        made.active = True
        return made

    return ticker


def feed(ticker, times):
    """Samples at these times, in periods; and the clock in between, as the node keeps it."""
    ticks = []
    for time in times:
        now = START + round(time * DT)
        while (event := ticker.next_event()) is not None and event <= now:
            ticks.append(ticker.poll(event))
        ticks.append(ticker.on_state(X, now, now))
    return [tick for tick in ticks if tick]


@pytest.mark.parametrize("on_timer", [False, True])
@pytest.mark.parametrize("rate", [1.3, 2, 3.7, 10])
def test_a_fast_source_gets_one_tick_per_period(make, rate, on_timer):
    ticks = feed(make(trigger="timer" if on_timer else "state"), np.arange(0, 400, 1 / rate))
    assert [tick.slot for tick in ticks] == list(range(len(ticks)))
    assert abs(len(ticks) - 400) <= 1


@pytest.mark.parametrize("on_timer", [False, True])
@pytest.mark.parametrize("drift", [0.99, 1, 1.01])
def test_jitter_and_slow_drift_lose_no_sample(make, drift, on_timer):
    times = drift * np.arange(1000) + np.random.default_rng(0).uniform(-0.08, 0.08, 1000)
    ticker = make(trigger="timer" if on_timer else "state")
    ticks = feed(ticker, times)
    assert [tick.stamp for tick in ticks] == [START + round(t * DT) for t in times[: len(ticks)]]
    assert len(ticks) >= 999 and not +ticker.counts


def test_the_timer_goes_on_through_a_lost_sample_without_a_guarantee(make):
    ticks = feed(make(trigger="timer"), [0, 1, 2, 3, 4, 6, 7, 8])
    assert [tick.slot for tick in ticks] == list(range(8))
    assert ticks[4].step.history_complete and not ticks[5].step.history_complete


def test_a_frozen_stamp_times_out_and_stays_out(make):
    ticker = make()
    feed(ticker, [0])
    for k in range(1, 12):
        assert ticker.on_state(X, START, START + k * DT) is None
        tick = ticker.poll(START + k * DT)
        assert (tick is not None and tick.u == 0.25) == (k >= 3)


def test_one_straggler_is_dropped_and_two_in_a_row_are_a_jump(make):
    ticker = make()
    feed(ticker, range(5))
    assert ticker.on_state(X, START - 3 * SECOND, START + 4 * DT) is None
    assert feed(ticker, [5])[0].step.history_complete
    assert ticker.on_state(X, START - 3 * SECOND, START + 6 * DT) is None
    assert not ticker.on_state(X, START - 3 * SECOND + DT, START + 7 * DT).step.history_complete


def test_one_stamp_from_the_far_future_does_not_stall(make):
    ticker = make()
    feed(ticker, range(5))
    ticker.on_state(X, 2 * START, START + 5 * DT)
    assert len(feed(ticker, range(6, 10))) == 4


def test_a_sample_that_waited_a_whole_time_out_gets_no_command(make):
    ticker = make()
    assert ticker.on_state(X, START, START, elapsed=0.2) is None
    assert ticker.on_state(X, START + DT, START, elapsed=0.0).slot == 1


def test_the_files_past_is_trusted_only_from_the_files_start(make, controller):
    start = controller.problem.initial_state
    assert make(history="initial").on_state(start, START, START).step.certified
    assert not make(history="initial").on_state(start + 0.1, START, START).step.certified


def test_no_guarantee_is_false_on_a_stream_with_every_fault(make, controller):
    """Each certified tick must have the plant's true history in its buffer."""
    problem, random = controller.problem, np.random.default_rng(1)
    ticker, plant = make(state_timeout=100), Plant(problem, 0, "vertices")
    u, old, certified = np.zeros(1), [], 0
    for k in range(2000):
        stamp, x = START + k * DT, plant.state
        tick = ticker.on_state(x, stamp, stamp) if random.random() > 0.05 else None
        if tick and tick.step.certified:
            certified += 1
            assert np.array_equal(
                tick.step._tube.y[tick.step._tube.policy.horizon.past], plant._history
            )
        u = tick.u if tick else u
        overruled = random.random() < 0.1
        u = u / 2 if overruled else u
        if overruled or random.random() > 0.1:
            ticker.on_applied(u, stamp, stamp)
        old = [*old[-5:], (x, stamp)]
        if random.random() < 0.2 and tick:
            assert ticker.on_state(*old[random.integers(len(old))], stamp) is None
        plant.step(u)
    assert certified > 1300  # 72 % of the ticks have their state and all three reports


@pytest.mark.parametrize(
    ("spacing", "age", "sign"),
    [
        (1, 0, ""),
        (1, 3.5, ""),
        (2, 0, "less often"),
        (0, 0, "advance"),
    ],
)
def test_a_stream_that_does_not_fit_the_model_is_named(make, spacing, age, sign):
    ticker = make(state_timeout=100)
    for k in range(12):
        stamp = START + spacing * k * DT
        assert k > 9 or not ticker.warnings.found()
        ticker.on_state(X, stamp, stamp + round(age * DT))
    assert [sign in text for text in ticker.warnings.found()] == [True] * bool(sign)


def test_an_overruled_command_is_a_warning_until_one_is_obeyed(make):
    ticker, warned = make(), []
    for k, factor in enumerate([1, 1 + 1e-7, 0.5, 0.5, 1, 1]):
        tick = ticker.on_state(X, now := START + k * DT, now)
        warned.append(
            any("did not take" in text for _, text in health(ticker, tick.step, False, now))
        )
        ticker.on_applied(factor * tick.u, now, now)
    assert warned == [False, False, False, True, True, False]


@pytest.mark.parametrize("lost", [20, 21, None])
def test_after_a_time_out_a_lost_report_is_still_doubted(make, lost):
    ticker = make()
    for k in (0, 20, 21, 22, 23):
        tick = feed(ticker, [k])[-1]
        if k != lost:
            ticker.on_applied(tick.u + (k == 0), START + k * DT, START + k * DT)
    assert ticker.counts["time-outs"] == 1 and tick.step.history_complete == (lost is None)


def test_a_state_from_before_activation_is_answered_once_when_it_is_sent_again(make, controller):
    ticker, start = make(history="initial", state_timeout=100), controller.problem.initial_state
    ticker.active = False
    assert ticker.on_state(start, START, START) is None
    assert ticker.on_reminder(START, START + SECOND) is None
    ticker.active = True
    assert ticker.on_reminder(START, START + DT) is None  # a mere duplicate
    tick = ticker.on_reminder(START, START + SECOND)
    assert tick.slot == 0 and ticker.on_reminder(START, START + 2 * SECOND) is None

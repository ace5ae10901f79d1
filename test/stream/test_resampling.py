"""A rover that moves in continuous time, on streams that do not fit its dt."""

import math

import numpy as np
import pytest
from moving_rover import SECOND, START, MovingRover, stamps

from delay_mpc_ros import Controller, load_problem
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.stream.health import health
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.ticker import Ticker

DT = SECOND // 20
TRANSIT = 10**6
ROVER = load_problem("rover")
STREAMS = [(28, 0), (30, 0), (47, 0), (20, 0.008), (22, 0), (70, 0), (30, 0.004)]


def drive(times, rover, goal=lambda _: None, **options):
    """The ticker; and each tick with the time at which it left, and the diagnostics."""
    ticker = Ticker(core_of(Controller(ROVER)), Settings(np.zeros(2), 0.15, **options))
    ticker.active, log = True, []

    def send(tick, now):
        if tick:
            rover.command(tick.u, now)
            log.append((tick, now, str(health(ticker, tick.step, False, now))))

    for stamp in times:
        now = stamp + TRANSIT
        while (event := ticker.next_event()) is not None and event < now:
            send(ticker.poll(event), event)
        if (reference := goal((stamp - START) / SECOND)) is not None:
            ticker.on_reference(np.array(reference))
        send(ticker.on_state(rover.at(stamp), stamp, now), now)
    return ticker, log


def to_and_fro(seconds):
    return [-1.0, 0.5] if seconds % 4 > 2 else [-0.4, -0.5]


def share(log):
    return np.mean([bool(tick.step and tick.step.certified) for tick, _, _ in log])


@pytest.mark.parametrize(("gain", "drift"), [((1, 1), (0, 0)), ((1.12, 0.88), (0.02, -0.04))])
@pytest.mark.parametrize(("rate", "jitter"), STREAMS)
def test_any_rate_is_certified_and_commanded_on_the_grid(rate, jitter, gain, drift):
    rover = MovingRover(gain, drift)
    ticker, log = drive(stamps(rate, 12, jitter), rover, to_and_fro)
    assert share(log) >= 0.95
    assert set(np.diff([tick.stamp for tick, _, _ in log[40:]])) == {DT}
    assert np.mean([now - tick.stamp == TRANSIT for tick, now, _ in log[40:]]) > 0.98
    assert not any("its model" in said for _, _, said in log[40:])
    assert not ticker.counts["disputed states"] and not ticker.counts["lost states"]
    for tick, _, _ in log[40:]:  # the error that a promise allows for
        bound = ticker.lag / ROVER.dt * np.array([0.00575, 0.0115])
        assert np.all(abs(tick.x - rover.at(tick.stamp)) <= bound)


@pytest.mark.parametrize(("rate", "jitter"), STREAMS[:4])
def test_no_promise_is_false_when_the_rover_is_pushed_at_the_wall(rate, jitter):
    rover = MovingRover((1.14, 1), (0.039, 0), start=(-0.8, 0))
    _, log = drive(stamps(rate, 6, jitter), rover, lambda _: [0.2, 0])
    promised = [
        rover.at(tick.stamp + k * DT)[0]
        for i, (tick, _, _) in enumerate(log[:-12], 1)
        for k in range(1, int(min(tick.step.safe_steps, len(log) - i)) + 1)
    ]
    assert 0.08 < max(promised) <= 0.1


def test_a_backup_that_has_outlived_its_tube_promises_no_negative_number_of_steps():
    _, log = drive(stamps(30, 2), MovingRover(), resample="always", guard=True)
    assert log[-1][0].step.plan_age > ROVER.horizon
    assert min(tick.step.safe_steps for tick, _, _ in log) == 0


def test_without_resampling_such_a_stream_is_named_and_the_model_is_not_blamed():
    _, log = drive(stamps(30, 2), MovingRover(), resample="never")
    assert share(log) < 0.5 and sum("off the grid" in said for _, _, said in log) > 20
    assert sum("its model" in said for _, _, said in log) < 3


def test_stamps_that_outrun_the_clock_get_the_same_commands():
    times, rover = stamps(20, 3, 0.008), MovingRover()
    _, log = drive(times, rover)
    ticker, ticks = Ticker(core_of(Controller(ROVER)), Settings(np.zeros(2), 0.15)), []
    ticker.active = True
    for k, stamp in enumerate(times):
        ticks += [ticker.on_state(rover.at(stamp), stamp, START + k), ticker.poll(START + k)]
    commands = np.array([tick.u for tick in ticks if tick])
    assert commands == pytest.approx(np.array([tick.u for tick, _, _ in log]), abs=1e-6)


def test_a_plant_outside_its_model_is_still_found():
    ticker, log = drive(stamps(30, 2), MovingRover(gain=(1.4, 1)))
    assert ticker.lag and share(log[10:]) == 0 and "outside its model" in log[-1][2]


@pytest.mark.parametrize("rate", [20, 40, 100])
def test_a_stream_with_a_sample_in_step_with_each_slot_is_answered_at_once(rate):
    times = stamps(rate, 3)
    ticker, log = drive(times, MovingRover())
    assert ticker.lag is None and all(now - TRANSIT in times for _, now, _ in log)


def test_a_stream_that_fits_again_is_answered_at_once_again():
    times = stamps(30, 1) + [time + SECOND for time in stamps(20, 7)]
    ticker, log = drive(times, MovingRover())
    assert ticker.lag is None and share(log) > 0.9 and log[-1][0].stamp == times[-1]


@pytest.mark.parametrize(("rate", "dt"), [(10, "0.1"), (15, "0.0667"), (19, "0.0526")])
def test_a_slow_stream_is_told_the_dt_that_fits(rate, dt):
    ticker, log = drive(stamps(rate, 3), MovingRover(start=(-3, 0)))
    assert ticker.lag is None and f"dt: {dt}'" in log[-1][2] and "its model" not in log[-1][2]


def test_resampling_outlasts_losses_and_a_time_out():
    random = np.random.default_rng(0)
    times = [
        t for t in stamps(30, 12) if random.random() > 0.02 and not 4 < (t - START) / 1e9 < 4.2
    ]
    ticker, log = drive(times, MovingRover(), to_and_fro)
    assert ticker.counts["time-outs"] == 1 and ticker.lag < 0.04 and share(log) > 0.9


def test_an_angle_is_interpolated_across_its_seam():
    class Wrapped(MovingRover):
        def at(self, time):
            x = super().at(time)
            return np.array([x[0], x[1] % math.tau])

    _, log = drive(stamps(30, 8), Wrapped(), to_and_fro, angles=np.array([False, True]))
    assert share(log) > 0.93 and min(tick.x[1] for tick, _, _ in log) < -0.4

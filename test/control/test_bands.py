"""A measured parameter picks the band, and a claim needs it to have been, and to stay, inside."""

import math
from dataclasses import replace

import numpy as np
import pytest
from games.measured import Measured
from games.plant_game import no_fresh_plans
from games.problems import SCHEDULED, measured
from small_vehicles import without_stop

from delay_mpc_ros import (
    Controller,
    InputError,
    PathFollower,
    PathSettings,
    Polytope,
    Problem,
    ProblemError,
)
from delay_mpc_ros.control.controller import core_of
from delay_mpc_ros.problem.bands import cut

CART, RATE = SCHEDULED["cart"], 0.03


@pytest.fixture(scope="module")
def shared():
    return Controller(CART)


@pytest.fixture
def cart(shared):
    shared.reset()
    return shared


def at_rest(controller, gains):
    return [controller.step([0], parameters={"gain": gain}) for gain in gains]


def band_of(step):
    family = step._tube.policy.horizon.sampled.family
    return family.lower[0], family.upper[0]


@pytest.mark.parametrize("lost", [0, 0.1])
def test_each_claims_band_holds_the_window_and_all_that_the_rate_allows(cart, lost):
    random, window, bands, claims = np.random.default_rng(0), CART.window, set(), []
    for _ in range(3):
        cart.reset()
        gain, past = Measured(CART, random), []
        for _ in range(300):
            past.append(gain.values[0])
            if random.random() < lost:
                cart.observe(None)
            elif (step := at_rest(cart, past[-1:])[0]).certified:
                (low, high), ahead = band_of(step), RATE * CART.horizon
                assert low <= min(*past[-window - 1 :], max(past[-1] - ahead, 0.3))
                assert high >= max(*past[-window - 1 :], min(past[-1] + ahead, 3))
                bands.add(low)
                claims.append(True)
            elif len(past) > 20:
                claims.append(False)
            gain.move()
    assert len(bands) == len(core_of(cart).bands.each) > 3
    assert np.mean(claims) == 1 if not lost else np.mean(claims) > 0.95


@pytest.mark.parametrize(
    ("gains", "cause"),
    [
        ([1, 1.031], "gain went from 1 to 1.031, faster than its rate"),
        ([3, 3.01], "gain is 3.01, outside its range of 0.3 to 3"),
        ([0.4, 2.9], "faster than its rate"),
    ],
)
def test_a_value_beyond_its_range_or_rate_ends_the_claim_for_a_window(cart, gains, cause):
    assert at_rest(cart, gains[:1] * 10)[-1].certified
    steps = at_rest(cart, [gains[1], *[min(gains[1], 3)] * 8])
    assert not any(step.certified for step in steps[:5]) and steps[-1].certified
    assert all(step.notice_kind == "parameter" and cause in step.notice for step in steps[:5])
    assert steps[-1].notice is None


def test_a_value_holds_until_it_is_given_again_and_nothing_is_claimed_before_the_first():
    cart = Controller(CART)
    steps = [cart.step([0]) for _ in range(12)]
    assert not steps[-1].certified and "gain has not been given" in steps[-1].notice
    at_rest(cart, [2.0])
    assert [cart.step([0]) for _ in range(10)][-1].certified
    assert at_rest(cart, [2.0 + 10 * RATE])[0].notice is None


def test_a_stored_plan_keeps_its_promise_across_a_change_of_band(cart):
    gains, crossed = 0.3 + RATE * np.arange(88), 0
    for start in range(10, 80, 3):
        cart.reset()
        promised = at_rest(cart, gains[start - 10 : start])[-1].safe_steps
        band = core_of(cart).schedule.band
        with no_fresh_plans(cart):
            steps = at_rest(cart, gains[start : start + promised])
        assert [step.safe_steps for step in steps] == [3, 2, 1, 0]
        crossed += core_of(cart).schedule.band != band
    assert crossed


def test_a_stored_plan_goes_by_its_own_bands_estimates(cart):
    def seen_by_the_law(gains):
        cart.reset()
        at_rest(cart, gains[:-3])
        band = core_of(cart).schedule.band
        with no_fresh_plans(cart):
            for gain in gains[-3:]:
                cart.step([0.003], parameters={"gain": gain})
        return np.array(core_of(cart).promise._seen), core_of(cart).schedule.band != band

    rising = (0.3 + RATE * np.arange(count) for count in range(13, 80))
    gains = next(gains for gains in rising if seen_by_the_law(gains)[1])
    held, crossed = seen_by_the_law(np.minimum(gains, gains[-4]))
    assert held.all() and not crossed
    assert seen_by_the_law(gains)[0] == pytest.approx(held, rel=1e-9)


def test_no_bar_is_proved_over_a_loss_in_which_the_parameter_may_have_left_its_band(cart):
    for lost, proved in (2, True), (25, False):
        cart.reset()
        at_rest(cart, [1.0] * 10)
        for _ in range(lost):
            cart.observe(None)
        assert np.isfinite(at_rest(cart, [1.0])[0].estimate_error).all() == proved


def test_with_a_backup_the_promise_lasts_as_long_as_the_band_must_hold():
    step = at_rest(Controller(SCHEDULED["cart with a backup"]), [1.5] * 10)[-1]
    low, high = band_of(step)
    assert CART.horizon <= step.safe_steps <= min(1.5 - low, high - 1.5) / RATE
    still = CART.parameters | {"gain": measured(0.3, 3, 0)}
    problem = replace(CART, parameters=still, terminal_set="invariant")
    assert at_rest(Controller(problem), [1.5] * 10)[-1].safe_steps == math.inf


@pytest.mark.parametrize("reference", [None, [0.3]])
def test_the_command_follows_the_measured_value_and_not_the_band(reference):
    """The input that holds the load is the load, and each band's own differs by 0.1 or more."""
    problem = Problem(
        parameters={"load": measured(0, 2, 0.004)},
        A=[[1]],
        B=[[0.1]],
        offset=["-0.1 * load"],
        state_set=Polytope.box([-1], [1]),
        input_set=Polytope.box([-1], [3]),
        horizon=4,
        terminal_cost="lq",
    )
    controller, x, bands = Controller(problem), (reference or [0])[0], set()
    for load in np.arange(0, 2, 0.004):
        step = controller.step([x], reference=reference, parameters={"load": load})
        x += 0.1 * (step.u[0] - load)
        assert step.certified and step.u[0] == pytest.approx(load, abs=0.005)
        bands.add(band_of(step))
    assert len(bands) > 3


def test_without_a_rate_there_is_one_band_and_the_value_may_jump():
    free = CART.parameters | {"gain": {"min": 1, "max": 1.5, "measured": True}}
    controller = Controller(replace(CART, parameters=free))
    assert (
        at_rest(controller, [1, 1.5] * 6)[-1].certified and len(core_of(controller).bands.each) == 1
    )


def test_too_many_bands_are_refused():
    ranges = {name: measured(1, 9, 0.01) for name in "abcd"}
    problem = Problem(parameters=ranges, A=[["0.1 * a * b / 81"]], B=[["c * d"]], horizon=2)
    with pytest.raises(ProblemError, match=r"parameters: 81 bands .* the limit is 64"):
        cut(problem, 1)


def test_a_band_that_cannot_be_controlled_is_named():
    problem = replace(CART, terminal_set="invariant", disturbance=[0.001, 0.07])
    with pytest.raises(ProblemError, match=r"with gain from 0\.3 to .*no way to rest"):
        Controller(problem)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"drag": 0.8}, "'drag' is not measured. The problem measures gain"),
        ({"gain": math.nan}, "parameters: gain"),
        ([1.0], "expected names with values"),
    ],
)
def test_bad_parameters_are_refused(cart, given, cause):
    with pytest.raises(InputError, match=cause):
        cart.step([0], parameters=given)


def test_where_no_follower_commands_the_speed_its_bands_go_by_its_rate():
    rover = without_stop("path_rover")
    speed = {"speed": measured(0.2, 6, 2)}
    problem = replace(rover, parameters=rover.parameters | speed, path=PathSettings(1, 0.2))
    speeds = np.clip(4 - 0.1 * np.arange(-20, 40), 0.2, 4)
    controller = Controller(problem)
    steps = [controller.step([0, 0], parameters={"speed": each}) for each in speeds]
    assert all(step.certified for step in steps[15:])

    follower = PathFollower(problem)
    follower.set_path([[0, 0], [99, 0]])
    along = speeds.cumsum() * problem.dt
    steps = [follower.step([x, 0, 0], each) for x, each in zip(along, speeds, strict=True)]
    assert not steps[30].certified and "faster than path.acceleration" in steps[30].notice


def test_the_past_input_is_assumed_to_hold_the_measured_load():
    problem = replace(SCHEDULED["hoist"], input_rate=(-0.01, 0.01))
    controller = Controller(problem)
    for load, pull in (1, 0.5), (0.3, 2):
        controller.reset()
        step = controller.step([0], parameters={"load": load, "pull": pull})
        assert step.u[0] == pytest.approx(load / pull / 3, abs=0.0101)


def test_a_backup_from_the_last_band_promises_no_more_than_the_next_one_will():
    problem = Problem(
        parameters={"gain": measured(0.5, 1.5, 0.005)},
        A=[[1]],
        B=[["gain"]],
        noise=0.01,
        window=19,
        state_set=Polytope.box([-1], [1]),
        input_set=Polytope.box([-0.1], [0.1]),
        horizon=4,
        terminal_set="invariant",
    )
    controller, gain = Controller(problem), 0.55
    schedule = core_of(controller).schedule
    while (step := at_rest(controller, [gain])[0]).safe_steps != 4:
        gain += 0.005
    band, back = schedule.band, gain + 0.005 * (1 - np.arange(18))
    with no_fresh_plans(controller):
        steps = [step, *at_rest(controller, back[:16])]
    steps += at_rest(controller, back[16:])
    assert schedule.band != band and np.diff([step.safe_steps for step in steps]).min() == -1


def test_a_measured_delay_of_a_state_gets_a_window_that_holds_the_longest():
    parameters = {"tau": measured(0.05, 0.75, 0.08)}
    A = {0: [[-1]], "tau": [[0.3]]}
    problem = Problem(
        time="continuous", dt=0.1, parameters=parameters, A=A, B=[[1]], noise=0.01, horizon=10
    )
    controller = Controller(problem)
    assert [controller.step([0], parameters={"tau": 0.1}) for _ in range(30)][-1].certified
    with pytest.raises(ProblemError, match=r"estimator\.window: .*expected 8 to"):
        Controller(replace(problem, window=4))

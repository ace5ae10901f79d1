"""FollowPath's goals behind the node's Inbox and Ticker, with no DDS."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from path_messages import Unicycle, line, path, raw

from delay_mpc_ros import load_problem
from delay_mpc_ros.bags.order import goals_in_place
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.goal_failures import failure_of_request
from delay_mpc_ros.messages.goal_paths import GOAL_PATH, NO_PATH, with_stamp
from delay_mpc_ros.messages.goals import Goal, Goals
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.path_defaults import ODOMETRY, TWIST
from delay_mpc_ros.stream.health import IDLE, OK, health

ROVER, PERIOD = load_problem("path_rover"), 50_000_000
VALUES = checked(CONTROLLER, {})
LAYOUTS = {
    topic: wiring.topic_layout(topic, VALUES, ROVER, Types(kind).schema)
    for topic, kind in (("state", ODOMETRY), ("command", TWIST))
}


@pytest.fixture(scope="module")
def driver():
    return wiring.make_feedback(VALUES, ROVER, math.inf, LAYOUTS["command"])


class Loop:
    """It is the client too. `codes` has each ended goal's, with None for a success."""

    def __init__(self, driver):
        driver.reset(None, None)
        driver.set_speed_limit(None)
        self.ticker = wiring.make_ticker(VALUES, driver, lambda _: None)
        self.ticker.active, self.rejections = True, []
        self.inbox = Inbox(LAYOUTS, self.ticker, lambda _, cause: self.rejections.append(cause))
        self.goals = Goals(self.inbox, self.ticker, 1.0, self, lambda _: None)
        self.rover, self.now, self.wheels_grip = Unicycle(), 1000 * 10**9, True
        self.codes, self.ticks, self.count = {}, [], 0

    def progress(self, goal, remaining, speed):
        self.feedback = remaining, speed

    def finish(self, goal, failure):
        self.codes[goal] = failure and failure.code

    def follow(self, points):
        self.count += 1
        self.goals.submit(Goal(self.count, raw(path(points))))
        self.goals.poll(self.now, True)

    def tick(self, blind=False, other=(0.0, 0.0)):
        self.now += PERIOD
        state = self.rover.odometry(self.now)
        tick = self.ticker.poll(self.now) if blind else self.inbox.take("state", state, self.now)
        if tick is not None:
            self.ticks.append(tick)
            self.goals.on_tick(tick)
        self.inbox.poll()
        self.goals.poll(self.now, True)
        self.rover.step(*((tick.u[0], tick.speed) if tick and self.wheels_grip else other))
        return tick

    def drive(self, ticks):
        return [self.tick() for _ in range(ticks)][-1]

    def code(self, replan=None, **options):
        """Of the newest goal, which must end at rest and in silence."""
        for k in range(400):
            if self.count in self.codes:
                assert not self.ticks or not (self.ticks[-1].speed or self.ticks[-1].u.any())
                assert self.tick(**options) is None
                return self.codes[self.count]
            if replan is not None and k % 20 == 19:
                self.follow(replan + k * 1e-5)
            self.tick(**options)
        pytest.fail("the goal has not ended")


@pytest.fixture
def loop(driver):
    return Loop(driver)


def test_a_cancel_brakes_along_the_proved_stop_and_then_lets_others_drive(loop):
    loop.follow(line(5, 50, y=0.1))
    assert loop.drive(40).speed == 0.5
    assert loop.feedback == (pytest.approx(5 - loop.rover.pose[0], abs=0.05), 0.5)
    loop.goals.cancel(1)
    loop.code()
    braking = [tick for tick in loop.ticks[40:] if tick.speed]
    assert len(braking) > 15 and all(tick.step.certified for tick in braking)
    assert np.abs(np.diff([tick.u[0] for tick in loop.ticks])).max() <= 0.15 + 1e-9
    assert health(loop.ticker, loop.ticks[-1].step, False, loop.now) == [(OK, IDLE)]
    assert not any(loop.tick(blind=True) for _ in range(10))
    assert not any(loop.tick(other=(1.0, -0.15)) for _ in range(30))

    first, goal = len(loop.ticks), loop.rover.pose[:2] + np.array([0.8, 0])
    loop.follow([loop.rover.pose[:2], goal])
    assert loop.code() is None and math.dist(loop.rover.pose[:2], goal) < 0.05
    assert loop.ticks[-2].step.done
    assert all(tick.step.certified for tick in loop.ticks[first:] if tick.speed > 0.2)


def test_a_stuck_vehicle_fails_through_replanning_and_may_try_the_same_goal_again(loop):
    loop.wheels_grip = False
    loop.follow(line(1, 20))
    assert loop.code(replan=line(1, 20)) == "FAILED_TO_MAKE_PROGRESS"
    loop.wheels_grip = True
    loop.follow(line(1, 20))
    assert loop.code() is None


@pytest.mark.parametrize("points", [line(1, 20, y=3.0), line(1, 20, y=math.nan)])
def test_a_far_or_unusable_path_stops_the_vehicle_and_is_invalid(loop, points):
    loop.follow(line(5, 50))
    loop.drive(20)
    loop.follow(points)
    assert loop.code(replan=points) == "INVALID_PATH"


def test_a_goal_that_is_overshot_is_missed(loop):
    loop.follow(line(5, 50))
    loop.drive(40)
    loop.rover.pose[0] += 0.1
    loop.follow(line(loop.rover.pose[0], 20))
    assert loop.code() == "FAILED_TO_MAKE_PROGRESS"


@pytest.mark.parametrize("ticks", [0, 30], ids=["never any", "lost"])
def test_a_goal_without_states_ends(loop, ticks):
    loop.follow(line(5, 50))
    for _ in range(ticks):
        loop.tick()
    assert loop.code(blind=True) == "TF_ERROR"


def test_the_topic_takes_over_from_a_goal_and_is_never_silent(loop):
    loop.follow(line(5, 50))
    loop.drive(10)
    loop.inbox.take("path", raw(path(line(1, 20, y=math.nan))), loop.now)
    assert loop.tick().speed and not loop.codes
    loop.inbox.take("path", raw(path(line(0.3, 20))), loop.now)
    assert loop.drive(70).step.done and loop.codes == {1: "NONE"}


def test_a_path_waits_for_the_time_after_a_command(loop):
    loop.goals.submit(Goal(1, raw(path(line(5, 50)))))
    loop.goals.poll(loop.now, False)
    assert not loop.inbox.paths.has_path
    loop.goals.poll(loop.now, True)
    assert loop.inbox.paths.has_path


def test_speed_limits(loop):
    loop.follow(line(9, 50))
    for value, percentage, speed in [(0.3, False, 0.3), (40, True, 0.2), (-1, False, 0.2)]:
        limit = SimpleNamespace(speed_limit=value, percentage=percentage)
        loop.inbox.take("speed_limit", limit, loop.now)
        assert loop.drive(25).speed == pytest.approx(speed)
    assert loop.rejections == ["speed_limit: expected m/s above zero, or 0 for none; got -1"]
    loop.inbox.take("speed_limit", SimpleNamespace(speed_limit=0, percentage=True), loop.now)
    assert loop.drive(20).speed == 0.5


def test_ids_that_a_release_lacks_are_not_asked_for():
    humble = SimpleNamespace(controller_id="FollowPath", goal_checker_id="general_goal_checker")
    assert failure_of_request(humble, 2) is None
    humble.goal_checker_id = "precise"
    code, text = failure_of_request(humble, 2)
    assert code == "UNKNOWN" and text.startswith("goal_checker_id: ") and "'precise'" in text


def test_in_a_bag_a_goal_goes_before_the_states_that_had_not_been_taken():
    states = [("state", k, Unicycle().odometry(k)) for k in (1, 2, 3)]
    entries = [*states, (GOAL_PATH, 4, with_stamp(NO_PATH, 1))]
    order = [entry[:2] for entry in goals_in_place(entries, LAYOUTS["state"])]
    assert order == [("state", 1), (GOAL_PATH, 2), ("state", 2), ("state", 3)]

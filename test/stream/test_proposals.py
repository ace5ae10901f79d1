"""A guard between its messages and its ticks."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from delay_mpc_ros import Plant, load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import DelayMpcError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.path_defaults import with_defaults
from delay_mpc_ros.messages.range_finder import OUT_OF_REACH
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.stream.health import health
from delay_mpc_ros.stream.proposals import Proposals
from delay_mpc_ros.stream.tick import SECOND

DT = SECOND // 20
SHIPPED = read_parameter_file(share_path("config", "params", "range_twist.yaml"))
FLOAT32 = {"command.type": "std_msgs/msg/Float32", "command.fields": ["data"]}


class Loop:
    def __init__(self, parameters=(), reach=8.0):
        values = checked(CONTROLLER, SHIPPED | dict(parameters))
        problem = load_problem(values["problem_file"])
        values = with_defaults(values, problem)
        layouts = {
            topic: wiring.topic_layout(
                topic, values, problem, Types(values[f"{topic}.type"]).schema
            )
            for topic in ("state", "command", "proposed")
        }
        feedback = wiring.make_feedback(values, problem, math.inf, layouts["command"])
        self.ticker, self.plant = wiring.make_ticker(values, feedback, print), Plant(problem, 1)
        self.inbox = Inbox(layouts, self.ticker, lambda *_: None)
        self.ticker.active, self.now, self.reach, self.u = True, 1000 * SECOND, reach, np.zeros(1)

    def run(self, count, speed=None, reading=None, lost=()):
        ticks = []
        for k in range(count):
            self.now += DT
            if speed is not None:
                twist = SimpleNamespace(linear=SimpleNamespace(x=speed), data=speed)
                self.inbox.take("proposed", twist, self.now)
            seen = self.plant.measure()[0] if reading is None else reading
            stamp = SimpleNamespace(sec=self.now // SECOND, nanosec=self.now % SECOND)
            message = SimpleNamespace(
                header=SimpleNamespace(stamp=stamp, frame_id=""),
                range=math.inf if reading is None and seen > self.reach else seen,
                min_range=0.05,
                max_range=self.reach,
            )
            tick = None if k in lost else self.inbox.take("state", message, self.now)
            if tick := tick or self.ticker.poll(self.now + DT // 2):
                ticks.append(tick)
                self.u = tick.u
            self.plant.step(self.u)
        return ticks

    def reasons(self, tick):
        return [text for _, text in health(self.ticker, tick.step, False, self.now)]


@pytest.mark.parametrize(("hertz", "seconds"), [(100, 0.25), (10, 0.25), (2, 1.25), (1, 2.5)])
def test_a_proposal_holds_until_the_next_and_not_long_after_the_last(hertz, seconds):
    proposals, every, held = Proposals(DT, SECOND), max(20 // hertz, 1), []
    for k in range(200):
        if k <= 100 and k % every == 0:
            proposals.add(np.ones(1), k * DT)
        proposals.place(k * DT, k * DT, 0)
        held.append(proposals.at(k * DT) is not None)
    assert held == [k <= 100 + 20 * seconds for k in range(200)]


def test_a_proposal_from_long_before_the_first_state_moves_nothing():
    loop = Loop()
    loop.ticker.on_proposed(np.ones(1), loop.now - 10 * SECOND)
    assert loop.run(1)[0].step.notice_kind == "no proposal"


@pytest.mark.parametrize("parameters", [{}, {"trigger": "timer"}, {"resample": "always"}])
def test_no_route_leads_to_the_controllers_own_steering(parameters):
    loop = Loop(parameters)
    loop.ticker.on_reference(np.ones(1))
    ticks = loop.run(50, lost={20, 25, 26, *range(32, 40)})
    loop.ticker.reset()
    ticks += loop.run(5)
    loop.now -= 100 * SECOND
    ticks += loop.run(5)
    assert loop.ticker.counts["time-outs"] == 1 and len(ticks) > 50
    assert {tick.step.notice_kind for tick in ticks if tick.step} == {"no proposal"}
    assert max(abs(tick.u[0]) for tick in ticks) < 0.02


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
def test_a_bad_proposal_ends_the_one_before(bad):
    loop = Loop()
    assert loop.run(30, 0.3)[-1].step.rung == "proposed"
    ticks = loop.run(25, bad)
    assert ticks[0].u[0] < 0.3 and abs(ticks[-1].u[0]) < 0.02
    assert loop.reasons(ticks[-1]) == ["no proposal"]


def test_rounding_to_a_float32_command_is_no_intervention():
    tick = Loop(FLOAT32 | {"proposed.type": "std_msgs/msg/Float64"}).run(30, 0.3)[-1]
    assert (tick.u[0], tick.step.rung) == (float(np.float32(0.3)), "proposed")


def test_require_reference_waits_for_the_first_proposal():
    loop = Loop({"require_reference": True})
    assert not loop.run(3) and not loop.run(3, math.nan) and loop.run(1, 0.0)


def test_a_robot_drives_unproved_while_the_wall_is_out_of_reach_and_then_stops_at_it():
    loop = Loop(reach=4.0)
    ticks = loop.run(36, 1.5)
    assert ticks[-1].u[0] == 1.5 and OUT_OF_REACH in loop.reasons(ticks[-1])
    assert not any(tick.step.certified for tick in ticks)
    ticks = loop.run(150, 1.5)
    assert ticks[-1].step.safe_steps == math.inf and 0.3 < loop.plant.state[0] < 0.36


@pytest.mark.parametrize("reading", [math.nan, -math.inf, 0.0, 9.0])
def test_any_other_reading_that_is_no_distance_stops_the_robot(reading):
    loop = Loop()
    loop.run(5, 0.2)
    tick = loop.run(4, 0.2, reading)[-1]
    assert tick.step is None and tick.u[0] == 0


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"problem_file": "truck_trailer"}, "needs `invariant`"),
        ({"problem_file": "path_car"}, "cannot guard"),
        ({"safe_action": "hold"}, "cannot hold"),
    ],
)
def test_what_cannot_guard_is_refused_with_the_reason(parameters, cause):
    values = checked(CONTROLLER, SHIPPED | parameters)
    with pytest.raises(DelayMpcError, match=cause):
        wiring.check_guard(values, load_problem(values["problem_file"]))

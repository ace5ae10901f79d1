"""Measured parameters reach the controller as entries of the sample, from any topic."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from foreign_bags import NONE, header, make

from delay_mpc_ros import Plant, load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameters import CONTROLLER, JOINT_STATE, checked
from delay_mpc_ros.messages.sources import parse_sources
from delay_mpc_ros.stream.health import Details, health

HOIST = load_problem(Path(__file__).parents[1] / "faults" / "hoist.yaml")
PERIOD = 10**8
APART = {"state.sources": [f"gauge {JOINT_STATE} pull"]}


class Loop:
    """The plant's pull follows `pulls`, a value for each tick."""

    def __init__(self, parameters, pulls, problem=HOIST):
        values = checked(CONTROLLER, parameters)
        kinds = {t: s.type for t, s in parse_sources(values["state.sources"]).items()}
        layouts = {
            topic: wiring.topic_layout(topic, values, problem, Types(kind).schema)
            for topic, kind in ({"state": JOINT_STATE} | kinds).items()
        }
        self.core = wiring.make_feedback(values, problem, 1e9, None)
        self.ticker = wiring.make_ticker(values, self.core, print)
        self.ticker.active, self.rejections = True, []
        self.inbox = Inbox(layouts, self.ticker, lambda _, cause: self.rejections.append(cause))
        self.plant, self.steps = Plant(HOIST, parameters={"pull": pulls}), []
        self.now = 10 * PERIOD

    def send(self, topic, early=0, **joints):
        stamp, values = header(self.now - early), np.array([*joints.values()])
        message = make("sensor_msgs/JointState", stamp, [*joints], values, NONE, NONE)
        return self.inbox.take(topic, message, self.now)

    def tick(self, **further):
        self.answer(self.send("state", height=self.plant.state[0], **further))

    def answer(self, tick):
        self.steps.append(tick.step)
        self.plant.step(tick.u)
        self.now += PERIOD

    @property
    def pull(self):
        return self.plant.parameters["pull"]

    @property
    def certified(self):
        return [step.certified for step in self.steps]

    def said(self):
        reasons = health(self.ticker, self.steps[-1], False, self.now - PERIOD)
        return f"{reasons} {Details(1).read(reasons, 0)}"


@pytest.mark.parametrize(("parameters", "topic"), [({}, "state"), (APART, "gauge")])
def test_a_slower_parameter_costs_no_tick_and_its_rate_counts_between_stamps(parameters, topic):
    loop, bands = Loop(parameters, 0.5 + 0.04 * np.arange(60)), set()
    for k in range(60):
        if k % 2 == 0:
            assert loop.send(topic, pull=loop.pull) is None
        loop.tick()
        bands.add(loop.core.schedule.band)
    assert len(bands) > 2 and all(loop.certified[3:]) and not loop.rejections


def test_an_old_value_is_claimed_only_in_a_band_that_holds_all_it_can_have_become():
    loop = Loop(APART, [0.5] * 4 + [*0.5 + 0.04 * np.arange(1, 30)])
    for k in range(30):
        if k < 4:
            loop.send("gauge", pull=loop.pull)
        furthest = loop.pull + 0.04 * HOIST.horizon
        loop.tick()
        if loop.certified[-1]:
            band = loop.core.schedule.band
            assert furthest <= loop.core.schedule._ends[band][1]
    assert any(loop.certified[4:]) and not loop.certified[-1]
    assert "pull is 26 ticks old" in loop.said()


def test_a_parameter_that_stops_or_never_comes_is_named_and_ends_the_claim():
    fixed = replace(HOIST, parameters={"pull": {"min": 1, "max": 1.2, "measured": True, "rate": 0}})
    loop = Loop(APART, 1.1, fixed)
    loop.tick()
    assert "no value of pull" in loop.said() and "pull has not been given" in loop.said()
    loop.send("gauge", pull=1.1)
    for _ in range(32):
        loop.tick()
    assert loop.certified[-2:] == [True, False] and "no value of pull" in loop.said()
    loop.send("gauge", pull=1.1)
    loop.tick()
    assert loop.certified[-1]


@pytest.mark.parametrize(("value", "cause"), [(1.2, "faster than its rate"), (4.0, "its range")])
def test_the_diagnostics_say_why_a_value_ends_the_claim(value, cause):
    loop = Loop({}, 1.0)
    for pull in (1.0, 1.0, 1.0, 1.0, value):
        loop.tick(pull=pull)
    assert loop.certified[-2:] == [True, False] and cause in loop.said()


def test_a_parameter_may_be_an_output_by_its_name_or_by_its_field():
    span = {"min": -1, "max": 1, "measured": True, "rate": 5}
    for name, fields in ("height", []), ("level", ["position[height]"] * 2):
        problem = replace(HOIST, parameters={name: span}, B={1: [f"0.15 + 0.001 * {name}"]})
        loop = Loop({"state.fields": fields}, 1.0, problem)
        for _ in range(5):
            height = loop.plant.state[0]
            loop.tick()
            assert loop.core.schedule.values.tolist() == [height]
        assert loop.certified[-1]


def test_fields_that_leave_a_parameter_out_are_refused():
    with pytest.raises(InputError, match=r"state.fields: .* each of \['height', 'pull'\], got 1"):
        Loop({"state.fields": ["position[height]"]}, 1.0)


def test_only_a_guard_refuses_a_source_called_proposed():
    parameters = {"state.sources": [f"proposed {JOINT_STATE} height"]}
    loop = Loop(parameters, 1.0)
    for _ in range(4):
        loop.send("state", pull=1.0)
        loop.answer(loop.send("proposed", height=loop.plant.state[0]))
    assert loop.certified[-1]
    values = checked(CONTROLLER, parameters | {"guard": True})
    with pytest.raises(InputError, match=r"state.sources: the name proposed is in use"):
        wiring.check_guard(values, load_problem("wall"))

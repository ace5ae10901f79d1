"""A sample from several topics, and from several publishers of one."""

import math

import numpy as np
import pytest
from foreign_bags import NONE, header, make, odometry
from moving_rover import SECOND, START, MovingRover, stamps

from delay_mpc_ros import load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameters import CONTROLLER, JOINT_STATE, checked
from delay_mpc_ros.messages.sources import parse_sources

ROVER = load_problem("rover")
ODOMETRY = "nav_msgs/msg/Odometry"
TWO_TOPICS = {
    "state.fields": ["position[distance]"],
    "state.sources": [f"compass {ODOMETRY} heading=pose.pose.orientation.yaw"],
}


def joint(name, value, stamp):
    return make("sensor_msgs/JointState", header(stamp), [name], np.array([value]), NONE, NONE)


def distance(x, stamp):
    return "state", joint("distance", x[0], stamp)


def heading(x, stamp):
    return "state", joint("heading", x[1], stamp)


def gripper(_, stamp):
    return "state", joint("gripper", math.nan, stamp)


def compass(x, stamp):
    return "compass", odometry(x, stamp)


class Loop:
    def __init__(self, parameters):
        values = checked(CONTROLLER, parameters)
        kinds = {t: s.type for t, s in parse_sources(values["state.sources"]).items()}
        layouts = {
            topic: wiring.topic_layout(topic, values, ROVER, Types(kind).schema)
            for topic, kind in ({"state": JOINT_STATE} | kinds).items()
        }
        self.ticker = wiring.make_ticker(
            values, wiring.make_feedback(values, ROVER, 1e9, None), print
        )
        self.ticker.active, self.rejections = True, []
        self.inbox = Inbox(layouts, self.ticker, lambda _, cause: self.rejections.append(cause))
        self.rover, self.ticks = MovingRover((1.05, 0.95)), []

    def run(self, *publishers):
        events = [(time, k, write) for k, (write, times) in enumerate(publishers) for time in times]
        for time, _, write in sorted(events):
            while (event := self.ticker.next_event()) is not None and event < time:
                self._send(self.ticker.poll(event), event)
            self._send(self.inbox.take(*write(self.rover.at(time), time), time), time)
        return self

    def _send(self, tick, now):
        if tick:
            self.rover.command(tick.u, now)
            self.ticks.append(tick)

    @property
    def share(self):
        return np.mean([bool(tick.step and tick.step.certified) for tick in self.ticks])


def later(times, seconds):
    return [time + round(seconds * SECOND) for time in times]


def test_joints_of_one_stamp_are_merged_exactly_and_others_are_passed_over():
    times = stamps(20, 3)
    loop = Loop({}).run((heading, times), (gripper, stamps(33, 3)), (distance, times))
    assert [tick.stamp for tick in loop.ticks] == times and loop.share > 0.95
    assert all(abs(tick.x - loop.rover.at(tick.stamp)).max() < 1e-12 for tick in loop.ticks)
    assert not loop.rejections and not +loop.ticker.counts


@pytest.mark.parametrize(("first", "second"), [(30, 100), (100, 28), (47, 30), (20, 20), (20, 50)])
@pytest.mark.parametrize(("parameters", "write"), [({}, heading), (TWO_TOPICS, compass)])
def test_parts_at_different_rates_are_certified(parameters, write, first, second):
    loop = Loop(parameters)
    loop.run((distance, stamps(first, 8)), (write, later(stamps(second, 8), 0.013)))
    assert len(loop.ticks) > 155 and loop.share >= 0.95 and abs(loop.ticks[-1].x).max() < 0.01
    assert not loop.rejections and not loop.ticker.counts["disputed states"]


def test_a_source_that_stops_is_a_time_out_and_is_named_until_it_returns():
    times = stamps(20, 4)
    gappy = [time for time in times if not 1 < (time - START) / SECOND < 3]
    loop = Loop(TWO_TOPICS).run((distance, times), (compass, gappy))
    assert loop.ticker.counts["time-outs"] == 1 and loop.ticks[-1].step.certified
    assert loop.rejections[-1].startswith("heading: nothing has come on compass")
    assert loop.inbox.missing() is None


def test_a_misspelt_joint_is_named():
    loop = Loop({}).run((distance, stamps(20, 2)), (gripper, stamps(20, 2)))
    assert not loop.ticks and loop.rejections[-1].startswith("heading: nothing has come on state")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("compass heading=data", "expected a topic, its type and its entries"),
        (f"command {JOINT_STATE} heading", "in use"),
        (f"compass {JOINT_STATE} hedding", "did you mean 'heading'"),
        (f"compass {JOINT_STATE} heading heading", "twice"),
        (f"compass {JOINT_STATE} heading distance", "nothing is left"),
        (f"compass {JOINT_STATE} heading=position[0] distance", "a path for each"),
        (f"compass {JOINT_STATE} heading=positon[0]", "did you mean 'position'"),
    ],
)
def test_a_wrong_source_names_its_fault(text, cause):
    with pytest.raises(InputError, match=f"state.sources: .*{cause}"):
        Loop({"state.sources": [text]})

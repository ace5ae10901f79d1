"""A proposed yaw rate that stands for a steering angle."""

import math

import numpy as np

from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.path_defaults import TWIST

CAR = {
    "problem_file": "lane_keeping",
    "guard": True,
    "command.type": TWIST,
    "command.fields": ["angular.z"],
    "command.constants": ["linear.x=15"],
    "command.wheelbase": 2.7,
}


def test_it_is_guarded_as_an_angle_and_goes_out_bit_for_bit():
    values, types = checked(CONTROLLER, CAR), Types(TWIST)
    problem = wiring.problem_of(values)
    layouts = {
        topic: wiring.topic_layout(topic, values, problem, types.schema)
        for topic in ("command", "proposed")
    }
    feedback = wiring.make_feedback(values, problem, math.inf, layouts["command"])
    ticker = wiring.make_ticker(values, feedback, print)
    inbox, message = Inbox(layouts, ticker, print), types.blank(TWIST)
    writer = adapters.Writer("", layouts["command"], types.blank, "", CAR["command.constants"])
    for k, rate in enumerate(np.random.default_rng(0).uniform(-0.5, 0.5, 50).tolist(), 1):
        message.linear.x, message.angular.z, time = 15.0, rate, k * ticker.period
        inbox.take("proposed", message, time)
        ticker.exogenous.place(time, time, 0)
        ticker.exogenous.on_slot(time)
        angle, as_sent = ticker.exogenous.proposed, inbox.sent.proposed_yaw_rate
        assert math.isclose(angle[0], math.atan(rate * 2.7 / 15))
        assert writer.write(angle, time, False, as_sent).angular.z == rate
        assert abs(writer.write(angle / 2, time, False, as_sent).angular.z) < 0.51 * abs(rate)

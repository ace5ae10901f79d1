"""A steering angle as a yaw rate, behind the node's Inbox and Ticker."""

import math
from dataclasses import replace

import numpy as np
import pytest
from foreign_bags import twist
from path_messages import Unicycle, line, path, raw

from delay_mpc_ros import Polytope, Problem, load_problem
from delay_mpc_ros.bags.pairing import commanded
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters, wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.path_defaults import ODOMETRY, TWIST
from delay_mpc_ros.messages.twist import missing_wheelbase
from delay_mpc_ros.path.steering import wheelbase_of
from delay_mpc_ros.stream.health import WARN, health

CAR, ROVER, LANE = map(load_problem, ("path_car", "path_rover", "lane_keeping"))
TYPES = Types(TWIST)
ALONE = {"command.type": TWIST, "command.fields": ["angular.z"]}


def layout_of(problem, wheelbase, topic="command", **more):
    values = checked(CONTROLLER, {"command.wheelbase": wheelbase, **more})
    return wiring.topic_layout(topic, values, problem, TYPES.schema)


@pytest.mark.parametrize(("speed", "rate"), [(10, 2), (-4, -0.8), (1e-9, 2e-10)])
def test_an_angle_goes_out_as_a_yaw_rate_and_is_read_back(speed, rate):
    layout, angle = layout_of(CAR, 2.5), math.atan(0.5)
    message = adapters.Writer("", layout, TYPES.blank).write(np.array([angle, speed]), 0)
    assert (message.linear.x, message.angular.z) == pytest.approx((speed, rate), rel=1e-12)
    assert adapters.read(layout, message)[0] == pytest.approx([angle, speed], rel=1e-12)


def test_a_report_is_read_by_its_own_speed_even_if_no_field_names_that():
    given = {"applied_input.type": TWIST, "applied_input.fields": ["angular.z"]}
    layout = layout_of(CAR, 2.5, "applied_input", **given)
    assert adapters.read(layout, twist([-5.0, 2.0], 0))[0] == pytest.approx([-math.pi / 4])
    assert adapters.read(layout, twist([0.0, 0.0], 0))[0] == [0]
    with pytest.raises(InputError, match=r"linear\.x is nan"):
        adapters.read(layout, twist([math.nan, 0.1], 0))


def test_a_constant_speed_serves_without_a_path():
    constants = ["linear.x=20"]
    layout = layout_of(LANE, 2.5, **ALONE, **{"command.constants": constants})
    writer = adapters.Writer("", layout, TYPES.blank, constants=constants)
    assert writer.write(np.array([0.1]), 0).angular.z == pytest.approx(8 * math.tan(0.1))
    assert writer.write(np.array([0.1]), 0, stopped=True).angular.z == 0


@pytest.mark.parametrize(
    ("problem", "wheelbase", "more", "cause"),
    [
        (CAR, -1, {}, "expected a number from 0"),
        (CAR, 2, {"command.type": TWIST, "command.fields": ["angular.x", "linear.x"]}, "has ang"),
        (CAR, 2, {"command.type": TWIST, "command.fields": ["linear.x", "angular.z"]}, "speed in"),
        (ROVER, 2, {}, "turn_rate in path_rover is no steering angle"),
        (LANE, 2, ALONE, "needs a speed"),
        (replace(LANE, input_set=None), 2, ALONE | {"command.constants": "linear.x=1"}, "radians"),
    ],
)
def test_a_wheelbase_that_cannot_serve_is_refused(problem, wheelbase, more, cause):
    with pytest.raises(InputError, match=f"command.wheelbase: .*{cause}"):
        layout_of(problem, wheelbase, **more)


def test_the_model_says_whether_its_input_is_a_steering_angle():
    assert (wheelbase_of(CAR), wheelbase_of(load_problem("path_trailer"))) == (2.579, 3.6)
    assert wheelbase_of(replace(CAR, signals=["path_rate"], E=[0, -1, 0])) == 2.579
    assert wheelbase_of(replace(CAR, parameters={**CAR.parameters, "speed": 10})) == 2.579
    assert wheelbase_of(replace(ROVER, signals=["curvature"], E=[0, "-speed"])) == 0
    assert wheelbase_of(ROVER) == wheelbase_of(LANE) == 0
    assert layout_of(ROVER, "auto").steering is None


def test_only_a_steering_angle_in_a_twist_earns_the_warning():
    assert "command.wheelbase" in missing_wheelbase(layout_of(CAR, 0), CAR)
    assert "command.wheelbase" in missing_wheelbase(layout_of(LANE, 0, **ALONE), LANE)
    assert missing_wheelbase(layout_of(CAR, "auto"), CAR) is None
    assert missing_wheelbase(layout_of(ROVER, 0), ROVER) is None


class Loop:
    """A car that is shown driving along beside its path, so that it keeps steering."""

    def __init__(self):
        values = checked(CONTROLLER, {"command.wheelbase": 2.579})
        kinds = {"state": Types(ODOMETRY), "command": TYPES, "applied_input": TYPES}
        layouts = {t: wiring.topic_layout(t, values, CAR, k.schema) for t, k in kinds.items()}
        feedback = wiring.make_feedback(values, CAR, math.inf, layouts["command"])
        self.ticker = wiring.make_ticker(values, feedback, print)
        self.ticker.active, self.now = True, 10**12
        self.inbox = Inbox(layouts, self.ticker, print)
        self._writer = adapters.Writer("", layouts["command"], TYPES.blank)
        self._car = Unicycle(dt=CAR.dt, delay=0)
        self._car.step(0.0, 7.0)

    def follow(self, points):
        self.inbox.take("path", raw(path(points)), self.now)

    def tick(self, turn_share=1.0):
        self.now += 30_000_000
        self._car.step(0.0, 7.0)
        tick = self.inbox.take("state", self._car.odometry(self.now), self.now)
        tick = self.inbox.sent.add(tick)
        message = self._writer.write(commanded(tick), 0)
        report = twist([message.linear.x, turn_share * message.angular.z], 0)
        self.inbox.take("applied_input", report, self.now)
        return tick


def test_an_obeyed_angle_is_not_overruled_by_rounding_and_a_limited_one_is():
    loop = Loop()
    loop.follow(line(500, 100, y=0.3))
    assert all([loop.tick().u[0] for _ in range(100)])
    assert not loop.ticker.counts["overruled commands"]
    for _ in range(4):
        loop.tick(turn_share=0.99)
    assert loop.ticker.counts["overruled commands"]


def test_a_stop_centres_the_wheels_and_the_next_angle_keeps_its_rate_from_there():
    loop, most = Loop(), 0.4 * CAR.dt
    loop.follow(line(500, 100, y=0.7))
    assert [loop.tick() for _ in range(6)][-1].u[0] > 2 * most
    loop.follow([])
    stop = loop.tick()
    assert (stop.speed, stop.u[0], stop.step.u[0], stop.step.certified) == (0, 0, 0, False)
    loop.follow(line(500, 100, y=0.7))
    assert 0 < abs(loop.tick().u[0]) <= most + 1e-12
    assert not loop.ticker.counts["overruled commands"]


def test_without_a_path_a_centred_command_is_not_called_certified():
    """The speed is an input, and nothing asks for any."""
    limits = Polytope.box([-0.5, -1], [0.5, 1])
    problem = Problem(A=0.9 * np.eye(2), B=0.1 * np.eye(2), input_set=limits, horizon=4)
    fields = {"command.type": TWIST, "command.fields": ["angular.z", "linear.x"]}
    values, layout = checked(CONTROLLER, {}), layout_of(problem, 2.5, **fields)
    ticker = wiring.make_ticker(
        values, wiring.make_feedback(values, problem, math.inf, layout), print
    )
    ticker.active = True
    planned = ticker.on_state(np.array([1.0, 0.0]), 10**12, 10**12)
    sent = Inbox({"command": layout}, ticker, print).sent.add(planned)
    assert planned.step.certified and planned.u[0] < 0
    assert sent.u.tolist() == [0, 0] and not sent.step.certified
    assert health(ticker, sent.step, False, 10**12)[0][0] == WARN

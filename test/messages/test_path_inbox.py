"""A path problem behind the node's Inbox and Ticker, with no DDS."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from foreign_bags import NONE, header, make, twist
from path_messages import Unicycle, line, path, raw
from small_vehicles import in_one_range, without_stop

from delay_mpc_ros import PathFollower, load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.path_defaults import TWIST, with_defaults
from delay_mpc_ros.messages.sources import parse_sources
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.stream.health import ERROR, WARN, health

ROVER, TRAILER = load_problem("path_rover"), load_problem("path_trailer")
START, PERIOD = 1000 * 10**9, 50_000_000
ANGLES = np.linspace(0, 1.5 * math.pi, 60)
ARC = 1.5 * np.column_stack([np.sin(ANGLES), 1 - np.cos(ANGLES)])  # its heading passes pi


def layouts_of(problem, **parameters):
    values = with_defaults(checked(CONTROLLER, parameters), problem)
    assert with_defaults(values, problem) == values
    kinds = {topic: values[f"{topic}.type"] for topic in ("state", "command", "applied_input")}
    kinds |= {topic: s.type for topic, s in parse_sources(values["state.sources"]).items()}
    return {t: wiring.topic_layout(t, values, problem, Types(k).schema) for t, k in kinds.items()}


class Loop:
    def __init__(self, problem=ROVER, worker=None, **parameters):
        values, layouts = checked(CONTROLLER, parameters), layouts_of(problem, **parameters)
        self.feedback = wiring.make_feedback(values, problem, math.inf, layouts["command"])
        self.ticker = wiring.make_ticker(values, self.feedback, lambda _: None)
        self.ticker.active, self.rejections = True, []
        self.inbox = Inbox(layouts, self.ticker, lambda _, c: self.rejections.append(c), worker)
        self.rover, self.now = Unicycle(), START

    def send(self, *given, **options):
        self.inbox.take("path", raw(path(*given, **options)), self.now)

    def tick(self, frame="map"):
        self.now += PERIOD
        tick = self.inbox.take("state", self.rover.odometry(self.now, frame), self.now)
        self.rover.step(*((tick.u[0], tick.speed) if tick else (0.0, 0.0)))
        return tick

    def drive(self, ticks):
        return [self.tick() for _ in range(ticks)][-1]

    def level(self, tick):
        return health(self.ticker, tick.step, False, self.now)[0][0]


def test_the_ticks_are_those_of_the_follower_however_often_the_path_is_sent():
    loop, follower = Loop(), PathFollower(ROVER)
    follower.set_path(ARC)
    for k in range(400):
        if k % 20 == 0:
            loop.send(ARC, stamp=loop.now)
        step = follower.step(loop.rover.pose, loop.rover.speed)
        tick = loop.tick()
        assert (tick.u[0], tick.speed) == pytest.approx((step.u[0], step.speed), abs=1e-6)
        assert tick.step.certified == step.certified
    assert tick.step.done and tick.speed == 0 and tick.x[2] > math.pi
    assert loop.rover.pose[:2] == pytest.approx(ARC[-1], abs=0.05)


def test_a_missing_empty_or_foreign_path_stops_and_a_bad_one_changes_nothing():
    loop = Loop(without_stop("path_rover"))
    tick = loop.tick()
    assert (tick.speed, tick.step.status, loop.level(tick)) == (0, "safe_input", WARN)
    loop.send(line(20, 5), "/map")
    assert loop.drive(20).speed > 0
    loop.send([[0, 0], [math.nan, 1]])
    loop.inbox.take("path", b"\0\1\0\0\0", loop.now)
    assert loop.tick().step.certified and len(loop.rejections) == 2
    loop.send(line(20, 5), "odom")
    tick = loop.tick()
    assert (tick.speed, loop.level(tick)) == (0, ERROR)
    assert "'odom'" in tick.step.notice and "'map'" in tick.step.notice
    assert loop.tick("odom").speed > 0 and loop.tick("").speed > 0
    loop.send([], "odom")
    tick = loop.tick()
    assert (tick.speed, tick.step.notice_kind) == (0, "no path")


def test_a_long_path_waits_for_its_worker_and_never_replaces_a_later_one(monkeypatch):
    worker, gate, prepared = ThreadPoolExecutor(1), threading.Event(), []
    loop = Loop(worker=worker)
    prepare = loop.feedback.prepare
    monkeypatch.setattr(
        loop.feedback, "prepare", lambda p, *more: prepared.append(len(p)) or prepare(p, *more)
    )

    def finish():
        gate.set()
        for _ in range(2):
            worker.submit(int).result()
            loop.inbox.poll()
        gate.clear()
        worker.submit(gate.wait, 60)
        return loop.tick().step

    try:
        finish()
        loop.send(line(10, 5))
        for length, count in ((20, 5000), (30, 5001), (40, 5002)):
            loop.send(line(length, count))
        assert loop.tick().step.remaining == pytest.approx(10, abs=0.5)
        gate.set()
        worker.submit(int).result()
        assert finish().remaining == pytest.approx(40, abs=0.5)
        loop.send(line(40, 5002), stamp=START)
        finish()
        assert prepared == [5, 5000, 5002]
        loop.send(line(50, 5000))
        loop.send([])
        assert finish().notice_kind == "no path"
        loop.send(line(math.nan, 5000))
        assert finish().notice_kind == "no path" and len(loop.rejections) == 1
    finally:
        gate.set()
        worker.shutdown()


@pytest.mark.parametrize("action", ["input", "hold"])
def test_the_safe_action_has_no_speed(action):
    loop = Loop(without_stop("path_rover"), safe_action=action)
    loop.send(ARC)
    last = loop.drive(30)
    for tick in (loop.ticker.poll(loop.now + 4 * PERIOD), loop.ticker.stop(loop.now)):
        assert tick.speed == 0 < last.speed
        assert tick.u[0] == (last.u[0] if action == "hold" else 0) and last.u[0] > 0


def test_when_the_states_stop_the_vehicle_brakes_along_its_stop_and_then_gets_the_safe_action():
    loop = Loop()
    loop.send(ARC)
    last = loop.drive(60)
    ticks = [loop.ticker.poll(loop.now + k * PERIOD) for k in range(4, 50)]
    speeds, turns = np.array([(tick.speed, tick.u[0]) for tick in [last, *ticks]]).T
    assert speeds == pytest.approx((0.5 - 0.025 * np.arange(len(speeds))).clip(0))
    assert turns[:8] / speeds[:8] == pytest.approx(1 / 1.5, rel=0.3) and turns[-1] == 0
    assert np.abs(np.diff(turns)).max() <= 3 * 0.05 and not any(tick.step for tick in ticks)


def test_an_absurd_pose_is_lost_and_frozen_odometry_halts():
    loop = Loop(violation_timeout=0.5)
    loop.send(ARC)
    loop.drive(40)
    absurd = Unicycle((1e6, 0.0, 0.0)).odometry(loop.now + PERIOD // 2)
    assert loop.inbox.take("state", absurd, loop.now) is None
    assert loop.ticker.counts["absurd states"] == 1 and loop.tick().step.certified
    loop.rover.step = lambda *_: None
    assert loop.drive(100).speed == 0 and loop.ticker.interlock.halted


@pytest.mark.parametrize("gap", [1, 2, 3])
def test_odometry_at_another_rate_gives_one_tick_in_a_period(gap):
    """The rover moves in steps of 10 ms, and is measured after `gap` of them."""
    loop, ticks, command = Loop(), [], (0.0, 0.0)
    loop.send(ARC)
    rover = Unicycle(dt=0.01)
    for k in range(2000):
        now = START + k * PERIOD // 5
        tick = None if k % gap else loop.inbox.take("state", rover.odometry(now), now)
        if tick := tick or loop.ticker.poll(now):
            ticks.append(tick)
            command = tick.u[0], tick.speed
        rover.step(*command)
    assert len(ticks) == pytest.approx(400, abs=2) and (loop.ticker.lag is None) == (gap == 1)
    assert np.mean([tick.step.certified for tick in ticks if tick.speed]) > 0.95
    assert ticks[-1].step.done and rover.pose[:2] == pytest.approx(ARC[-1], abs=0.05)


@pytest.mark.parametrize("fields", [[], ["angular.z"]])
def test_an_applied_input_counts_with_or_without_its_speed(fields):
    loop = Loop(**{"applied_input.type": TWIST, "applied_input.fields": fields})
    loop.send(ARC)
    tick = loop.drive(10)
    loop.inbox.take("applied_input", twist([tick.speed, tick.u[0]], 0), loop.now)
    assert not loop.ticker.counts["overruled commands"]
    loop.inbox.take("applied_input", twist([tick.speed, -0.25], 0), loop.now)
    assert loop.feedback.core.buffer.input().tolist() == [-0.25]


def test_require_reference_waits_for_a_path():
    loop = Loop(require_reference=True)
    loop.send([])
    assert loop.tick() is None
    loop.send(ARC)
    assert loop.drive(20).speed > 0


def test_further_outputs_come_by_name_from_joint_states():
    loop = Loop(in_one_range("path_trailer"))
    loop.send(-line(100, 5))
    assert loop.inbox.take("state", Unicycle().odometry(START), START) is None
    joints = header(START), ["wheel", "hitch"], np.array([3.0, 0.1]), NONE, NONE
    tick = loop.inbox.take("joint_states", make("sensor_msgs/JointState", *joints), START)
    assert tick.x.tolist() == [0, 0, 0, 0, 0.1] and tick.speed < 0


def test_given_fields_and_sources_come_before_the_defaults():
    array = {"state.type": "std_msgs/msg/Float64MultiArray"}
    assert "joint_states" not in layouts_of(TRAILER, **array, **{"state.fields": ["data"]})
    own = layouts_of(TRAILER, **{"state.sources": ["angle std_msgs/msg/Float64 hitch=data"]})
    assert "joint_states" not in own and len(own["state"].paths) == 4
    command = layouts_of(ROVER, **{"command.fields": ["data"]})["command"]
    assert [p.text for p in command.paths] == ["data[0]", "data[1]"]
    with pytest.raises(InputError, match=r"command.fields.*'turn_rate', 'speed'"):
        layouts_of(ROVER, **{"command.type": TWIST, "command.fields": ["linear.x"]})


@pytest.mark.parametrize("name", ["path_twist", "path_twist_stamped", "path_ackermann"])
def test_the_shipped_files_spell_out_the_defaults_of_their_types(name):
    given = read_parameter_file(share_path("config", "params", f"{name}.yaml"))
    types = {key: value for key, value in given.items() if not key.endswith(".fields")}
    filled = with_defaults(checked(CONTROLLER, types), load_problem(given["problem_file"]))
    assert filled == checked(CONTROLLER, given)


def test_a_vehicle_that_is_stuck_is_an_error():
    loop = Loop()
    loop.rover.step = lambda *_: None
    loop.send(line(5, 10))
    tick = loop.drive(70)
    assert (tick.step.notice_kind, tick.speed, loop.level(tick)) == ("stuck", 0, ERROR)

"""Paths, references and costmaps in other frames, behind the node's Inbox, with no DDS."""

import math
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from foreign_bags import make
from frame_messages import SECOND, about_z, costmap, link, rover_with_a_body, seen_from, tf
from path_messages import Unicycle, framed, line, path, raw
from small_vehicles import without_stop

from delay_mpc_ros import InputError, load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.inbox import Inbox
from delay_mpc_ros.messages.occupancy_grid import read_grid
from delay_mpc_ros.messages.parameters import CONTROLLER, checked
from delay_mpc_ros.messages.path_defaults import ODOMETRY, TWIST
from delay_mpc_ros.stream.nearby_cells import lethal_cells

PERIOD = SECOND // 20
PLAIN = without_stop("path_rover")


class Robot:
    """Its odometry is in `odom`. A localiser, a second ahead, says that `map` lies at `place`."""

    def __init__(self, problem=PLAIN, worker=None, types=None, **parameters):
        values = checked(CONTROLLER, parameters)
        types = {"state": ODOMETRY, "command": TWIST} | (types or {})
        layouts = {
            topic: wiring.topic_layout(topic, values, problem, Types(kind).schema)
            for topic, kind in types.items()
        }
        self.feedback = wiring.make_feedback(values, problem, math.inf, layouts["command"])
        self.ticker = wiring.make_ticker(values, self.feedback, lambda _: None)
        self.ticker.active, self.causes = True, []
        self.inbox = Inbox(layouts, self.ticker, lambda _, c: self.causes.append(c), worker)
        self.paths, self.rover, self.now = self.inbox.paths, Unicycle(), 1000 * SECOND
        self.place, self.grid = (0.0, 0.0, 0.0), None

    def send(self, topic, message):
        self.inbox.take(topic, raw(message), self.now)

    def tick(self):
        self.now += PERIOD
        self.send("/tf", tf(link("odom", "base_link", self.now, self.rover.pose)))
        if self.place is not None:
            x, y = -seen_from((0, 0, -self.place[2]), self.place[:2])
            self.send("/tf", tf(link("map", "odom", self.now + SECOND, (x, y, -self.place[2]))))
        if self.grid is not None and self.now % (SECOND // 2) == 0:
            self.send("costmap", self.grid)
        tick = self.inbox.take("state", self.rover.odometry(self.now, "odom"), self.now)
        self.inbox.poll()
        self.rover.step(*((tick.u[0], tick.speed) if self.paths else (0.0, 0.0)))
        return tick

    def drive(self, ticks):
        return [self.tick() for _ in range(ticks)]


def test_a_path_in_the_map_follows_a_jump_but_no_jitter_and_keeps_its_certificate():
    robot, plan = Robot(load_problem("path_rover")), seen_from((5, 1, 2), line(3, 30))
    robot.place = (*-seen_from((0, 0, -2), (5, 1)), -2)
    robot.send("path", path(plan))
    assert robot.drive(30)[-1].speed > 0.4
    first, (x, y, yaw), ticks = robot.paths.waypoints, robot.place, []
    assert first.points == pytest.approx(line(3, 30))
    for k in range(30):
        robot.place = x + 0.002 * (-1) ** k, y, yaw
        ticks.append(robot.tick())
    robot.place = x, y + 0.05, yaw
    assert robot.paths.waypoints is first
    ticks += robot.drive(130)
    assert all(tick.step.certified for tick in ticks if tick.speed) and ticks[-1].step.done
    assert robot.rover.pose[:2] == pytest.approx([3, 0.05], abs=0.03) and not robot.causes


def test_a_round_trip_stays_done_through_a_jump():
    angles, robot = np.linspace(0, 2 * math.pi, 60), Robot()
    robot.send("path", path(0.7 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])))
    assert robot.drive(260)[-1].step.done
    robot.place = 0.0, 0.1, 0.05
    assert all(tick.step.done for tick in robot.drive(40))
    assert robot.paths.waypoints.points[0] == pytest.approx([0, 0.1])


def test_a_missing_or_stale_transform_stops_the_vehicle_until_it_comes():
    robot = Robot()
    robot.place = None
    robot.send("path", path(line(20, 5)))
    step = robot.tick().step
    assert step.notice_kind == "blocked" and "joins 'map' and 'odom'" in step.notice
    robot.place = 0.0, 0.1, 0.0
    assert robot.drive(10)[-1].speed > 0 and robot.paths.halt_kind is None
    robot.place = None
    ticks = robot.drive(43)
    assert ticks[39].speed > 0 == ticks[-1].speed and robot.paths.halt_kind == "transform"
    assert "'map' to 'odom' is stale" in ticks[-1].step.notice
    robot.send("path", path([]))
    assert robot.tick().step.notice_kind == "no path" and robot.paths.halt_kind is None


def test_a_path_from_the_vehicle_stays_where_it_was_given():
    robot = Robot()
    robot.rover.pose[:] = 1, 2, 0.5
    robot.tick()
    robot.send("path", path(line(1, 5), "base_link"))
    assert robot.drive(100)[-1].step.done
    assert robot.rover.pose[:2] == pytest.approx(seen_from((1, 2, 0.5), (1, 0)), abs=0.03)


def test_a_long_path_is_moved_by_the_worker_and_is_not_followed_before_it_is_placed():
    with ThreadPoolExecutor(1) as worker:
        robot = Robot(worker=worker)

        def finish():
            worker.submit(int).result()
            robot.inbox.poll()

        robot.place = 0.0, 0.1, 0.0
        robot.send("path", path(line(10, 2001)))
        finish()
        step = robot.tick().step
        assert step.notice_kind == "blocked" or step.offset == pytest.approx(-0.1)
        finish()
        robot.place = 0.0, 0.2, 0.0
        assert all(tick.step.notice_kind != "blocked" for tick in robot.drive(25))
        finish()
        assert robot.paths.waypoints.points[:, 1] == pytest.approx(0.2)


def test_a_reference_waits_for_its_transform_and_then_follows_it():
    kind = "geometry_msgs/msg/PoseStamped"
    fields = {
        "state.type": ODOMETRY,
        "state.fields": ["pose.pose.position.x", "pose.pose.orientation.yaw"],
        "command.type": TWIST,
        "command.fields": ["linear.x", "angular.z"],
        "reference.type": kind,
        "reference.fields": ["pose.position.x", "pose.orientation.yaw"],
    }
    robot = Robot(load_problem("rover"), types={"reference": kind}, **fields)
    parts = (
        make("geometry_msgs/Point", 1.0, 2.0, 0.0),
        make("geometry_msgs/Quaternion", *about_z(0.1)),
    )
    goal = make("geometry_msgs/PoseStamped", framed("map"), make("geometry_msgs/Pose", *parts))
    robot.place, told = None, robot.ticker.exogenous
    robot.inbox.take("reference", goal, robot.now)
    robot.tick()
    assert told.reference is None and "joins 'map' and 'odom'" in robot.ticker.notices["frame"]
    for robot.place in ((-1.0, 0.0, 0.3), (-1.2, 0.0, 0.2)):
        robot.drive(22)
        expected = seen_from(robot.place, (1, 2))[0], robot.place[2] + 0.1
        assert told.reference == pytest.approx(expected) and not robot.ticker.notices


def test_a_wall_in_a_turned_costmap_stops_the_vehicle_and_so_does_silence(tmp_path):
    robot = Robot(load_problem(rover_with_a_body(tmp_path)))
    robot.place = 0.5, 0.0, 0.0
    robot.send("path", path(line(20, 5), "odom"))
    assert robot.drive(20)[-1].speed > 0 and not robot.inbox.costmaps.has_come
    cells = np.full((60, 80), 99)
    cells[:10], cells[30:40] = -1, 100  # in `odom`, from x = 1.5 to 2
    robot.grid = costmap(cells, frame="map", origin=(3.0, -2.0, math.pi / 2))
    tick = robot.drive(120)[-1]
    assert (tick.speed, tick.step.notice_kind) == (0, "obstacle")
    assert 0.7 < robot.rover.pose[0] < 1.5 - 0.15
    robot.grid = costmap(0 * cells)
    assert robot.drive(30)[-1].speed > 0
    robot.grid = costmap(cells, resolution=math.nan)
    tick = robot.drive(70)[-1]
    assert tick.speed == 0 and robot.paths.halt_kind == "costmap"
    assert "costmap_timeout" in tick.step.notice and "info.resolution" in tick.step.notice
    robot.grid = costmap(0 * cells, frame="elsewhere")
    assert "the costmap is in the frame 'elsewhere'" in robot.drive(12)[-1].step.notice
    assert robot.paths.halt_kind == "transform"


def test_a_bad_costmap_is_refused_by_the_name_of_its_field():
    good = raw(costmap(np.zeros((7, 9))))
    size = struct.pack("<II", 9, 7)
    for data, cause in (
        (good.replace(size, struct.pack("<II", 10**5, 10**5)), "info.width.*100000 by 100000"),
        (good.replace(size, struct.pack("<II", 9, 8)), "data: it has 63 cells"),
        (raw(costmap([[0]], origin=(math.nan, 0, 0))), "info.origin"),
        (raw(costmap([[0]], resolution=0.0)), "info.resolution"),
        *((good[:end], "CDR|cut off") for end in range(len(good))),
    ):
        with pytest.raises(InputError, match=cause):
            read_grid(data)


def test_few_cells_stand_for_a_crowded_costmap_and_cover_it():
    from scipy.spatial import KDTree

    cells = 100 * (np.random.default_rng(0).random((700, 900)) < 0.05)
    grid = read_grid(raw(costmap(cells, resolution=0.01)))
    points, radius = lethal_cells(grid, np.array([4.0, 3.0]), 3.0, 3.0)
    corners = 0.01 * np.argwhere(cells[:600, 101:700])[:, ::-1] + (1.01, 0)
    assert len(points) <= 10_000 and KDTree(points).query(corners)[0].max() < radius + 1e-6
    solid = read_grid(raw(costmap(np.full((100, 100), 100))))
    points, _ = lethal_cells(solid, np.array([2.5, 2.5]), 5.0, 0.2)
    assert len(points) < 500 and KDTree(points).query([2.5, 2.5])[0] < 0.05

"""Bags of a vehicle on a path: this package's own, and a robot's."""

import math
from time import perf_counter

import numpy as np
import pytest
from foreign_bags import header, make, odometry, twist, write

from delay_mpc_ros import PathFollower, load_problem, replay
from delay_mpc_ros.bags.simulation import SimulationWriter
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import reports
from delay_mpc_ros.path.follower import driver_of
from delay_mpc_ros.path.steering import centred, wheelbase_of
from delay_mpc_ros.resources import share_path
from delay_mpc_ros.sim.course import default_course
from delay_mpc_ros.sim.vehicle import Vehicle
from delay_mpc_ros.stream.tick import SECOND, Tick

REMAP = {"state": "/odom", "command": "/cmd_vel", "path": "/plan"}
PARAMS = share_path("config", "params", "path_twist.yaml")


@pytest.mark.parametrize("name", ["path_rover", "path_trailer"])
def test_a_simulated_drive_replays_with_every_status_paired(tmp_path, name):
    from delay_mpc_ros.bags.recording import Recording
    from delay_mpc_ros.bags.replay import Replay

    problem = load_problem(name)
    driver, vehicle = driver_of(PathFollower(problem)), Vehicle(problem)
    driver.set_route(driver.prepare(course := default_course(problem)))
    with SimulationWriter(tmp_path / "bag", problem, {"problem_file": name}) as bag:
        bag.add_path(course, SECOND)
        for k in range(100):
            step = driver.step(sample := vehicle.measure(), perf_counter(), 0.0)
            if wheelbase_of(problem) and not step.speed:
                step = centred(step, np.zeros(1))
                driver.core.correct_input(step.u)
            vehicle.step(step.u, step.speed)
            stamp = SECOND + k * round(problem.dt * SECOND)
            tick = Tick(k, stamp, sample, step.u, step, speed=step.speed)
            bag.add_tick(tick, reports.status_fields(tick, 0.001, 0.0))
    pairs = []
    with Recording(tmp_path / "bag") as recording:
        result = Replay(recording, 1e-9).run(each=pairs.append)
    assert result.same and result.compared == 100 and not result.warnings
    assert all(pair.status.tick == pair.tick.slot for pair in pairs)
    assert result.model["steps"] > 20 and not result.model["outside"]


def plan(points, stamp):
    level = make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
    poses = [
        make("geometry_msgs/Pose", make("geometry_msgs/Point", *p, 0.0), level) for p in points
    ]
    stamped = [make("geometry_msgs/PoseStamped", header(stamp), pose) for pose in poses]
    return make("nav_msgs/Path", header(stamp), stamped)


def robots_run(too_fast_at=None, jump_at=math.inf):
    """A unicycle that is four ticks late. Its planner sends another path each second."""
    follower, pose = PathFollower(load_problem("path_rover")), np.array([0.0, 0.05, 0.0])
    late, speed = [(0.0, 0.0)] * 4, 0.0
    for k in range(80):
        stamp = 1_700_000_000 * SECOND + k * SECOND // 20
        if k % 20 == 0:
            follower.set_path(points := [(0.1 * i, 0.001 * i * i) for i in range(k // 20, 50)])
            yield "/plan", stamp, plan(points, stamp)
        pose[1] += 0.08 * (k == jump_at)
        message = odometry(pose[[0, 2]], stamp)
        message.pose.pose.position.y, message.twist.twist.linear.x = pose[1], speed
        yield "/odom", stamp + 10**6, message
        step = follower.step(pose, speed)
        yield "/cmd_vel", stamp + 2 * 10**6, twist([step.speed + (k == too_fast_at), *step.u], 0)
        late.append((step.speed, step.u[0]))
        speed, turn = late.pop(0)
        pose = pose + 0.05 * np.array([speed * math.cos(pose[2]), speed * math.sin(pose[2]), turn])


def test_a_robots_bag_replays_with_a_parameter_file(tmp_path):
    bag = write(tmp_path / "bag", robots_run())
    result = replay(bag, params=PARAMS, remap=REMAP)
    assert result.same and result.compared == 80 and result.certified > 60
    assert not result.model["outside"]
    with pytest.raises(InputError, match="--remap path:=TOPIC"):
        replay(bag, params=PARAMS, remap={"state": "/odom"})


def test_another_speed_is_a_difference_and_a_jump_leaves_the_model(tmp_path):
    bag = write(tmp_path / "bag", robots_run(too_fast_at=30, jump_at=70))
    result = replay(bag, "path_rover", remap=REMAP)
    first = result.first_difference
    assert (result.differing, first["tick"]) == (1, 30) and result.model["outside"]
    assert np.subtract(first["recorded"], first["replayed"]) == pytest.approx([0, 1], abs=1e-6)

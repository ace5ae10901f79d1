"""The action ~/follow_path over DDS, with a client that does what Nav2's tree does."""

import itertools
import math

import numpy as np
import pytest
from foreign_vehicles import Rover

from delay_mpc_ros import replay

pytestmark = pytest.mark.usefixtures("nav2_msgs")
BOX = np.array([[1.5, 0.0], [1.8, 0.3]])  # two corners, in odom


@pytest.fixture
def robot(graph, nav2_msgs):
    pytest.importorskip("mujoco", reason="mujoco is not installed; it is in the `test` extra")
    from nav2_robot import Nav2Robot

    return Nav2Robot(graph, Rover())


def beyond_box(points):
    return np.linalg.norm(points - np.clip(points, *BOX), axis=-1)


def test_the_rover_passes_a_box_on_a_jumping_plan_and_the_bag_replays(robot, tmp_path):
    from nav2_robot import ABORTED, CELL, SUCCEEDED, moved

    from delay_mpc_ros.ros import processes

    graph, rover, random = robot.graph, robot.vehicle, np.random.default_rng(1)
    recorder = graph.start("recorder", "-r", "/tf:=tf", record=str(tmp_path / "bag"))
    robot.lethal = lambda centres: beyond_box(centres) < CELL / 2
    robot.start(**{"qos_overrides.state.subscription.reliability": "reliable"})
    graph.wait(lambda: robot.state_out.get_subscription_count() == 2)
    robot.fresh_report()
    robot.idle(20)
    assert not robot.commands

    true = robot.odom_in_map.copy()
    end, yaw = moved([3.0, 0.0], true), true[2] + 1.0
    goals, statuses, gaps = [], [], []
    for second in range(40):
        here = moved(rover.pose[:2], robot.odom_in_map)
        goals.append(robot.follow(np.linspace(here, end, 60), yaw, controller_id="FollowPath"))
        for jumps in (False, True):
            if jumps and second % 2 and second < 9:
                way = random.uniform(-math.pi, math.pi)
                robot.odom_in_map[:2] += 0.05 * np.array([math.cos(way), math.sin(way)])
            if not goals[-1].has_ended():
                statuses += robot.drive(
                    goals[-1], 10, lambda: gaps.append(beyond_box(rover.pose[:2]))
                )
        if second in (1, 2):
            robot.limit(60 * (second == 1), percentage=True)
        if goals[-1].has_ended():
            break
    assert [goal.outcome for goal in goals] == [(ABORTED, 0)] * second + [(SUCCEEDED, 0)]
    robot.rest()
    robot.check_silence()
    speeds = np.array([command.linear.x for command in robot.commands])
    assert speeds[:200].all() and speeds[55] == pytest.approx(0.6 * 0.26)

    miss = math.dist(moved(rover.pose[:2], robot.odom_in_map), end)
    turn = abs(rover.pose[2] + robot.odom_in_map[2] - yaw)
    share = np.mean([status.safe_steps == math.inf for status in statuses])
    print(f"proved {share:.1%}, gap {min(gaps) - 0.22:.3f} m, off {miss:.3f} m, {turn:.3f} rad")
    assert miss < 0.25 and turn < 0.25 and min(gaps) > 0.22 and share >= 0.9

    processes.stop(recorder)
    result = replay(tmp_path / "bag")
    assert (result.ticks, result.compared) == (len(speeds), len(speeds))
    assert result.max_difference == 0


def test_each_end_of_a_goal_has_the_result_that_the_tree_expects(robot):
    from nav2_robot import ABORTED, CANCELED

    graph = robot.start(patience=0.5).graph

    def under_way():
        goal = robot.follow(robot.ahead(5))
        robot.drive(goal, 100, lambda: robot.vehicle.speed > 0.24)
        assert not goal.has_ended()
        return goal

    def assert_aborts(goal, code, cause):
        robot.drive(goal, 300)
        assert goal.outcome == (ABORTED, code) and cause in goal.text
        robot.rest()

    robot.idle(20)
    goal = under_way()
    assert goal.feedback[-1].speed == pytest.approx(0.26)
    assert 4.5 < goal.feedback[-1].distance_to_goal < goal.feedback[0].distance_to_goal
    goal.handle.cancel_goal_async()
    graph.wait(goal.has_ended)  # with no further tick
    assert goal.outcome == (CANCELED, 0)
    robot.idle(30)
    robot.rest()

    under_way()
    assert_aborts(robot.follow([]), 103, "no poses")
    assert_aborts(robot.follow(robot.ahead(1), controller_id="Other"), 101, "'Other'")

    goal, known, robot.odom_in_map = under_way(), robot.odom_in_map, None
    assert_aborts(goal, 102, "'map'")
    robot.odom_in_map = known

    goal, free, robot.lethal = under_way(), robot.lethal, None
    assert_aborts(goal, 107, "costmap")

    wall = robot.vehicle.pose[0] + 1.1
    robot.lethal = lambda centres: abs(centres[:, 0] - wall) < 0.05
    assert_aborts(under_way(), 104, "obstacle")
    robot.lethal = free

    robot.idle(20, turn_rate=1.0)
    goal, step, robot.vehicle.step = under_way(), robot.vehicle.step, lambda *_: step([0], 0)
    assert_aborts(goal, 105, "blocked")
    robot.vehicle.step = step

    goal = under_way()
    robot.check_silence()
    assert graph.change("deactivate")
    graph.wait(goal.has_ended)
    assert goal.outcome == (ABORTED, 0) and not robot.follow(robot.ahead(1)).handle.accepted
    assert graph.change("activate")
    robot.idle(20)
    goal = under_way()
    robot.process.terminate()
    graph.wait(goal.has_ended)
    assert goal.outcome == (ABORTED, 0)


@pytest.mark.parametrize("poses", [0, 1, 2000])
@pytest.mark.parametrize("frames", [["map"], ["", "a_longer_frame", "odom"]])
def test_a_goal_is_split_without_an_object_for_each_pose(poses, frames):
    from nav2_msgs.action import FollowPath
    from nav_msgs.msg import Path
    from rclpy.serialization import deserialize_message, serialize_message
    from ros_messages import path_message

    from delay_mpc_ros.ros.raw_goals import with_raw_goals

    path = path_message(np.arange(2.0 * poses).reshape(-1, 2), 7.5)
    for pose, frame in zip(path.poses, itertools.cycle(frames)):
        pose.header.frame_id = frame
    sent = FollowPath.Impl.SendGoalService.Request()
    sent.goal_id.uuid[:] = range(16)
    sent.goal = FollowPath.Goal(path=path, controller_id="one", goal_checker_id="another")
    kind = with_raw_goals(FollowPath).Impl.SendGoalService.Request
    taken = deserialize_message(serialize_message(sent), kind)
    raw, count, rest = taken.goal
    assert bytes(taken.goal_id.uuid) == bytes(range(16))
    assert count == poses and deserialize_message(raw, Path) == path
    assert (rest.controller_id, rest.goal_checker_id, rest.path.poses) == ("one", "another", [])

"""Transforms and a costmap over DDS, and the bag of that run."""

import numpy as np
import pytest
from frame_messages import SECOND, costmap, link, rover_with_a_body, tf
from path_messages import Unicycle, line, path, raw

from delay_mpc_ros import replay

pytestmark = pytest.mark.usefixtures("ros")


def test_a_plan_in_the_map_is_driven_past_a_box_and_replays(graph, tmp_path):
    from geometry_msgs.msg import Twist
    from graph import Robot
    from nav_msgs.msg import OccupancyGrid, Odometry, Path
    from rclpy.serialization import deserialize_message
    from tf2_msgs.msg import TFMessage

    from delay_mpc_ros.ros import processes
    from delay_mpc_ros.ros.qos import LATCHED

    moving, static, grids, plans = outs = [
        graph.node.create_publisher(*topic)
        for topic in (
            (TFMessage, "tf", 100),
            (TFMessage, "tf_static", LATCHED),
            (OccupancyGrid, "costmap", LATCHED),
            (Path, "path", LATCHED),
        )
    ]
    cells = np.zeros((60, 80))
    cells[24:28, 40:44] = 100  # x from 2 to 2.2, and y from -0.3 to -0.1
    static.publish(raw(tf(link("site", "map", 0, (10, 0, 0)))))
    plans.publish(raw(path(line(3.5, 30) + np.array([11, 0]), "site")))
    own_tf, robot = (
        ("-r", "/tf:=tf", "-r", "/tf_static:=tf_static"),
        Robot(graph, Odometry, Twist, Twist),
    )
    recorder = graph.start("recorder", *own_tf, record=str(tmp_path / "bag"))
    robot.start(*own_tf, problem_file=str(rover_with_a_body(tmp_path)))
    robot.wait_for_report(2, "no obstacles are known")
    graph.wait(lambda: robot.state_out.get_subscription_count() == 2)
    graph.wait(lambda: moving.get_subscription_count() == 2)
    graph.wait(lambda: all(out.get_subscription_count() == 6 for out in outs[1:]))
    rover, ticks = Unicycle(), iter(range(10**6))

    def tick(is_localised=True):
        stamp = 1000 * SECOND + (k := next(ticks)) * SECOND // 20
        if is_localised:
            moving.publish(raw(tf(link("map", "odom", stamp + SECOND, (1, -0.05 * (k > 20), 0)))))
        if k % 10 == 0:
            grids.publish(raw(costmap(cells, stamp, origin=(0, -1.5, 0))))
        if k == 0:
            robot.fresh_report()
        robot.ask(deserialize_message(raw(rover.odometry(stamp, "odom")), Odometry))
        rover.step(robot.commands[-1].angular.z, robot.commands[-1].linear.x)
        return rover.pose[:2].copy()

    track = np.array([tick() for _ in range(220)])
    assert track[-1] == pytest.approx([3.5, 0.05], abs=0.06)
    assert np.hypot(*(track - track.clip((2, -0.3), (2.2, -0.1))).T).min() > 0.15
    for _ in range(45):
        tick(is_localised=False)
    robot.wait_for_report(2, "the transform from 'map' to 'odom' is stale")
    processes.stop(recorder)
    replayed = replay(tmp_path / "bag")
    assert replayed.compared == 265 and replayed.max_difference == 0
    assert any("is stale" in warning for warning in replayed.warnings)

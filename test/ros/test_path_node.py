"""The controller node on a path, over DDS."""

import itertools
import math
import time

import numpy as np
import pytest
from path_messages import Unicycle, line, path, raw

from delay_mpc_ros.resources import share_path

pytestmark = pytest.mark.usefixtures("ros")


class Vehicle:
    """A unicycle in lockstep with a controller."""

    def __init__(self, graph, command):
        from graph import Robot
        from nav_msgs.msg import Odometry

        self.robot, self._kind = Robot(graph, Odometry, command, command), Odometry
        self.rover, self._stamp = Unicycle(), 1000 * 10**9

    def tick(self):
        from rclpy.serialization import deserialize_message

        self._stamp += 50_000_000
        status = self.robot.ask(
            deserialize_message(raw(self.rover.odometry(self._stamp)), self._kind)
        )
        self.rover.step(self.twist.angular.z, self.twist.linear.x)
        return status

    @property
    def twist(self):
        return getattr(self.robot.commands[-1], "twist", self.robot.commands[-1])

    def figure(self, name):
        return float(self.robot.reports[-1][2].get(name, "nan"))


def planner(graph, **policies):
    from nav_msgs.msg import Path
    from rclpy.qos import QoSProfile

    return graph.node.create_publisher(Path, "path", QoSProfile(depth=1, **policies))


def test_a_problem_file_alone_follows_a_latched_path_to_its_end(graph):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Path
    from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
    from std_msgs.msg import Bool
    from visualization_msgs.msg import MarkerArray

    latched = planner(graph, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    latched.publish(raw(path(line(1.5, 4, y=0.05))))
    hasty = planner(graph, reliability=ReliabilityPolicy.BEST_EFFORT)
    done, predicted, tubes = (
        graph.listen(kind, f"delay_mpc_controller/{topic}")
        for kind, topic in ((Bool, "done"), (Path, "predicted_path"), (MarkerArray, "tube"))
    )
    vehicle = Vehicle(graph, Twist)
    robot = vehicle.robot.start(problem_file="path_rover")
    graph.wait(lambda: vehicle.twist.linear.x > 0.4 if robot.commands else False, vehicle.tick)
    status = vehicle.tick()
    assert status.certified and len(status.x) == 4 and list(status.u) == [vehicle.twist.angular.z]

    def of_this_tick(found):
        return graph.wait(lambda: next((m for m in found() if m.header.stamp == stamp), None))

    stamp = status.header.stamp
    ahead = of_this_tick(lambda: predicted)
    assert ahead.header.frame_id == "map" and len(ahead.poses) >= 40
    first, last = ahead.poses[0].pose.position, ahead.poses[-1].pose.position
    assert math.dist((first.x, first.y), status.x[:2]) < 0.05 and last.x > first.x + 0.5
    left, right = (of_this_tick(lambda i=i: [t.markers[i] for t in tubes]) for i in (0, 1))
    assert len(left.points) == len(right.points) > 5
    for a, pose, b in zip(left.points, ahead.poses, right.points, strict=False):
        assert 0.3 >= a.y > pose.pose.position.y > b.y >= -0.2

    assert not done[-1].data
    graph.wait(lambda: done[-1].data, vehicle.tick)
    assert vehicle.twist.linear.x == 0
    assert vehicle.rover.pose[:2] == pytest.approx([1.5, 0.05], abs=0.05)
    graph.wait(lambda: robot.reports[-1][2].get("done") == "true")
    assert vehicle.figure("speed") == 0 and vehicle.figure("remaining") < 0.05

    def send_until(condition, *given):
        graph.wait(condition, lambda: (hasty.publish(raw(path(*given))), vehicle.tick()))

    send_until(lambda: vehicle.twist.linear.x > 0.2 and not done[-1].data, line(50, 4))
    send_until(lambda: vehicle.twist.linear.x == 0, line(50, 4), "odom")
    robot.wait_for_report(2, "the path is in the frame 'odom' and the pose in 'map'")
    send_until(lambda: vehicle.twist.linear.x > 0.2, line(50, 4))
    send_until(lambda: "rejected path" in robot.reports[-1][1], line(math.nan, 4))
    assert vehicle.twist.linear.x > 0.2
    send_until(lambda: vehicle.twist.linear.x == 0, [])
    graph.wait(lambda: not predicted[-1].poses and not tubes[-1].markers[0].points)


def test_every_state_is_answered_while_paths_of_100_000_points_arrive(graph):
    from geometry_msgs.msg import TwistStamped
    from graph import joint_state
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter
    from sensor_msgs.msg import JointState

    vehicle, plain = Vehicle(graph, TwistStamped), planner(graph)
    given = share_path("config", "params", "path_twist_stamped.yaml")
    # A path of megabytes can overflow the transport, which then loses a best-effort state.
    reliable = {"qos_overrides.state.subscription.reliability": "reliable"}
    robot = vehicle.robot.start("--params-file", given, **reliable)
    graph.wait(lambda: plain.get_subscription_count() == 2)
    plain.publish(raw(path(line(100, 100))))
    graph.wait(lambda: vehicle.tick().certified and vehicle.twist.linear.x > 0.4)

    statuses = []
    plain.publish(raw(path(line(1000, 100_000), frames=("map", "", "/robot/map"))))
    graph.wait(lambda: vehicle.figure("remaining") > 500, lambda: statuses.append(vehicle.tick()))
    statuses += [vehicle.tick() for _ in range(10)]
    assert all(status.certified for status in statuses)
    assert set(np.diff([status.tick for status in statuses])) == {1}

    for length, count in ((400, 20_000), (50, 5)):  # a long path does not shut out the next
        plain.publish(raw(path(line(length, count))))
        graph.wait(lambda most=length: vehicle.figure("remaining") < most, vehicle.tick)

    count = len(robot.commands)
    assert vehicle.twist.linear.x > 0.4 and graph.change("deactivate")
    graph.wait(lambda: len(robot.commands) > count)
    assert vehicle.twist.linear.x == 0 and robot.commands[-1].header.frame_id == "base_link"

    # The same process goes on with a truck, whose hitch angle comes on a topic of its own.
    joints = graph.node.create_publisher(JointState, "joint_states", 10)
    truck = Parameter("problem_file", value="path_trailer").to_parameter_msg()
    assert graph.change("cleanup")
    assert graph.call(SetParameters, "set_parameters", parameters=[truck]).results[0].successful
    assert graph.change("configure") and graph.change("activate")
    ticks = itertools.count()

    def measure():
        seconds = 2000 + 0.1 * next(ticks)
        plain.publish(raw(path(-line(100, 5))))
        robot.state_out.publish(raw(Unicycle().odometry(round(seconds * 1e9))))
        joints.publish(joint_state([3.0, 0.01], seconds, ["wheel", "hitch"]))
        graph.wait(lambda: time.monotonic() > began + seconds - 2000)

    began = time.monotonic()
    graph.wait(lambda: vehicle.twist.linear.x < 0 and len(robot.statuses[-1].x) == 5, measure)
    assert list(robot.statuses[-1].x) == pytest.approx([0, 0, 0, 0, 0.01])

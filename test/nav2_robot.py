"""What Nav2 puts around a controller, over DDS: odometry, a localiser, a costmap and a client."""

import math

import numpy as np
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import TransformStamped, Twist
from graph import Robot
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.action import ActionClient
from ros_messages import odometry, path_message, stamped
from rosgraph_msgs.msg import Clock

from delay_mpc_ros.messages.adapters import nanoseconds, set_stamp
from delay_mpc_ros.resources import share_path

DT, CELL, CELLS = 0.05, 0.05, 60
SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)


def moved(points, by):
    """Rows of x and y, from a frame whose pose is `by`."""
    cos, sin = math.cos(by[2]), math.sin(by[2])
    return np.asarray(points) @ np.array([[cos, sin], [-sin, cos]]) + by[:2]


class Goal:
    def __init__(self, robot, request):
        self.feedback = []
        sent = robot.client.send_goal_async(request, lambda m: self.feedback.append(m.feedback))
        robot.graph.wait(sent.done)
        self.handle = sent.result()
        self._result = self.handle.get_result_async() if self.handle.accepted else None

    def has_ended(self):
        return self._result is None or self._result.done()

    @property
    def outcome(self):
        return self._result.result().status, self._result.result().result.error_code

    @property
    def text(self):
        return self._result.result().result.error_msg


class Nav2Robot(Robot):
    """It runs in lockstep and simulated time, with the shipped parameters.

    `odom_in_map` is the localiser's answer, or None while it is silent. `lethal` says which of some
    points in `odom` are obstacles, or is None while no costmap comes.
    """

    def __init__(self, graph, vehicle):
        from tf2_msgs.msg import TFMessage

        super().__init__(graph, state=Odometry, command=Twist, applied=Twist)
        self.vehicle, self.ticks, self._tf_type = vehicle, 0, TFMessage
        self.odom_in_map = np.array([2.0, -1.0, 0.5])
        self.lethal = lambda points: np.zeros(len(points), bool)
        self.client = ActionClient(graph.node, FollowPath, "delay_mpc_controller/follow_path")
        self._goal, self._taken = None, graph.listen(Path, "delay_mpc_controller/goal_path")
        self._silences, self._now = [], round(self.seconds * 1e9)
        self.clock_out = graph.node.create_publisher(Clock, "clock", 10)
        self.tf_out = graph.node.create_publisher(TFMessage, "tf", 100)
        self.costmap_out = graph.node.create_publisher(OccupancyGrid, "costmap", 10)
        self.limit_out = graph.node.create_publisher(SpeedLimit, "speed_limit", 10)

    def start(self, **parameters):
        file = share_path("config", "params", "nav2.yaml")
        remaps = "-r", "/tf:=tf", "-r", "/clock:=clock"
        super().start("--params-file", file, *remaps, use_sim_time=True, **parameters)
        outputs = self.clock_out, self.tf_out, self.costmap_out, self.limit_out
        self.graph.wait(lambda: all(out.get_subscription_count() for out in outputs))
        self.graph.wait(self.client.server_is_ready)
        self.graph.wait(lambda: self.graph.hears("delay_mpc_controller/goal_path"))
        assert self.graph.lifecycle_state() == "active"
        self.graph.wait(lambda: "no /clock" not in self.reports[-1][1], self._tell_time)
        return self

    @property
    def seconds(self):
        return 1000 + self.ticks * DT

    def follow(self, points, yaw=None, frame="map", **ids):
        path = path_message(np.reshape(points, (-1, 2)).astype(float), self.seconds)
        path.header.frame_id = frame
        if yaw is not None:
            end = path.poses[-1].pose.orientation
            end.z, end.w = math.sin(yaw / 2), math.cos(yaw / 2)
        was_idle, count = self._goal is None or self._goal.has_ended(), len(self._taken)
        self._goal = Goal(self, FollowPath.Goal(path=path, **ids))
        if was_idle and self._goal.handle.accepted:  # a state that came first would get no answer
            self.graph.wait(
                lambda: any(len(p.poses) for p in self._taken[count:]) or self._goal.has_ended()
            )
        return self._goal

    def ahead(self, metres):
        """A straight plan from where the vehicle is."""
        line = np.outer(np.linspace(0, metres, 30), [1, 0])
        return moved(moved(line, self.vehicle.pose), self.odom_in_map)

    def limit(self, value, percentage=False):
        self.limit_out.publish(SpeedLimit(percentage=percentage, speed_limit=float(value)))

    def rest(self):
        """After a goal. `check_silence` later shows that these states got no command."""
        self._silences.append((self.seconds + DT / 2, self.seconds + 10.5 * DT))
        self.idle(10)

    def check_silence(self):
        """Each silence also came after a command of zero."""
        self.fresh_report()
        stamps = np.array([nanoseconds(status.header.stamp) / 1e9 for status in self.statuses])
        for first, last in self._silences:
            assert not ((first < stamps) & (stamps < last)).any()
            assert self.commands[np.flatnonzero(stamps < first)[-1]] == Twist()

    def sense(self):
        """Send all but the odometry, which is the result."""
        pose, speed, _ = self.vehicle.measure()
        self.ticks += 1
        if self.odom_in_map is not None and self.ticks % 2 == 0:
            self.tf_out.publish(self._transform())
        if self.lethal is not None and self.ticks % 10 == 0:
            self.costmap_out.publish(self._costmap(pose))
        return odometry(pose, speed, self.seconds)

    def idle(self, ticks, turn_rate=0.0, speed=0.0):
        """Something else drives, such as one of Nav2's behaviours.

        Nothing paces these states, so the clock only creeps: they would else seem old.
        """
        for _ in range(ticks):
            self._tell_time()
            self.state_out.publish(self.sense())
            self.vehicle.step([turn_rate], speed)
            self.graph.spin(0.002)

    def drive(self, goal, ticks=1000, until=lambda: False):
        """Until the goal ends. The result has the status of each tick."""
        first = len(self.statuses)
        for _ in range(ticks):
            count, state = len(self.statuses), self.sense()
            self._tell_time(nanoseconds(state.header.stamp))
            self.state_out.publish(state)
            self.graph.wait(lambda count=count: len(self.statuses) > count or goal.has_ended())
            self.graph.wait(lambda: len(self.commands) >= len(self.statuses))
            command = self.commands[-1]
            self.vehicle.step([command.angular.z], command.linear.x)
            if goal.has_ended() or until():
                break
        return self.statuses[first:]

    def _tell_time(self, now=None):
        message, self._now = Clock(), now or self._now + 1000
        set_stamp(message.clock, self._now)
        self.clock_out.publish(message)

    def _transform(self):
        """Stamped a second ahead, as by AMCL."""
        link = stamped(TransformStamped(child_frame_id="odom"), self.seconds + 1)
        link.header.frame_id = "map"
        shift, turn, yaw = link.transform.translation, link.transform.rotation, self.odom_in_map[2]
        shift.x, shift.y = self.odom_in_map[:2].tolist()
        turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return self._tf_type(transforms=[link])

    def _costmap(self, pose):
        """A rolling window, as Nav2's local one."""
        grid, corner = stamped(OccupancyGrid(), self.seconds), (pose[:2] // CELL - CELLS / 2) * CELL
        grid.info.resolution, grid.info.width, grid.info.height = CELL, CELLS, CELLS
        grid.info.origin.position.x, grid.info.origin.position.y = corner.tolist()
        centres = corner + CELL * (np.indices((CELLS, CELLS))[::-1].reshape(2, -1).T + 0.5)
        grid.data = (100 * self.lethal(centres)).tolist()
        return grid

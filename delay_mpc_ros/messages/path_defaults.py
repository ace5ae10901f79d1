"""What the topics of a guard or a path follower are, where the parameters do not say."""

from collections.abc import Mapping
from typing import Any

from delay_mpc_ros.messages.fields import full_type_name
from delay_mpc_ros.messages.parameters import CONTROLLER, FLOAT_ARRAY, JOINT_STATE, WHEELBASE
from delay_mpc_ros.messages.sources import KEY, left_for_state, parse_sources
from delay_mpc_ros.path.steering import wheelbase_of
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.stream.sample_names import entry_names

ODOMETRY, TWIST = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist"
JOINTS = "joint_states"
_TYPES = {"state": ODOMETRY, "command": TWIST, "applied_input": TWIST}
_POSE_AND_SPEED = (
    "pose.pose.position.x",
    "pose.pose.position.y",
    "pose.pose.orientation.yaw",
    "twist.twist.linear.x",
)
_STEERING_AND_SPEED = {
    TWIST: ("angular.z", "linear.x"),
    "geometry_msgs/msg/TwistStamped": ("twist.angular.z", "twist.linear.x"),
    "ackermann_msgs/msg/AckermannDrive": ("steering_angle", "speed"),
    "ackermann_msgs/msg/AckermannDriveStamped": ("drive.steering_angle", "drive.speed"),
}
_DECLARED = {parameter.name: parameter.default for parameter in CONTROLLER}


def with_defaults(values: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """The controller's parameters, filled in for this problem. A second call changes nothing.

    A declared default type counts as chosen only if its topic has `fields`. Several inputs go in an
    array, since nothing says which of a Twist's fields each one is.
    """
    filled = dict(values)
    if filled[WHEELBASE] == "auto":
        filled[WHEELBASE] = wheelbase_of(problem)
    if source := parse_sources(filled[KEY]).get("proposed"):  # only a guard reserves that name
        filled["proposed.type"] = filled["proposed.type"] or source.type
    if problem.path is None:
        filled["proposed.type"] = kind = filled["proposed.type"] or filled["command.type"]
        if full_type_name(kind) == full_type_name(filled["command.type"]):
            filled["proposed.fields"] = filled["proposed.fields"] or filled["command.fields"]
        return filled
    for topic, default in _TYPES.items():
        kind, fields = f"{topic}.type", f"{topic}.fields"
        if filled[fields]:
            continue
        if filled[kind] == _DECLARED[kind]:
            filled[kind] = default
            if topic != "state" and problem.n_u > 1:
                filled[kind], filled[fields] = FLOAT_ARRAY, ["data"]
        if topic != "state" and problem.n_u == 1:
            filled[fields] = list(_STEERING_AND_SPEED.get(full_type_name(filled[kind]), ()))
    names = entry_names(problem)
    known = dict(zip(names, _POSE_AND_SPEED, strict=False))
    sources = parse_sources(filled[KEY])
    left = left_for_state(sources, names)
    if not filled["state.fields"] and full_type_name(filled["state.type"]) == ODOMETRY:
        filled["state.fields"] = [known[name] for name in left if name in known]
    further = [name for name in left if name not in known]
    lacking = len(left) - len(filled["state.fields"]) == len(further)
    if further and lacking and JOINTS not in sources:
        filled[KEY] = [*filled[KEY], " ".join([JOINTS, JOINT_STATE, *further])]
    return filled

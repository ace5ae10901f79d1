"""A steering angle in a Twist. ROS's drives read `angular.z` as a yaw rate.

yaw rate = v tan(angle) / wheelbase,    angle = atan(yaw rate * wheelbase / v),    v = linear.x
"""

import math
from collections.abc import Mapping
from typing import Any

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.constants import parse_constants
from delay_mpc_ros.messages.fields import Layout, Path, Steering, parse_path
from delay_mpc_ros.messages.parameters import WHEELBASE
from delay_mpc_ros.path.steering import wheelbase_of
from delay_mpc_ros.problem.problem import Problem

_TURN, _SPEED = "angular.z", "linear.x"


def yaw_rate(angle: float, speed: float, wheelbase: float) -> float:
    return speed * math.tan(angle) / wheelbase


def steering_angle(rate: float, speed: float, wheelbase: float) -> float:
    """As ros2_controllers has it: at rest, zero without a yaw rate, and a right angle with one."""
    return math.atan2(rate * wheelbase * math.copysign(1, speed), abs(speed))


def steered(layout: Layout, wheelbase: float) -> Layout:
    """With a wheelbase, the number in `angular.z`, if there is one, stands for a steering angle."""
    entry = _turn_entry(layout)
    if not wheelbase or entry is None:
        return layout
    beside = layout.paths[entry].text.strip().removesuffix(_TURN) + _SPEED
    speed = parse_path(WHEELBASE, layout.schema, layout.type, beside)
    return layout._replace(steering=Steering(entry, speed, wheelbase))


def speed_entry(layout: Layout, speed: Path) -> int | None:
    return next((i for i, path in enumerate(layout.paths) if path.hops == speed.hops), None)


def check_command(layout: Layout, values: Mapping[str, Any], problem: Problem) -> None:
    """Refuse a wheelbase with which the command would not mean what the controller does."""
    if not values[WHEELBASE]:
        return
    if layout.steering is None:
        fields = ", ".join(path.text for path in layout.paths)
        raise InputError(
            f"{WHEELBASE}: it converts the steering angle in a Twist's {_TURN}, and the command "
            f"has {fields}; leave it at 0"
        )
    entry, speed, _ = layout.steering
    if entry >= problem.n_u or _turns_by_rate(problem):
        raise InputError(
            f"{WHEELBASE}: {layout.names[entry]} in {problem.name} is no steering angle; "
            "leave it at 0"
        )
    constants = parse_constants(layout, values["command.constants"])
    if speed_entry(layout, speed) is None and not any(
        path.hops == speed.hops and value for path, value in constants
    ):
        raise InputError(
            f"{WHEELBASE}: a yaw rate needs a speed; put {speed.text} in command.fields, or give "
            "it a value other than zero in command.constants"
        )
    lower, upper = (side[entry] for side in problem.U.bounds)
    if not max(-lower, upper) < math.pi / 2:
        raise InputError(
            f"{WHEELBASE}: the limits of {layout.names[entry]} are {lower:g} to {upper:g}; a "
            "steering angle is in radians, and less than a right angle"
        )


def missing_wheelbase(layout: Layout, problem: Problem) -> str | None:
    """A warning, if a steering angle goes out where a drive expects a yaw rate.

    Where the model does not tell, the input's name must.
    """
    entry = _turn_entry(layout)
    if entry is None or layout.steering is not None:
        return None
    name, wheelbase = layout.names[entry], wheelbase_of(problem)
    by_name = "steer" in name.lower() and not _turns_by_rate(problem)
    if not (wheelbase or by_name):
        return None
    return (
        f"{WHEELBASE} is not set, so the steering angle `{name}` goes out in {_TURN} as it is. "
        "ROS's drives read that field as a yaw rate: for one of them, set it to the wheelbase"
        + (f" ({wheelbase:g} m in the model)" if wheelbase else " in metres")
    )


def _turns_by_rate(problem: Problem) -> bool:
    on_path = problem.path is not None and problem.signals == ("path_rate",)
    return on_path and problem.n_u == 1 and not wheelbase_of(problem)


def _turn_entry(layout: Layout) -> int | None:
    ends = (".".join(hop.name for hop in path.hops[-2:]) for path in layout.paths)
    return next((i for i, end in enumerate(ends) if end == _TURN), None)

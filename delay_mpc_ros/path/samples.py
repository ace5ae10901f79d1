"""A follower's samples: x, y, yaw, the speed, and the outputs after the first two."""

import numpy as np

from delay_mpc_ros.control.sample_format import SampleFormat
from delay_mpc_ros.path.vehicle_limits import VehicleLimits
from delay_mpc_ros.problem.problem import Problem


def sample_names(problem: Problem) -> tuple[str, ...]:
    return ("x", "y", "yaw", "speed", *(problem.outputs or problem.states)[2:])


def of_poses(outputs: SampleFormat, vehicle: VehicleLimits) -> SampleFormat:
    """The pose and the speed stand for the first two outputs, and the path gives the signal."""
    free, reach = np.full(4, np.inf), vehicle.corridor + vehicle.speed
    return SampleFormat(
        np.r_[-free, outputs.lower[2:]],
        np.r_[free, outputs.upper[2:]],
        np.r_[reach, reach, 1.0, vehicle.speed, outputs.units[2:]],
        in_reference={},
        n_signals=0,
        is_state=False,
        initial=None,
    )

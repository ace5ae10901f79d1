"""The controller beside Nav2, on the topics of Nav2's stock launch files."""

import os
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import SetRemap

CONTROLLER = Path(__file__).absolute().with_name("controller.launch.py")
PLAIN_TWIST = ("humble", "iron", "jazzy")  # later releases of Nav2 stamp their commands
ARGUMENTS = {
    "params_file": (
        "nav2" if os.environ.get("ROS_DISTRO") in PLAIN_TWIST else "nav2_stamped",
        "Path of a parameter file; or nav2 for Twist, or nav2_stamped for TwistStamped.",
    ),
    "state": ("odom", "The odometry."),
    "command": ("cmd_vel_nav", "The velocity smoother's input."),
    "costmap": ("local_costmap/costmap", "The obstacles."),
}


def generate_launch_description() -> LaunchDescription:
    """The included file sees these arguments, and adds its own, such as `problem`."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # Nav2 keeps the transforms in the robot's namespace.
    transforms = [SetRemap(f"/{topic}", topic) for topic in ("tf", "tf_static")]
    controller = IncludeLaunchDescription(PythonLaunchDescriptionSource(str(CONTROLLER)))
    return LaunchDescription([*declared, GroupAction([*transforms, controller])])

"""A stand-in for tf2_msgs, which no ROS wheel holds. It has the one type that /tf carries.

It lies in a folder of its own, which a .pth file puts behind the installed packages and behind
PYTHONPATH. So a real tf2_msgs always comes first.
"""

import re
from pathlib import Path

NAME = "tf2_msgs"
DEPENDENCY = "geometry_msgs"
FOLDER = Path("msg", "stand_ins")  # within the Python package
PATH_FILE = "delay_mpc_ros_stand_ins.pth"
MESSAGES = {"TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"}


def is_wanted(prefixes: list[Path]) -> bool:
    """Whether this ROS lacks the package, and has what it is made of."""

    def has(package: str) -> bool:
        return any((prefix / "share" / package / "cmake").is_dir() for prefix in prefixes)

    return has(DEPENDENCY) and not has(NAME)


def manifest(ours: str) -> str:
    """Our own package.xml, under the other name."""
    renamed = ours.replace("<name>delay_mpc_ros</name>", f"<name>{NAME}</name>")
    renamed = re.sub(r"<exec_depend>.*</exec_depend>", "", renamed)
    return renamed.replace("<depend>std_msgs</depend>", f"<depend>{DEPENDENCY}</depend>")

"""rosdep installs what package.xml names, so that must be all that the launch files need."""

import re
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parent.parent


def test_the_launch_command_and_every_launched_package_are_declared():
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    text = "".join(file.read_text() for file in (ROOT / "launch").glob("*.py"))
    launched = set(re.findall(r'package="(\w+)"', text)) - {"delay_mpc_ros"}
    assert launched and declared >= {*launched, "ros2launch"}

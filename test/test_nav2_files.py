"""What is shipped for Nav2 agrees with the node. No Nav2 is at hand to load it."""

from xml.etree import ElementTree

import pytest
import yaml

from delay_mpc_ros import load_problem
from delay_mpc_ros.bags.types import Types
from delay_mpc_ros.messages import wiring
from delay_mpc_ros.messages.parameter_file import read_parameter_file
from delay_mpc_ros.messages.parameters import CONTROLLER, checked, unknown_names
from delay_mpc_ros.resources import share_path

FOLDER = share_path("config", "nav2")


@pytest.mark.parametrize("release", ["", "_humble"])
@pytest.mark.parametrize("key", ["to_pose", "through_poses"])
def test_each_tree_sends_its_path_to_this_node(key, release):
    keys = yaml.safe_load((FOLDER / "bt_navigator.yaml").read_text())["bt_navigator"]
    assert keys["ros__parameters"][f"default_nav_{key}_bt_xml"].endswith(f"/config/nav2/{key}.xml")
    (follow,) = ElementTree.parse(FOLDER / f"{key}{release}.xml").iter("FollowPath")
    assert follow.get("server_name") == "delay_mpc_controller/follow_path"
    assert int(follow.get("server_timeout")) > 20
    assert ("error_code_id" in follow.attrib) != bool(release)


@pytest.mark.parametrize("name", ["nav2", "nav2_stamped"])
def test_each_parameter_file_is_silent_at_first_and_commands_a_turn_rate_and_a_speed(name):
    given = read_parameter_file(share_path("config", "params", f"{name}.yaml"))
    values = checked(CONTROLLER, given)
    problem, schema = load_problem(values["problem_file"]), Types(values["command.type"]).schema
    assert values["require_reference"] and not unknown_names(CONTROLLER, given)
    assert wiring.topic_layout("command", values, problem, schema).names == ("turn_rate", "speed")

"""These need launch and launch_ros, which come with an installed ROS 2 and are not on PyPI."""

import runpy
from pathlib import Path

import pytest

from delay_mpc_ros.resources import share_path

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
find = runpy.run_path(str(share_path("launch", "controller.launch.py")))["parameter_file"]


@pytest.mark.parametrize(
    "given", ["odometry_twist", "odometry_twist.yaml", "config/params/odometry_twist.yaml"]
)
def test_a_shipped_parameter_file_is_found_from_any_folder(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Path(find(given)) == share_path("config", "params", "odometry_twist.yaml")


def test_a_file_of_the_user_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.yaml").touch()
    assert Path(find("sim.yaml")) == tmp_path / "sim.yaml"


def test_a_missing_parameter_file_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"params_file.*odometry_twist"):
        find("odometry")

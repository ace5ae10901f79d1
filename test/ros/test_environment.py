"""What the demo's nodes inherit from a shell, and messages from another distribution."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import delay_mpc_ros
from delay_mpc_ros.errors import DelayMpcError
from delay_mpc_ros.ros import availability, processes

SHELL = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "0",
    "ROS_STATIC_PEERS": "localhost",
    "ROS_DISCOVERY_SERVER": "localhost",
    "CYCLONEDDS_URI": "peers.xml",
    "FASTRTPS_DEFAULT_PROFILES_FILE": "peers.xml",
    "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
}


@pytest.fixture
def inherited(ros, cli, monkeypatch, tmp_path):
    """Those of SHELL's variables that a child of the demo gets. No DDS is started."""
    from delay_mpc_ros.ros.demo import Demo

    def start_a_child(_):
        with open(tmp_path / "seen", "wb") as log:
            processes.start("delay_mpc_plant", {}, log).wait(60)
        raise DelayMpcError("enough")

    def run(*arguments):
        assert "enough" in cli("demo", *arguments)[2]
        seen = json.loads((tmp_path / "seen").read_text())
        return {name: seen[name] for name in SHELL if name in seen}

    before = dict(os.environ)
    os.environ.update(SHELL)
    os.environ.pop("ROS_DISTRO", None)
    program = "import json, os; print(json.dumps(dict(os.environ)))"
    monkeypatch.setattr(processes, "executable", lambda _: [sys.executable, "-c", program])
    monkeypatch.setattr(processes, "_network_allowed", False)
    monkeypatch.setattr(Demo, "__enter__", start_a_child)
    yield run
    os.environ.clear()
    os.environ.update(before)


@pytest.mark.parametrize("name", ["Humble", "Jazzy", "Kilted", None])
def test_the_demo_stays_here_in_a_shell_that_has_sourced_ros(inherited, monkeypatch, name):
    monkeypatch.setattr(processes, "distribution", lambda: name)
    older = {"ROS_LOCALHOST_ONLY": "1"} if name in ("Humble", None) else {}
    assert inherited() == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **older}


def test_the_network_option_keeps_the_settings_of_the_shell(inherited):
    assert inherited("--network") == SHELL


@pytest.fixture
def copy(ros, tmp_path):
    source = Path(delay_mpc_ros.__file__).parent
    return shutil.copytree(source, tmp_path / source.name)


def complaint(package):
    program = "import sys; from delay_mpc_ros.ros.main import plant; sys.exit(plant())"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=package.parent,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    return done.stderr


def test_messages_of_another_distribution_are_refused_naming_both(copy):
    (copy / "msg" / "generator.txt").write_text("0.18.1")
    expected = f"built for ROS 2 Iron, and this is ROS 2 {availability.distribution()}"
    assert expected in complaint(copy)


def test_message_libraries_that_do_not_load_get_a_remedy(copy):
    for library in copy.glob("*.so"):
        library.write_bytes(b"")
    assert "Build the package again" in complaint(copy)

"""Start this package's nodes as child processes."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import IO, Any

import yaml

from delay_mpc_ros.resources import executable
from delay_mpc_ros.ros.availability import distribution

_PR_SET_PDEATHSIG = 1
# Each of these can name another machine, whatever the discovery range is.
_WAYS_OUT = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
    "ROS_SUPER_CLIENT",
    "ROS2_EASY_MODE",
)

_network_allowed = False


def allow_network(allowed: bool) -> None:
    """If allowed, `keep_to_this_machine` leaves discovery as the shell has set it."""
    global _network_allowed
    _network_allowed = allowed


def keep_to_this_machine() -> int:
    """Set the environment so that a simulation cannot reach another machine. Returns the domain.

    What the shell has set does not count as a choice: sourcing ROS sets a range of SUBNET.
    """
    if not _network_allowed:
        for name in (*_WAYS_OUT, "ROS_LOCALHOST_ONLY"):
            os.environ.pop(name, None)
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        os.environ["SKIP_DEFAULT_XML"] = "1"  # Fast DDS's profile in the working directory
        # Humble knows only this one, and later distributions warn of it.
        if distribution() in ("Humble", None) or os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):  # its router heeds none of this
            del os.environ["RMW_IMPLEMENTATION"]
    if not os.environ.get("ROS_DOMAIN_ID"):
        os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    return int(os.environ["ROS_DOMAIN_ID"])


def start(
    name: str, parameters: Mapping[str, Any], log: IO[Any] | None, ros_arguments: Sequence[str] = ()
) -> "subprocess.Popen[bytes]":
    """On Linux the child also ends if this process is killed."""
    command = [*executable(name), "--ros-args", *ros_arguments]
    for key, value in parameters.items():
        style = '"' if isinstance(value, str) else None
        text = yaml.safe_dump([value], default_flow_style=True, default_style=style, width=2**30)
        command += ["-p", f"{key}:={text.strip()[1:-1]}"]
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        start_new_session=True,
        preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)) if prctl else None,
    )


def stop(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

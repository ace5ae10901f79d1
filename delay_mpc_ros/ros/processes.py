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

_PR_SET_PDEATHSIG = 1


def keep_to_this_machine() -> int:
    """Set the environment so that a simulation cannot reach a robot, unless the user has chosen."""
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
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

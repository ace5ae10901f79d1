import os
import socket

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

import pytest

from delay_mpc_ros import DelayMpcError, load_problem
from delay_mpc_ros.cli.main import main
from delay_mpc_ros.planning import background
from delay_mpc_ros.ros.availability import require_ros

# The demo picks from 1 to 100. The ports of these lie above those that Linux hands out.
DOMAINS = range(215, 232)


@pytest.fixture(scope="session", autouse=True)
def private_domain():
    """A ROS domain that no other worker or run has, locked by a port that DDS leaves free."""
    with socket.socket(type=socket.SOCK_DGRAM) as lock:
        for domain in DOMAINS:
            try:
                lock.bind(("127.0.0.1", 7400 + 250 * domain + 7))
            except OSError:
                continue
            os.environ["ROS_DOMAIN_ID"] = str(domain)
            break
        else:
            pytest.fail(f"no ROS domain is free: at most {len(DOMAINS)} workers can run at a time")
        yield


@pytest.fixture(autouse=True)
def idle_worker(monkeypatch):
    """The second process keeps its priority, or the other workers could starve it for minutes.

    The result is its usual program, for a test of that.
    """
    usual = background._WORKER
    monkeypatch.setattr(background, "_WORKER", usual.replace("os.nice(19)", "raise OSError"))
    return usual


@pytest.fixture(scope="session")
def truck():
    return load_problem("truck_trailer")


@pytest.fixture(scope="session")
def ros():
    """Skips without ROS, unless DELAY_MPC_REQUIRE_ROS makes that a failure."""
    try:
        require_ros()
    except DelayMpcError as error:
        (pytest.fail if os.environ.get("DELAY_MPC_REQUIRE_ROS") else pytest.skip)(str(error))


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs delay-mpc in this process, and returns its status, output and error output.

    The slow search for remedies gets no time, unless a test of it gives it some.
    """
    monkeypatch.setattr("delay_mpc_ros.cli.remedies.SECONDS", -1)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return run

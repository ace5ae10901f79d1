import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)

import pytest

from delay_mpc_ros import DelayMpcError, load_problem
from delay_mpc_ros.cli.main import main
from delay_mpc_ros.ros.availability import require_ros


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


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
def cli(capsys):
    """Runs delay-mpc in this process, and returns its status, output and error output."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return run

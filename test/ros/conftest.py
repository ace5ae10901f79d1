import gc
import os
from importlib.util import find_spec

import nav2_stand_in
import pytest


@pytest.fixture
def graph(ros, tmp_path):
    from graph import Graph

    graph = Graph(tmp_path)
    gc.freeze()  # a pass over all that earlier tests left would look like a silent robot
    yield graph
    gc.unfreeze()
    graph.close()
    assert "Traceback" not in graph.log


@pytest.fixture
def robot(graph):
    from graph import Robot

    return Robot(graph)


@pytest.fixture(scope="session")
def nav2_folder(ros):
    """None where nav2_msgs is installed. DELAY_MPC_REQUIRE_ROS makes a skip a failure."""
    try:
        return None if find_spec("nav2_msgs") else nav2_stand_in.folder()
    except SystemExit as error:
        cause = f"nav2_msgs cannot be built; it needs the extra `generators`. {error}"
        (pytest.fail if os.environ.get("DELAY_MPC_REQUIRE_ROS") else pytest.skip)(cause)


@pytest.fixture
def nav2_msgs(nav2_folder, monkeypatch):
    """For this process, and for the nodes that it starts."""
    if nav2_folder is not None:
        monkeypatch.syspath_prepend(nav2_folder)
        monkeypatch.setenv("PYTHONPATH", str(nav2_folder), prepend=os.pathsep)

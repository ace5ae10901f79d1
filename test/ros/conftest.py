import gc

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

import pytest


@pytest.fixture
def graph(ros, tmp_path):
    from graph import Graph

    graph = Graph(tmp_path)
    yield graph
    graph.close()
    assert "Traceback" not in graph.log


@pytest.fixture
def robot(graph):
    from graph import Robot

    return Robot(graph)

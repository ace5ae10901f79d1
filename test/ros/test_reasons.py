"""What the diagnostics say about a tick with no plan, and about an adjusted target."""

import pytest

pytestmark = pytest.mark.usefixtures("ros")


def test_the_diagnostics_name_the_limit(robot):
    from std_msgs.msg import Float64MultiArray

    graph, ticks = robot.graph, iter(range(10_000))
    references = graph.node.create_publisher(Float64MultiArray, "reference", 10)
    robot.start(problem_file="truck_trailer_lq")

    def figure(key, state):
        def tick():
            references.publish(Float64MultiArray(data=[0.0, 0.0, 99.0]))
            robot.tick(next(ticks), state)

        return graph.wait(lambda: robot.reports[-1][2].get(key), tick)

    assert figure("target limit", [0, 0, 0]) == "rear_position <= 15 (constraints.state)"
    assert figure("reason", [0, 0, -17]).endswith("rear_position >= -15 (constraints.state) by 2")

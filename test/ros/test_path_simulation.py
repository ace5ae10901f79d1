"""The plant node as a vehicle on its course."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from maps import rover_with_body, write_boxes

from delay_mpc_ros import replay

pytestmark = pytest.mark.usefixtures("ros")


def run(*arguments):
    command = [sys.executable, "-m", "delay_mpc_ros.cli.main", *map(str, arguments), "--json"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stderr
    return json.loads(result.stdout)


def test_in_lockstep_a_drive_equals_the_simulation_and_replays(tmp_path):
    course, bag = tmp_path / "course.csv", tmp_path / "bag"
    rows = (f"{x},{x * x / 200},{x / 100 - np.pi},{2 - x / 20},0.9\n" for x in range(15))
    course.write_text("x,y,yaw,speed,width\n" + "".join(rows))
    same = "path_trailer", "--path", course, "--seed=2"
    shown = f"--record={bag}", f"--plot={tmp_path}/demo.svg"
    result, expected = (
        run("demo", *same, "--lockstep", "--deadline=30", *shown),
        run("simulate", *same),
    )
    assert result["done"] and result["certified"] == expected["certified"] > 0
    for name in ("poses", "speeds", "inputs", "states", "worst_offset"):
        np.testing.assert_allclose(result[name], expected[name], rtol=0, atol=1e-9)

    replayed = replay(bag)
    assert replayed.compared >= result["ticks"] and replayed.max_difference == 0
    for command in ("report", "replay"):
        run(command, bag, f"--plot={tmp_path}/{command}.svg")
    for name in ("demo", "report", "replay"):
        assert "corridor" in (tmp_path / f"{name}.svg").read_text()


def test_the_demo_sends_its_map_as_a_costmap_and_passes_the_box_on_it(tmp_path):
    (course := tmp_path / "course.csv").write_text("0,0\n2,0\n")
    given = "--path", course, "--map", write_boxes(tmp_path, (0.9, 0.15, 1.1, 0.5))
    result = run("demo", rover_with_body(tmp_path), *given, "--lockstep", "--deadline=30")
    assert result["done"] and result["least_clearance"] > 0 == result["touches"]


def test_the_vehicle_shows_its_course_and_ends_if_it_is_left_standing(graph, tmp_path):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from visualization_msgs.msg import MarkerArray

    (tmp_path / "course.csv").write_text("0,0\n0,3\n")
    arrays, commands = graph.listen(MarkerArray, "markers"), []
    markers = graph.start("markers", problem_file="path_rover")
    plant = graph.start(
        "plant", problem_file="path_rover", course=str(tmp_path / "course.csv"), lockstep=True
    )
    edges = graph.wait(lambda: [m for array in arrays for m in array.markers])[0]
    corners = sorted((point.x, point.y) for point in edges.points)
    assert np.allclose(corners, [(-0.25, 0), (-0.25, 3), (0.25, 0), (0.25, 3)])

    out = graph.node.create_publisher(Twist, "command", 10)
    graph.node.create_subscription(
        Odometry, "state", lambda m: (commands.append(m), out.publish(Twist())), 10
    )
    graph.wait(lambda: plant.poll() is not None)
    assert plant.returncode == 0 and "stranded after" in graph.log
    assert commands[0].header.frame_id == edges.header.frame_id == "map"
    markers.send_signal(signal.SIGINT)
    assert markers.wait(30) == 0

"""Runs on a map."""

import json
import math

import numpy as np
import pytest
from maps import rover_with_body, write_boxes
from PIL import Image

from delay_mpc_ros import InputError, load_problem, replay, simulate
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.sim.body import Clearance
from delay_mpc_ros.tables.occupancy import Occupancy

BESIDE, ACROSS = (0.9, 0.15, 1.1, 0.5), (1.3, -1, 1.4, 1)


@pytest.fixture
def drive(cli, tmp_path):
    def run(box, *more, problem=None):
        (path := tmp_path / "path.csv").write_text("0,0\n2,0\n")
        problem = problem or rover_with_body(tmp_path)
        return cli("simulate", problem, "--path", path, "--map", write_boxes(tmp_path, box), *more)

    return run


def test_a_rover_edges_past_a_box_and_the_plot_and_the_bag_hold_the_map(drive, tmp_path):
    plot, bag = tmp_path / "run.svg", tmp_path / "bag"
    status, output, errors = drive(BESIDE, "--json", "--plot", plot, "--record", bag)
    result = json.loads(output)
    assert (status, errors) == (0, "") and result["done"]
    assert result["touches"] == result["false_certificates"] == 0
    points = np.array(result["poses"])[:, :2]
    true = np.hypot(*(points - points.clip(BESIDE[:2], BESIDE[2:])).T).min() - 0.2
    assert result["least_clearance"] == pytest.approx(true, abs=1e-6) and true > 0
    drawn = plot.read_text()
    assert all(f">{label}<" in drawn for label in ("occupied", "body", "clearance, m"))
    assert drawn.count("<image") == 2
    assert replay(bag).max_difference < 1e-6


def test_it_stands_before_a_wall_and_says_why(drive):
    status, output, _ = drive(ACROSS, "--steps=90")
    assert "no touch, at least" in output and "no (obstacle)" in output and status == 0


def test_a_touch_after_a_certified_tick_is_a_false_certificate(drive, monkeypatch):
    monkeypatch.setattr(Driver, "set_obstacles", lambda *_: None)
    status, output, _ = drive(ACROSS, "--steps=80", "--json")
    result = json.loads(output)
    assert status == 1 and result["false_certificates"] == result["touches"] > 0
    assert result["least_clearance"] < 0 == result["state_violations"]


def test_a_start_in_a_wall_is_a_touch_that_nothing_promised(drive):
    status, output, _ = drive((0.1, -1, 0.2, 1), "--steps=20")
    assert status == 1 and "touched on 20 ticks, by up to 0.1 m" in output
    assert "false certificates" not in output


def test_without_a_body_the_map_is_only_shown(drive, tmp_path):
    plot = tmp_path / "run.gif"
    status, output, errors = drive(
        (0.1, -1, 0.3, 1), "--steps=2", "--plot", plot, problem="path_rover"
    )
    assert status == 0 and "not avoided" in output and "has no `path.body`" in errors
    with Image.open(plot) as animation:
        close = np.asarray(animation.convert("L"))[40:330, 10:420]
    assert 0.05 < (close < 70).mean() < 0.3


def test_a_path_that_leaves_the_map_is_pointed_out(cli, tmp_path):
    errors = cli("simulate", "path_car", "--map", write_boxes(tmp_path), "--steps=1")[2]
    assert "the path leaves the map" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["rover"], "has no `path` section"),
        (["path_rover", "--signals=0"], "cannot be given with"),
        (["path_rover"], "cannot be read"),
    ],
)
def test_bad_input_is_named(cli, arguments, cause):
    status, _, errors = cli("simulate", *arguments, "--map=missing.yaml")
    assert status == 2 and "--map: " in errors and cause in errors


def test_python_takes_the_same_file(tmp_path):
    file, rover = write_boxes(tmp_path, ACROSS), load_problem(rover_with_body(tmp_path))
    run = simulate(rover, 90, path=[[0, 0], [2, 0]], map=file)
    assert 0 < run.poses[-1, 0] < 1.1 and run.steps[-1].notice_kind == "obstacle"
    for problem, given, cause in (
        (load_problem("path_rover"), file, "has no `path.body`"),
        (load_problem("rover"), file, "takes a path problem"),
        (rover, [[0, 1]], "expected the name"),
    ):
        with pytest.raises(InputError, match=f"^map: .*{cause}"):
            simulate(problem, map=given)


def test_the_clearance_is_to_the_nearest_square_of_a_turned_map():
    random, body = np.random.default_rng(0), np.array([[0.3, 0.1], [-0.2, 0.25]])
    cells = 100 * (random.random((20, 30)) < 0.05).astype(np.int8)
    clearance = Clearance(body, Occupancy(cells, 0.2, (1, 2, 0.7)))
    corners = 0.2 * np.argwhere(cells)[:, ::-1]
    for x, y, yaw in random.uniform(-1, 6, (200, 3)):
        at = (np.array([x, y]) + body[:, :1] * [math.cos(yaw), math.sin(yaw)])[:, None]
        true = np.linalg.norm(at - at.clip(corners, corners + 0.2), axis=2) - body[:, 1:]
        place = 1 + 2j + complex(x, y) * np.exp(0.7j)
        assert clearance.at(np.array([place.real, place.imag, yaw + 0.7])) == pytest.approx(
            true.min()
        )

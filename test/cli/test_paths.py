"""The commands on problems that follow a path."""

import json

import numpy as np
import pytest
from PIL import Image

from delay_mpc_ros.resources import share_path


@pytest.fixture
def route(tmp_path):
    file = tmp_path / "route.csv"
    file.write_text("y,x\n5,5\n6,5\n6.3,5.1\n6.8,5.5\n")
    return file


def test_a_rover_drives_a_file_of_points_from_rest_to_rest(cli, route, tmp_path):
    plot = tmp_path / "run.svg"
    status, output, _ = cli("simulate", "path_rover", "--path", route, "--json", "--plot", plot)
    result = json.loads(output)
    assert status == 0 and result["done"] and result["certified"] > 0.9 * result["ticks"]
    assert result["poses"][0] == pytest.approx([5, 5, np.pi / 2])
    assert result["poses"][-1][:2] == pytest.approx([5.5, 6.8], abs=0.05)
    assert result["speeds"][0] == 0 and 0.5 < max(result["speeds"]) <= 0.55  # with its error
    assert all(f">{label}<" in plot.read_text() for label in ("corridor", "certified tube", "x, m"))


def test_a_files_speeds_and_widths_are_obeyed_drawn_and_replayed(cli, tmp_path):
    file, bag, plot = tmp_path / "track.csv", tmp_path / "bag", tmp_path / "run.svg"
    rows = "".join(f"{-x / 4};0;3.1416;0.3;{0.3 - x / 40};0.2\n" for x in range(5))
    file.write_text("# x_m; y_m; psi_rad; vx_mps; w_tr_right_m; w_tr_left_m\n" + rows)
    status, output, _ = cli("simulate", "path_rover", "--path", file, "--json", "--record", bag)
    result = json.loads(output)
    assert status == 0 and result["done"] and 0.25 < max(result["speeds"]) < 0.331
    assert result["path_file"]["columns"]["speed"] == {"column": 4, "name": "vx_mps", "unit": "m/s"}
    assert result["angle_to_goal"] < 0.1 and cli("replay", bag)[0] == 0
    assert cli("report", bag, "--plot", plot)[0] == 0 and ">corridor<" in plot.read_text()
    said = cli("check", "path_rover", "--path", file)[1]
    assert "width to the left from 'w_tr_left_m' in m" in said and "0.4 m wide" in said


def test_a_car_backs_out_of_a_cusp_only_if_it_may_reverse(cli, tmp_path):
    (file := tmp_path / "cusp.csv").write_text("x,y,yaw\n0,0,0\n5,0,0\n2,0,0\n")
    text = share_path("config", "path_car.yaml").read_text()
    (car := tmp_path / "car.yaml").write_text(text.replace("path: {", "path: {reverse_speed: 2, "))
    status, output, _ = cli("simulate", car, "--path", file, "--json", "--record", tmp_path / "bag")
    result = json.loads(output)
    assert status == 0 and min(result["speeds"]) < -0.5 and result["distance_to_end"] < 0.2
    assert cli("replay", tmp_path / "bag")[0] == 0
    status, output, _ = cli("simulate", "path_car", "--path", file)
    assert status == 1 and "reverse_speed" in output


def test_an_animation_has_a_frame_for_each_tick_of_a_short_run(cli, tmp_path):
    assert cli("simulate", "path_trailer", "--steps=12", "--plot", tmp_path / "run.gif")[0] == 0
    with Image.open(tmp_path / "run.gif") as animation:
        assert animation.n_frames == 12


def test_a_vehicle_that_stops_before_a_bend_fails_the_run_and_says_why(cli, tmp_path):
    (tmp_path / "hairpin.csv").write_text("0,0\n15,0\n15,2\n0,2\n")
    status, output, errors = cli("simulate", "path_trailer", "--path", tmp_path / "hairpin.csv")
    assert status == 1 and "did not arrive" in errors and "a bend of" in output


def test_verify_finds_no_false_certificate_and_records_the_worst_run(cli, tmp_path):
    bag = tmp_path / "worst"
    status, output, _ = cli(
        "verify", "path_rover", "--runs=4", "--jobs=1", "--json", "--record", bag
    )
    result = json.loads(output)
    assert status == 0 and result["false_certificates"] == result["unfinished_runs"] == 0
    offsets = {kind: totals["worst_offset"] for kind, totals in result["kinds"].items()}
    assert 2 * offsets["uniform"] < offsets["adversary"] < 0.25
    assert cli("replay", bag)[0] == 0


def test_check_shows_the_speeds_and_the_bend_at_which_the_hitch_reaches_its_limit(cli):
    found = json.loads(cli("check", "path_trailer", "--json")[1])["path"]
    assert found["certified_speeds"] == [-3, 0] and found["corridor"] == [-0.5, 0.5]
    assert found["tightest_radius"] == pytest.approx(8.1 / 0.7, rel=0.01)


def test_check_points_out_a_speed_that_is_not_certified(cli, tmp_path):
    text = share_path("config", "path_rover.yaml").read_text()
    (tmp_path / "fast.yaml").write_text(text.replace("speed: 0.5,", "speed: 0.9,"))
    assert "leaves out the path's 0.9 m/s" in cli("check", tmp_path / "fast.yaml")[1]


def test_with_signals_the_linear_model_is_run(cli):
    result = json.loads(cli("simulate", "path_rover", "--signals=0.1", "--json")[1])
    assert result["ticks"] == 150 and "cost" in result and "poses" not in result


@pytest.mark.parametrize(
    ("arguments", "text", "cause"),
    [
        (["rover", "--path=p.csv"], "0,0\n1,1", "has no `path` section"),
        (["path_rover", "--path=p.csv"], "0,0\n1,nan", "line 2"),
        (["path_rover", "--path=p.csv"], "1,1\n1,1", "two different points"),
        (["path_rover", "--path=missing.csv"], "", "cannot read"),
        (["path_rover", "--path=p.csv", "--signals=0"], "0,0\n1,1", "cannot be given with"),
        (["rover", "--plot=run.gif"], "", "only a run along a path"),
    ],
)
def test_bad_input_is_named(cli, tmp_path, monkeypatch, arguments, text, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text(text)
    status, _, errors = cli("simulate", *arguments)
    assert status == 2 and cause in errors

"""Path files in the forms in which they are published."""

import math

import numpy as np
import pytest

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables.path_file import read_path_file

ANGLES = np.linspace(0, 5, 80)
X, Y = 20 * np.cos(ANGLES), 8 * np.sin(ANGLES)
YAW = np.arctan2(8 * np.cos(ANGLES), -20 * np.sin(ANGLES))
S = np.append(0, np.hypot(np.diff(X), np.diff(Y)).cumsum())
SPEED = np.sqrt(2 * np.hypot(20 * np.sin(ANGLES), 8 * np.cos(ANGLES)) ** 3 / 160)  # at 2 m/s² aside
ZERO, ONE = np.zeros(80), np.ones(80)


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, separator=",", encoding="utf-8"):
        rows = "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
        (tmp_path / "p.csv").write_text(text + "\n" + rows, encoding=encoding)
        return read_path_file("--path", tmp_path / "p.csv")

    return read


def test_a_race_line_has_its_heading_in_the_last_comment(read):
    heading = "# 26815e17\n# x and y in metres\n# s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps"
    found = read(heading, S, X, Y, YAW % math.tau, ZERO, SPEED, separator=";")
    assert np.array_equal(found.points.T, [X, Y]) and np.array_equal(found.speeds, SPEED)
    assert np.allclose(np.cos(found.yaws - YAW), 1) and not found.doubts
    assert found.columns["speed"] == (6, "vx_mps", "m/s")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("w_tr_right_m, w_tr_left_m", [1, 2]),
        ("left width (cm), Right Width [cm]", [0.02, 0.01]),
        ("width_left, note", [math.inf, 1]),
        ("width, note", [0.5, 0.5]),
    ],
)
def test_widths_are_metres_to_the_right_and_left(read, names, expected):
    assert np.allclose(read(f"# x_m, y_m, {names}", X, Y, ONE, 2 * ONE).widths, expected)


@pytest.mark.parametrize(
    ("name", "size"),
    [("mps", 1), ("v", 1), ("Speed (km/h)", 3.6), ("velocity_kmh", 3.6), ("v_ref_m_s", 1)],
)
def test_a_speed_has_the_unit_in_its_name(read, name, size):
    assert np.allclose(read(f"x,y,{name}", X, Y, size * SPEED).speeds, SPEED)


@pytest.mark.parametrize("name", ["yaw", "heading_deg", "Yaw (°)"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_degrees_are_told_by_the_name_or_by_their_fit(read, name, encoding):
    found = read(f"x,y,{name}", X, Y, np.degrees(YAW), encoding=encoding)
    assert np.allclose(found.yaws, YAW) and found.columns["yaw"].unit == "deg"


def test_parts_of_a_quaternion_and_of_a_velocity_are_joined(read):
    turn, velocity = (np.sin(YAW / 2), np.cos(YAW / 2)), SPEED * [np.cos(YAW), np.sin(YAW)]
    found = read("x_mm,y_mm,z_quat,w_quat,vx,vy", 1e3 * X, 1e3 * Y, *turn, *velocity)
    assert np.allclose([*found.points.T, found.yaws, found.speeds], [X, Y, YAW, SPEED])


@pytest.mark.parametrize(("yaw", "size"), [(YAW, 3.6), (np.degrees(YAW), 1)])
def test_the_two_autowares_differ_in_their_units(read, yaw, size):
    found = read("x,y,z,yaw,velocity,change_flag", X, Y, ONE, yaw, size * SPEED, ZERO)
    assert np.allclose(found.speeds, SPEED) and "Autoware" in found.doubts[0]


@pytest.mark.parametrize("yaw", [YAW - math.pi / 2, np.degrees(math.pi / 2 - YAW), -YAW, ZERO])
def test_a_yaw_of_another_convention_is_left_out_with_a_word(read, yaw):
    found = read("x,y,psi", X, Y, yaw)
    assert found.yaws is None and "yaw" not in found.columns
    assert "p.csv: 'psi' is not used" in found.doubts[0]


def test_radians_across_a_straight_are_not_mistaken_for_small_degrees(read):
    assert read("x,y,psi", S, ZERO, ZERO - math.pi / 2).yaws is None


def test_reversing_corners_and_any_goal_fit(read):
    assert read("x,y,yaw", X, Y, YAW + math.pi).yaws is not None
    assert read("x,y,yaw\n0,0,0\n2,0,1.57\n2,2,3").yaws.tolist() == [0, 1.57, 3]


@pytest.mark.parametrize(
    ("further", "roles"),
    [
        ([SPEED], ["speed"]),
        ([YAW, SPEED], ["yaw", "speed"]),
        ([ONE, YAW], ["yaw"]),
        ([ZERO], []),
        ([S], []),
        ([60 + SPEED / 10], []),  # a road that dips in its bends
        ([["start", *["on"] * 79]], []),
    ],
)
def test_with_no_heading_a_further_column_counts_only_where_it_is_clear(read, further, roles):
    found = read("", X, Y, *further)
    assert np.array_equal(found.points.T, [X, Y]) and list(found.columns) == ["x", "y", *roles]
    assert "no heading" in found.doubts[0]


@pytest.mark.parametrize(
    "heading", ["A track\n# v,x_m,y_m", '"# v","x_m","y_m"', "v,# x_m,y_m", "sep=,\n# v,x_m,y_m"]
)
def test_a_heading_in_a_comment_survives_a_spreadsheet(read, heading):
    found = read(heading, SPEED, X, Y)
    assert np.array_equal([found.speeds, *found.points.T], [SPEED, X, Y])


def test_with_no_heading_a_distance_may_come_first(read):
    assert np.array_equal(read("", S, X, Y, YAW).points.T, [X, Y])


@pytest.mark.parametrize("comment", ["# y,x", "# x and y, by hand", "# t,x,y"])
def test_a_comment_does_not_move_two_columns(read, comment):
    assert read(f"{comment}\n1,2\n3,4").points.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,speed\n0,0,0\n1,0,0", "0 throughout"),
        ("x,y,heading\n0,0,E\n1,0,E", "holds no numbers"),
        ("x,y,speed (furlongs)\n0,0,1\n1,0,1", "its unit"),
        ("x,y,v,vel\n0,0,1,2\n1,0,1,2", "could each be"),
    ],
)
def test_a_column_that_cannot_serve_is_left_out_with_a_word(read, text, cause):
    found = read(text)
    assert list(found.columns) == ["x", "y"] and cause in found.doubts[0]


def test_an_empty_width_is_the_narrower_beside_it(read):
    found = read("x,y,w_left\n0,0,\n1,0,3\n2,0,\n3,0,2\n4,0,")
    assert found.widths[:, 1].tolist() == [3, 3, 2, 2, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,speed\n0,0,1\n1,0,fast", "line 3: 'speed': 'fast' is not a number"),
        ("x,y,w_left\n0,0,1\n1,0,-1", "line 3: 'w_left': '-1' is below zero"),
        ("# s;x;y;v\n0;0;0\n1;1;0", "line 1: the comment names 4 columns"),
        ("0,0,1\n1,0", "line 2: expected 3 columns"),
        ("lat,lon\n0,0\n1,1", "line 1: the heading has no column 'x'"),
    ],
)
def test_bad_input_names_its_place_and_cause(read, text, cause):
    with pytest.raises(InputError, match=f"p.csv, {cause}"):
        read(text)

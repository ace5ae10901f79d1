"""Maps in Nav2's format."""

import math

import numpy as np
import pytest
from maps import write_yaml
from PIL import Image

from delay_mpc_ros import InputError
from delay_mpc_ros.tables.map_file import read_map
from delay_mpc_ros.tables.occupancy import Occupancy

SHADES = np.array([[0, 205, 254], [89, 90, 255]], np.uint8)
CELLS = [[100, -1, 0], [100, -1, 0]]
BINARY = b"P5\n# CREATOR: map_saver.cpp 0.050 m/pix\n3 2\n255\n" + SHADES.tobytes()


def cells(folder, data=BINARY, **keys):
    (folder / "map.pgm").write_bytes(data)
    return read_map("--map", write_yaml(folder, **keys)).cells.tolist()


@pytest.mark.parametrize(
    "data",
    [
        BINARY,
        b"P2\r\n# Created by GIMP\r\n3 2\r\n255\r\n0 205 254\r\n89 90 255\r\n",
        b"P2 3 2 15 0 11 15 5 6 15",
        b"P5 3 2 65535\n" + (257 * SHADES.astype(int)).astype(">u2").tobytes(),
    ],
)
def test_each_kind_of_pgm_gives_the_same_cells(tmp_path, data):
    assert cells(tmp_path, data) == CELLS


@pytest.mark.parametrize("name", ["L.png", "RGB.png", "RGBA.png", "P.png", "I;16.png", "RGB.bmp"])
def test_so_does_each_way_in_which_an_editor_saves_it(tmp_path, name):
    mode = name.partition(".")[0]
    image = Image.fromarray(257 * SHADES.astype(np.uint16) if mode == "I;16" else SHADES)
    image.convert(mode).save(tmp_path / name)
    assert cells(tmp_path, image=name) == CELLS


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"negate": 1}, [[-1, -1, 100], [0, 100, 100]]),
        ({"negate": "false", "mode": "Trinary", "saved_by": "an editor"}, CELLS),
        ({"free_thresh": 0.25}, [[100, -1, 0], [100, 0, 0]]),
        ({"mode": "scale", "free_thresh": 0.1}, [[100, 99, 0], [100, 17, 0]]),
        ({"mode": "raw", "negate": 1}, [[89, 90, -1], [0, -1, -1]]),
    ],
)
def test_the_keys_decide_what_a_shade_means(tmp_path, keys, expected):
    assert cells(tmp_path, **keys) == expected


def test_a_pixel_that_is_not_opaque_is_unknown(tmp_path):
    Image.fromarray(np.array([[[0, 255], [0, 254], [255, 0]]], np.uint8)).save(tmp_path / "a.png")
    assert cells(tmp_path, image="a.png") == [[100, -1, -1]]


def test_the_origin_is_the_lower_left_corner_and_turns_the_map(tmp_path):
    (tmp_path / "map.pgm").write_bytes(b"P2 3 2 255  255 255 0  255 255 255")
    found = read_map("map", write_yaml(tmp_path, resolution=2, origin=[10, 20, math.pi / 2]))
    assert np.allclose(found.obstacles(), [[7, 25]])
    assert np.allclose(found.places(found.obstacles()), [[2.5, 1.5]])
    assert found.radius == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize(("place", "corner"), [((4.5, 3.5), (2, 1)), ((-9, 99), (0, 2))])
def test_a_part_of_a_map_stays_where_it_was(place, corner):
    grid = Occupancy(np.arange(60, dtype=np.int8).reshape(6, 10), 0.5, (1, 2, 0.7))
    part = grid.around(grid.placed(np.array(place)), 4)
    assert part.cells.shape == (4, 4) and part.cells[0, 0] == grid.cells[corner[::-1]]
    assert np.allclose(part.placed(np.ones(2)), grid.placed(np.add(corner, 1)))
    assert grid.around(np.array(place), 10).origin == grid.origin


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_map_from_windows_is_read(tmp_path, encoding):
    (tmp_path / "images").mkdir()
    (tmp_path / "images" / "Büro 1.pgm").write_bytes(BINARY)
    file = write_yaml(tmp_path, r".\images\Büro 1.pgm", resolution="5e-2")
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_map("map", file).cells.tolist() == CELLS


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"resolution": None}, "resolution: this key is required"),
        ({"resolution": "0,05"}, "line 2: resolution: .* decimal comma"),
        ({"resolution": 0}, "line 2: resolution: expected one number above zero"),
        ({"origin": [1, 2]}, "origin: expected x, y and yaw; got 2"),
        ({"origin": "[.inf, 0, 0]"}, "origin: expected numbers of at most"),
        ({"origin": "[0, 0, nan]"}, "origin.2: expected a number"),
        ({"negate": "maybe"}, "negate: expected true or false"),
        ({"occupied_thresh": 65}, "occupied_thresh: expected one number from 0 to 1"),
        ({"free_thresh": 0.7}, "free_thresh: expected less than occupied_thresh"),
        ({"mode": "binary"}, "mode: expected one of trinary, scale, raw"),
        ({"image": "lost.pgm"}, "image: cannot read .*lost.pgm: No such file"),
        ({"image": "map.yaml"}, "image: .* is not a PGM, PNG"),
        ({"data": BINARY[:-2]}, "image: .* cut short"),
        ({"data": b"P5 6000 6000 255\n"}, "image: .* over 25,000,000 pixels"),
        ({"data": b"P5 90000 90000 255\n"}, "image: .* over 25,000,000 pixels"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=f"^--map: .*map.yaml.*{cause}"):
        cells(tmp_path, **keys)


@pytest.mark.parametrize(("name", "cause"), [("a.pgm", "map's YAML file"), ("a.yaml", "be read")])
def test_a_file_that_is_no_map_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_map("--map", tmp_path / name)

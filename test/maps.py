"""Maps in Nav2's format, which the tests write for themselves."""

import numpy as np
from PIL import Image

from delay_mpc_ros.resources import share_path

KEYS = {
    "resolution": 0.05,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def write_yaml(folder, image="map.pgm", **keys):
    """A key that is None is left out."""
    given = {"image": image} | KEYS | keys
    file = folder / "map.yaml"
    file.write_text("".join(f"{k}: {v}\n" for k, v in given.items() if v is not None))
    return file


def write_boxes(folder, *boxes):
    """From -1 to 3 m in x and from -1 to 1 m in y. A box is its least and its greatest x, y."""
    shades = np.full((40, 80), 254, np.uint8)
    for left, bottom, right, top in np.rint((np.reshape(boxes, (-1, 4)) + 1) / 0.05).astype(int):
        shades[bottom:top, left:right] = 0
    Image.fromarray(shades[::-1]).save(folder / "map.pgm")
    return write_yaml(folder, origin=[-1, -1, 0])


def rover_with_body(folder):
    text = share_path("config", "path_rover.yaml").read_text()
    (file := folder / "rover.yaml").write_text(text.replace("path: {", "path: {body: [[0, 0.2]], "))
    return file

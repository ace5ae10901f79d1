"""A map in Nav2's format: a YAML file, and the image that it names.

The cells are those that Nav2's map server makes. Its releases differ on colours, on transparency
and on a shade that lies exactly at a threshold; this follows the newest.
"""

import os
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.problem.file.document import Value, read_document
from delay_mpc_ros.problem.values import choice, positive, share
from delay_mpc_ros.tables.occupancy import FREE, LETHAL, UNKNOWN, Occupancy

MOST_CELLS = 25_000_000
_FORMATS = "PPM", "PNG", "BMP", "JPEG"  # the first is Pillow's name for PGM too
_MODES = "trinary", "scale", "raw"
_KEYS = "image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"
_FURTHEST = 1e9  # metres, for the origin and for a cell's side
_WHITE = 255


def read_map(key: str, file: str | os.PathLike[str]) -> Occupancy:
    """An error names `key`. Keys that Nav2 does not know are passed over, as it does."""
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"{key}: expected the name of a map's YAML file, got {file!r:.60}")
    path = Path(os.path.expanduser(file))
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise InputError(f"{key}: {file}: expected the map's YAML file, which names this image")
    try:
        document = read_document(path)
        try:
            return _occupancy(document, path.parent)
        except ProblemError as error:
            error.line = error.line or document.find(error.key).line
            raise
    except ProblemError as error:
        error.file = str(file)
        raise InputError(f"{key}: {error}") from None


def _occupancy(document: Value, folder: Path) -> Occupancy:
    document.require(*_KEYS)
    given = {name.text(): value for name, value in document.entries() if not value.is_null}
    resolution = positive("resolution", given["resolution"].number())
    if not 1 / _FURTHEST <= resolution <= _FURTHEST:
        raise given["resolution"].error(f"expected metres per cell, got {resolution:g}")
    origin = _origin(given["origin"])
    values = _values_by_shade(given)
    shades, opaque = _read_image(given["image"], folder)
    cells = values[shades]
    if opaque is not None and _mode(given) != "raw":
        cells[~opaque] = UNKNOWN
    # A message holds the resolution in single precision.
    return Occupancy(np.ascontiguousarray(cells[::-1]), float(np.float32(resolution)), origin)


def _origin(value: Value) -> tuple[float, float, float]:
    found = [item.number() for item in value.items()]
    if len(found) != 3:
        raise value.error(f"expected x, y and yaw; got {len(found)} numbers{value.comma_hint()}")
    if not max(map(abs, found)) <= _FURTHEST:
        raise value.error(f"expected numbers of at most {_FURTHEST:g} in size, got {found}")
    return found[0], found[1], found[2]


def _mode(given: dict[str, Value]) -> str:
    return choice("mode", given["mode"].text().lower(), _MODES) if "mode" in given else _MODES[0]


def _values_by_shade(given: dict[str, Value]) -> NDArray[np.int8]:
    """A cell's value for each shade, from black to white."""
    free, occupied = (share(key, given[key].number()) for key in ("free_thresh", "occupied_thresh"))
    negate = given["negate"].truth() if given["negate"].is_words else given["negate"].count() != 0
    mode, shades = _mode(given), np.arange(_WHITE + 1)
    if mode == "raw":
        return np.where(shades <= LETHAL, shades, UNKNOWN).astype(np.int8)
    if free >= occupied:
        raise given["free_thresh"].error(
            f"expected less than occupied_thresh, which is {occupied:g}; got {free:g}"
        )
    chance: Array = (shades if negate else _WHITE - shades) / _WHITE
    between = np.rint(LETHAL * (chance - free) / (occupied - free)) if mode == "scale" else UNKNOWN
    return np.select([chance >= occupied, chance <= free], [LETHAL, FREE], between).astype(np.int8)


def _read_image(name: Value, folder: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_] | None]:
    """The shades, top row first; and which pixels are opaque, if any may not be."""
    from PIL import Image, UnidentifiedImageError

    path = _image_path(name.text("the name of a file"), folder)
    too_large = f"{path} has over {MOST_CELLS:,} pixels; crop it, or make its cells larger"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
        with image:
            if image.width * image.height > MOST_CELLS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):  # 16 bits, which `convert` would clip
                return ((np.asarray(image, np.uint32) + 128) // 257).astype(np.uint8), None
            if "A" not in image.mode and "transparency" not in image.info:
                return np.asarray(image.convert("L")), None
            both = np.asarray(image.convert("RGBA").convert("LA"))
            return both[..., 0], both[..., 1] == _WHITE
    except Image.DecompressionBombError:
        raise name.error(too_large) from None
    except UnidentifiedImageError:
        raise name.error(f"{path} is not a PGM, PNG, BMP or JPEG image") from None
    except (OSError, ValueError, SyntaxError) as error:
        if cause := getattr(error, "strerror", None):
            raise name.error(f"cannot read {path}: {cause}") from None
        raise name.error(f"{path} is damaged or cut short: {error}") from None


def _image_path(name: str, folder: Path) -> Path:
    """A relative name counts from the YAML file, and may have the backslashes of Windows."""
    path = folder / name
    return path if os.path.exists(path) else folder / PureWindowsPath(name).as_posix()

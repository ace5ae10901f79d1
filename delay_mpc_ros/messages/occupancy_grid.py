"""A nav_msgs/OccupancyGrid from its CDR bytes, and its lethal cells around a point."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.cdr import Cursor
from delay_mpc_ros.messages.rigid import Rigid

COSTMAP, OCCUPANCY_GRID = "costmap", "nav_msgs/msg/OccupancyGrid"
_LETHAL = 100  # Nav2 sends 99 and less for the inflation around it, and -1 for the unknown
_MOST_CELLS = 2048**2
_RESOLUTIONS = 1e-4, 100.0  # metres
_MOST_POINTS = 10_000  # beyond which cells are merged
_MOST_SCANNED = 500**2  # likewise, for cells of any value


class Grid(NamedTuple):
    """`cells` is a view of the message, by y and x. `origin` is the first cell's outer corner."""

    stamp: int
    frame: str
    resolution: float
    origin: Rigid
    cells: NDArray[np.int8]


def read_grid(data: bytes) -> Grid:
    """Its time does not grow with the grid."""
    cursor = Cursor(data, OCCUPANCY_GRID)
    stamp, frame, _ = cursor.stamp(), cursor.frame(), cursor.stamp()
    (resolution, width, height), origin = cursor.words("fII"), cursor.rigid()
    (count,) = cursor.words("I")
    if not 0 < width * height <= _MOST_CELLS:
        raise InputError(
            f"info.width and info.height: it has {width} by {height} cells; expected 1 to "
            f"{_MOST_CELLS} in all, as in a local costmap"
        )
    if count != width * height:
        raise InputError(f"data: it has {count} cells, and info says {width} by {height}")
    if not _RESOLUTIONS[0] <= resolution <= _RESOLUTIONS[1]:
        raise InputError(f"info.resolution: expected a cell's side in metres, got {resolution:g}")
    if not any(origin.rotation):  # never filled in
        origin = Rigid(origin.translation)
    if fault := origin.fault() or (origin.tilt > 0.1 and "it is not level"):
        raise InputError(f"info.origin: {fault}")
    cells = np.frombuffer(cursor.block(count), np.int8).reshape(height, width)
    return Grid(stamp, frame, resolution, origin.normalised(), cells)


def lethal_cells(grid: Grid, centre: Array, reach: float, near: float) -> tuple[Array, float]:
    """The centres of those within `reach` of `centre`, and the radius that covers each.

    All are in metres from the grid's origin, along its axes. Cells inside an obstacle are left out,
    unless they are `near`. Where too many remain, squares of four are merged until few enough do.
    """
    size, side = np.array(grid.cells.shape[::-1]), grid.resolution
    left, bottom = corner = np.floor((centre - reach) / side).clip(0, size).astype(int)
    right, top = np.ceil((centre + reach) / side).clip(0, size).astype(int)
    lethal, start = grid.cells[bottom:top, left:right] == _LETHAL, corner * side
    while True:
        if lethal.size <= _MOST_SCANNED:
            low = np.floor((centre - near - start) / side).clip(0, size).astype(int)
            high = np.ceil((centre + near - start) / side).clip(0, size).astype(int)
            inside = _interior(lethal)
            inside[low[1] : high[1], low[0] : high[0]] = False
            if np.count_nonzero(kept := lethal & ~inside) <= _MOST_POINTS:
                return start + (np.argwhere(kept)[:, ::-1] + 0.5) * side, side / math.sqrt(2)
        lethal, side = _merged(lethal), 2 * side


def _interior(cells: Mask) -> Mask:
    inside = np.zeros_like(cells)
    inside[1:-1, 1:-1] = cells[:-2, 1:-1] & cells[2:, 1:-1] & cells[1:-1, :-2] & cells[1:-1, 2:]
    return inside


def _merged(cells: Mask) -> Mask:
    even = np.pad(cells, [(0, length % 2) for length in cells.shape])
    rows = even[::2] | even[1::2]
    return np.asarray(rows[:, ::2] | rows[:, 1::2])

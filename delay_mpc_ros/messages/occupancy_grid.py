"""A nav_msgs/OccupancyGrid from its CDR bytes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.cdr import Cursor
from delay_mpc_ros.messages.rigid import Rigid

COSTMAP, OCCUPANCY_GRID = "costmap", "nav_msgs/msg/OccupancyGrid"
_MOST_CELLS = 2048**2
_RESOLUTIONS = 1e-4, 100.0  # metres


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

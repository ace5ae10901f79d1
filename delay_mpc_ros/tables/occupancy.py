"""A grid of occupied cells, as a map file and a nav_msgs/OccupancyGrid both hold it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array

FREE, LETHAL, UNKNOWN = 0, 100, -1  # Nav2 sends 99 and less for the inflation about an obstacle


@dataclass(frozen=True, eq=False)
class Occupancy:
    """`cells[row, column]` are squares of side `resolution`. Columns count along the x of `origin`
    and rows along its y, and `origin` is the x, y and yaw of the first cell's outer corner."""

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def radius(self) -> float:
        """Of the circle that covers a cell."""
        return self.resolution / math.sqrt(2)

    def obstacles(self) -> Array:
        """The centres of the lethal cells, as rows of x, y."""
        rows, columns = np.nonzero(self.cells == LETHAL)
        return self.placed(np.column_stack([columns, rows]).astype(float) + 0.5)

    def around(self, position: Array, side: int) -> "Occupancy":
        """The square of `side` cells about a position, moved or cut so that it lies in the grid."""
        last = (np.array(self.cells.shape[::-1]) - side).clip(0)
        corner = np.floor(self.places(position[:2]) - side // 2).clip(0, last)
        (left, bottom), (x, y) = corner.astype(int), self.placed(corner).tolist()
        cells = self.cells[bottom : bottom + side, left : left + side]
        return Occupancy(cells, self.resolution, (x, y, self.origin[2]))

    def covers(self, points: Array) -> bool:
        places = self.places(points)
        return bool(((places >= 0) & (places <= self.cells.shape[::-1])).all())

    def placed(self, places: Array) -> Array:
        """Rows of x, y, from rows of how many cells lie to the left and below."""
        return np.asarray(self.resolution * places @ self._axes + self.origin[:2])

    def places(self, points: Array) -> Array:
        """The inverse of `placed`."""
        return np.asarray((points - self.origin[:2]) @ self._axes.T / self.resolution)

    @property
    def _axes(self) -> Array:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, sin], [-sin, cos]])

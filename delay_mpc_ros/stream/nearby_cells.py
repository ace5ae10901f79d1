"""The lethal cells of a grid that are near enough to matter to a vehicle, as its obstacles."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.path.driver import Driver
from delay_mpc_ros.tables.occupancy import LETHAL

_SIGHT = 5.0  # seconds of travel, beyond the way to rest, over which cells are kept
_STRIDE = 1.0  # seconds of travel, after which they are picked again
_ASIDE = 4  # half-widths of the corridor by which the path may lie beside the vehicle
_MOST_POINTS = 10_000  # beyond which cells are merged
_MOST_SCANNED = 500**2  # likewise, for cells of any value


class Cells(Protocol):
    @property
    def cells(self) -> NDArray[np.int8]: ...

    @property
    def resolution(self) -> float: ...


class NearbyCells:
    """The cells must be picked again before the vehicle has gone `stride` metres."""

    def __init__(self, driver: Driver):
        self._driver = driver
        vehicle, path = driver.vehicle, driver.problem.path
        assert path is not None
        speed = max(vehicle.fastest, path.reverse_speed or 0.0)
        self.stride = _STRIDE * speed
        self._near = self.stride + max(abs(ahead) + radius for ahead, radius in path.body)
        seconds = speed / vehicle.deceleration + vehicle.delay + _SIGHT
        self._reach = self._near + _ASIDE * vehicle.corridor + speed * seconds
        self._points: tuple[Array, float] = np.zeros((0, 2)), 0.0
        driver.set_obstacles(None)

    def pick(
        self, grid: Cells, centre: Array, place: Callable[[Array], Array], slack: float = 0.0
    ) -> None:
        """The vehicle's `centre` is in metres along the grid's axes, and `place` brings such points
        into the pose's frame, to within `slack`."""
        cells, radius = lethal_cells(grid, centre, self._reach, self._near)
        points, radius = place(cells), radius + slack
        if radius != self._points[1] or not np.array_equal(points, self._points[0]):
            self._driver.set_obstacles(self._driver.prepare_obstacles(points, radius))
            self._points = points, radius


def lethal_cells(grid: Cells, centre: Array, reach: float, near: float) -> tuple[Array, float]:
    """The centres of those within `reach` of `centre`, and the radius that covers each.

    All are in metres from the grid's origin, along its axes. Cells inside an obstacle are left out,
    unless they are `near`. Where too many remain, squares of four are merged until few enough do.
    """
    size, side = np.array(grid.cells.shape[::-1]), grid.resolution
    left, bottom = corner = np.floor((centre - reach) / side).clip(0, size).astype(int)
    right, top = np.ceil((centre + reach) / side).clip(0, size).astype(int)
    lethal, start = grid.cells[bottom:top, left:right] == LETHAL, corner * side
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

"""How far a vehicle's body truly is from the occupied cells of a map."""

import math

import numpy as np
from scipy.spatial import KDTree

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.tables.occupancy import Occupancy

_HALF = 0.5  # of a cell's side
_SPARE = 0.21  # cells: a corner is less than this much further from the centre than a side is


def body_of(problem: Problem | None) -> Array:
    """A row for each circle: its metres ahead of the pose, and its radius."""
    return np.reshape(problem.path.body if problem and problem.path else (), (-1, 2)).astype(float)


def no_body(problem: Problem) -> str:
    return (
        f"{problem.name} has no `path.body`, so the vehicle does not avoid the map. Add circles "
        "that cover it, each as [metres ahead of the pose, radius]: for example `body: [[0, 0.3]]`"
    )


def centres(body: Array, pose: Array) -> Array:
    return np.asarray(pose[:2] + body[:, :1] * [math.cos(pose[2]), math.sin(pose[2])])


class Clearance:
    """Between the circles of a body and the squares of a map. It shares nothing with the follower,
    which it judges."""

    def __init__(self, body: Array, grid: Occupancy):
        self._body, self._grid = body, grid
        self._cells = KDTree(grid.places(grid.obstacles()))

    def at(self, pose: Array) -> float:
        """In metres. It is zero or less at a touch, and infinite on an empty map."""
        if not self._cells.n or not np.isfinite(pose[:3]).all():
            return math.inf
        places = self._grid.places(centres(self._body, pose))
        distances = self._grid.resolution * np.array([self._to_square(p) for p in places])
        return float((distances - self._body[:, 1]).min())

    def _to_square(self, place: Array) -> float:
        """The nearest square need not be the one with the nearest centre."""
        near = self._cells.query_ball_point(place, self._cells.query(place)[0] + _SPARE)
        return float(np.hypot(*(abs(self._cells.data[near] - place) - _HALF).clip(0).T).min())

"""Points that a vehicle's body must not touch."""

from collections.abc import Sized

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from delay_mpc_ros.arrays import Array, rows_of
from delay_mpc_ros.errors import InputError

MOST = 2_000_000  # points
_FARTHEST = 1e9  # metres
_CROWDED = 2000  # points, from which those that share a small cell are merged
_CELL = 0.05  # of the body's smallest radius


class Obstacles:
    """Each point is the centre of a disc of this `radius`. `body` has rows of (ahead, radius)."""

    def __init__(self, points: Array, radius: float, body: Array):
        if len(points) > _CROWDED and radius < (cell := _CELL * body[:, 1].min()):
            cells = np.unique(np.round(points / cell) @ [1, 1j])
            if len(cells) < len(points) / 2:
                points, radius = cell * np.column_stack([cells.real, cells.imag]), radius + cell
        self.tree, self.points, self.radius, self.body = KDTree(points), points, radius, body

    def clearance(self, positions: Array, yaws: Array, most: float) -> Array:
        """Between the body at each pose and the nearest obstacle, up to `most`."""
        ahead, radii = self.body.T
        facing = np.stack([np.cos(yaws), np.sin(yaws)], axis=-1)[..., None, :]
        centres = positions[..., None, :] + ahead[:, None] * facing
        found, _ = self.tree.query(centres, distance_upper_bound=most + radii.max() + self.radius)
        return np.asarray(np.minimum((found - radii).min(axis=-1) - self.radius, most))


def checked_obstacles(points: ArrayLike | None, radius: float, body: Array) -> Obstacles | None:
    """None where there are none."""
    if points is None or (
        isinstance(points, Sized) and not isinstance(points, str) and not len(points)
    ):
        return None
    if not len(body):
        raise InputError(
            "path.body: obstacles need this key: circles that cover the vehicle, each as "
            "[metres ahead of the pose, radius]"
        )
    rows = rows_of("obstacles", points, 2)
    if len(rows) > MOST:
        raise InputError(f"obstacles: expected at most {MOST} points, got {len(rows)}")
    if np.abs(rows).max() > _FARTHEST:
        raise InputError(f"obstacles: expected metres, at most {_FARTHEST:g} from the origin")
    return Obstacles(rows, radius, body)

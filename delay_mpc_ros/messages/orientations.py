"""The orientations of a path's poses, and the vehicle's yaws that they stand for.

Many planners fill in only some. NavFn leaves all at the default but that of each goal, and others
copy the goal's to every pose. Read as yaws, those would mark reverse at random.
"""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.tables import travel


def yaws_from(points: Array, quaternions: Array) -> Array | None:
    """From rows of x, y, z, w. A yaw that is left open is NaN; if all are, the result is None."""
    yaws = travel.yaws_of(quaternions)
    is_set = ~np.isnan(yaws) & (quaternions != (0, 0, 0, 1)).any(axis=1)
    if not is_set.any():
        return None
    apart = (points[1:] != points[:-1]).any(axis=1)
    if (is_set[1:] & is_set[:-1] & apart).any() and travel.fits(points, yaws):
        return yaws
    return np.append(np.full(len(yaws) - 1, np.nan), yaws[-1]) if is_set[-1] else None


def quaternions_from(yaws: Array | None, count: int) -> Array:
    """Rows of z, w, which `yaws_from` reads back. A yaw of 0 has w = -1, so it is no default."""
    if yaws is None:
        return np.tile([0.0, 1.0], (count, 1))
    rows = np.column_stack([np.sin(yaws / 2), np.cos(yaws / 2)])
    rows[yaws == 0] = 0.0, -1.0
    rows[np.isnan(yaws)] = 0.0, float(np.isnan(yaws[:-1]).all())
    return rows

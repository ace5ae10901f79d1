"""What a path's own shape says of a column: whether it can be the yaw, or is surely the speed."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array

_ASKEW = 0.4  # radians between a yaw and the line of travel, beyond which it does not fit
_FITTING = 0.9  # of the path's length, over which the yaws must fit
_TURNING = 1.0  # radians that a path must turn by, for a fit to be more than chance
_FASTEST = 120.0  # m/s
_HARDEST = 60.0  # m/s²
_STEEPEST = 0.25  # no road climbs like this, so what does is no height
_SLOWING = -0.4  # the correlation of a speed with the sharpness of the bends, at most
_FEWEST = 20  # points from which a correlation tells


def yaws_of(quaternions: Array) -> Array:
    """From rows of x, y, z, w of any length. NaN for one that is zero or not finite."""
    with np.errstate(all="ignore"):
        x, y, z, w = (quaternions / np.abs(quaternions).max(axis=1, keepdims=True)).T
        return np.asarray(np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z))


def misfit(points: Array, yaws: Array) -> float:
    """The share of the length over which the yaws lie neither along the travel nor against it.

    A step may have the yaw of either end or, as on an arc, their mean. NaN is no yaw, and fits.
    The last is the goal's, and may be any.
    """
    lengths, directions = _steps(points)
    with np.errstate(all="ignore"):
        turns = np.exp(1j * yaws)
        tried = yaws[:-1], yaws[1:], np.angle(turns[:-1] + turns[1:])
        askew = np.fmin.reduce(np.abs(np.sin(np.array(tried) - directions))) > math.sin(_ASKEW)
        return float(lengths[askew & ~np.isnan(yaws[:-1])].sum() / (lengths.sum() or 1.0))


def fits(points: Array, yaws: Array) -> bool:
    return misfit(points, yaws) <= 1 - _FITTING


def metres_backward(points: Array, yaws: Array) -> float:
    lengths, directions = _steps(points)
    return float(lengths[np.cos(yaws[:-1] - directions) < 0].sum())


def is_surely_yaw(points: Array, values: Array) -> bool:
    """In radians. On a straight path a column of zeros would fit too."""
    lengths, directions = _steps(points)
    lines = np.unwrap(directions[lengths > 0], period=math.pi)
    turns = len(lines) > 3 and min(np.ptp(lines), np.ptp(values)) > _TURNING
    return bool(turns and fits(points, values))


def is_surely_speed(points: Array, values: Array) -> bool:
    """It is lower in bends, and changes as a vehicle's speed can and a road's height cannot."""
    own = np.append(True, _steps(points)[0] > 0)
    values, (lengths, directions) = values[own], _steps(points[own])
    if len(values) < _FEWEST or not 0 <= values.min() < values.max() <= _FASTEST:
        return False
    slopes = np.diff(values) / lengths
    sharpness = np.abs(np.diff(np.unwrap(directions))) / (lengths[1:] + lengths[:-1])
    if not (np.ptp(sharpness) and np.ptp(values[1:-1]) and slopes.min() < 0 < slopes.max()):
        return False
    return bool(
        np.corrcoef(np.sqrt(sharpness), values[1:-1])[0, 1] < _SLOWING
        and np.quantile(np.abs(slopes), 0.95) > _STEEPEST
        and np.quantile(np.abs(slopes * values[1:]), 0.99) < _HARDEST
    )


def is_distance_along(points: Array, values: Array) -> bool:
    lengths = _steps(points)[0]
    straight = np.ptp(points, axis=0).min() == 0  # as x is, beside a y and a z that stay
    return bool(not straight and np.allclose(np.diff(values), lengths, rtol=0.02, atol=0))


def _steps(points: Array) -> tuple[Array, Array]:
    """The length and the direction of each."""
    with np.errstate(all="ignore"):
        dx, dy = np.diff(points, axis=0).T
        return np.hypot(dx, dy), np.arctan2(dy, dx)

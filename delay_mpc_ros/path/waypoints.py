"""A path as it is given, checked once: points, and for each perhaps a yaw, speed and width."""

from collections.abc import Sized
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, Indices, Mask, frozen, rows_of
from delay_mpc_ros.errors import InputError

_FARTHEST = 1e9  # metres
_SAME = 1e-9  # metres within which two points are one


@dataclass(frozen=True, eq=False, init=False)
class Waypoints:
    """A row for each point, of which no two in a row are the same. What was not given is None.

    `yaws` are the vehicle's; NaN leaves one open. `speeds` are sizes in m/s, above zero, and
    `widths` are metres to the (right, left) of the way of travel; infinity is no limit on either.

    One number serves for all points, and so does one pair of widths. One yaw is the goal's. A width
    for each point holds to both sides. A speed of zero, as where a recording starts, halts or ends,
    is taken as the slower of the speeds on either side of it.
    """

    points: Array
    yaws: Array | None
    speeds: Array | None
    widths: Array | None

    def __init__(
        self,
        points: ArrayLike,
        yaws: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        widths: ArrayLike | None = None,
    ):
        rows = _points(points)
        firsts, count = _firsts(rows), len(rows)
        lasts = np.append(firsts[1:], count) - 1
        self.__dict__.update(points=frozen(rows[firsts]), yaws=None, speeds=None, widths=None)
        if not count:
            return
        if yaws is not None:
            self.__dict__.update(yaws=frozen(_yaws(yaws, count)[lasts]))
        if speeds is not None:
            self.__dict__.update(speeds=frozen(np.minimum.reduceat(_speeds(speeds, count), firsts)))
        if widths is not None:
            self.__dict__.update(widths=frozen(np.minimum.reduceat(_widths(widths, count), firsts)))

    def __len__(self) -> int:
        return len(self.points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Waypoints) and all(
            ours is theirs
            or (ours is not None and theirs is not None and np.array_equal(ours, theirs, True))
            for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
        )

    def part(self, first: int, last: int) -> "Waypoints":
        """From one point to another, with both."""
        own = slice(first, last + 1)
        columns = self.yaws, self.speeds, self.widths
        return Waypoints(self.points[own], *(None if c is None else c[own] for c in columns))

    def only(self, kept: Indices) -> "Waypoints":
        """These points, each with the least speed and widths of those that it stands for."""
        least = (
            None if c is None else np.minimum.reduceat(c, kept) for c in (self.speeds, self.widths)
        )
        return Waypoints(self.points[kept], None if self.yaws is None else self.yaws[kept], *least)


def checked_speed_limit(limit: float | None) -> float:
    """Infinite where there is none."""
    if limit is None:
        return np.inf
    number = _numbers("speed limit", limit)
    if number.ndim or isinstance(limit, bool) or not number >= 0:
        raise InputError(f"speed limit: expected m/s, zero or more, or None; got {limit!r:.60}")
    return float(number)


def _points(points: ArrayLike) -> Array:
    if isinstance(points, Sized) and not isinstance(points, str) and not len(points):
        return np.zeros((0, 2))
    rows = rows_of("points", points, 2)
    if np.abs(rows).max() > _FARTHEST:
        raise InputError(f"points: expected metres, at most {_FARTHEST:g} from the origin")
    return rows


def _firsts(rows: Array) -> Indices:
    """The first of each run of equal points."""
    return np.flatnonzero(np.r_[True, np.hypot(*np.diff(rows, axis=0).T) > _SAME][: len(rows)])


def _numbers(name: str, value: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(value) or isinstance(value, str | bytes):
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected numbers, got {value!r:.60}") from None


def _by_point(name: str, array: Array, count: int) -> Array:
    if array.ndim and array.shape not in ((count,), (count, 1)):
        raise InputError(
            f"{name}: expected one number for each of the {count} points, got shape {array.shape}"
        )
    return np.broadcast_to(array.ravel(), count)


def _refuse(name: str, bad: Mask, array: Array, expected: str) -> None:
    if bad.any():
        where = tuple(np.argwhere(bad)[0])
        raise InputError(f"{name}: expected {expected}, got {array[where]:g} at point {where[0]}")


def _yaws(value: ArrayLike, count: int) -> Array:
    array = _numbers("yaws", value)
    yaws = _by_point("yaws", array, count)
    _refuse("yaws", abs(yaws) > _FARTHEST, yaws, "radians")
    return yaws if array.ndim else np.append(np.full(count - 1, np.nan), array)


def _speeds(value: ArrayLike, count: int) -> Array:
    speeds = abs(_by_point("speeds", _numbers("speeds", value), count))
    _refuse("speeds", np.isnan(speeds), speeds, "m/s")
    moving = np.flatnonzero(speeds)
    if not len(moving):
        if count > 1:
            raise InputError("speeds: all are zero; leave them out to drive at path.speed")
        return np.full(count, np.inf)
    after = np.searchsorted(moving, np.arange(count)).clip(max=len(moving) - 1)
    beside = np.minimum(speeds[moving[after]], speeds[moving[(after - 1).clip(0)]])
    beside[moving[-1] :] = speeds[moving[-1]]
    return np.where(speeds > 0, speeds, beside)


def _widths(value: ArrayLike, count: int) -> Array:
    array = _numbers("widths", value)
    if array.shape not in ((), (2,), (1, 2), (count, 2), (count,), (count, 1)):
        raise InputError(
            f"widths: expected metres to the (right, left), once or for each of the {count} "
            f"points; got shape {array.shape}"
        )
    one_each = array.shape == (count,) and count != 2
    widths = np.broadcast_to(array[:, None] if one_each else array, (count, 2))
    _refuse("widths", ~(widths >= 0), widths, "metres, zero or more")
    return widths

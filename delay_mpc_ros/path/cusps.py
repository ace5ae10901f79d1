"""Where a path turns back on itself, and which way the vehicle faces in between."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.path.waypoints import Waypoints

_TURNS_BACK = 2.6  # radians at one point; a grid's sharpest corner is less
_CORNER = 1.2  # radians: a cusp with a small step aside has at least one such turn
_JAGGED = 2.0  # radians: two such turns close together are jitter
_ABEAM = 0.3  # a yaw whose cosine to the travel is smaller than this marks no direction


class Stretch(NamedTuple):
    """From one point to another. `sign` is 1 if its yaws face along it, -1 if against, else 0."""

    first: int
    last: int
    sign: float


def stretches(waypoints: Waypoints, least: float, two_way: bool) -> list[Stretch]:
    """The path, cut at its cusps. Steps back of under `least` metres are taken for jitter.

    A vehicle that is not `two_way` cannot follow yaws that change sides while the path goes on.
    """
    points, yaws, end = waypoints.points, waypoints.yaws, len(waypoints) - 1
    kept = np.arange(end + 1)
    turns, marks = _turns(points), _marks(points, yaws, kept)
    if turns.max(initial=0) < _CORNER and marks.min(initial=0) * marks.max(initial=0) >= 0:
        return [Stretch(0, end, float(np.sign(marks.sum())))]
    kept = _thinned(points, least)
    turns, marks = _turns(points[kept]), _marks(points, yaws, kept)
    cuts: set[int] = set((np.flatnonzero(turns > _TURNS_BACK) + 1).tolist())
    marked = np.flatnonzero(marks)
    for i in np.flatnonzero(np.diff(marks[marked])):
        before, after = marked[i : i + 2]
        sharpest = before + turns[before:after].argmax()
        if two_way or turns[sharpest] > math.pi / 2:
            cuts.add(sharpest + 1)
    edges, tips = [0, *sorted(cuts), len(kept) - 1], [0]
    for cut in edges[1:-1]:
        tips.append(_tip(points, max(kept[cut - 1], tips[-1]), kept[cut], kept[cut + 1]))
    return [
        Stretch(first, last, float(np.sign(marks[a:b].sum())))
        for (first, last), (a, b) in zip(
            itertools.pairwise([*tips, end]), itertools.pairwise(edges), strict=True
        )
        if last > first
    ]


def without_jitter(waypoints: Waypoints, least: float) -> tuple[Waypoints, Array | None]:
    """Points that go to and fro within `least` metres, as where a recording halts, become one.

    The second result is how far the path may now be from the given one, after each point.
    """
    points = waypoints.points
    sharp = np.r_[0, _turns(points) > _JAGGED, 0]
    if sharp.sum() < 2:
        return waypoints, None
    firsts = _thinned(points, least)
    jitters = np.add.reduceat(sharp, firsts) >= 2
    keeps = ~np.repeat(jitters, np.diff(firsts, append=len(points)))
    keeps[firsts], keeps[-1] = True, True
    if jitters[-1] and firsts[-1] not in (0, len(points) - 1):
        keeps[firsts[-1]] = False
    kept, before = np.flatnonzero(keeps), keeps.cumsum() - 1
    chords = np.diff(points[kept], axis=0, append=points[-1:]) @ [1, 1j]
    if keeps.all() or np.abs(chords[:-1]).min() < 1e-6:
        return waypoints, None
    aside = (points - points[kept][before]) @ [1, 1j] * np.exp(-1j * np.angle(chords))[before]
    return waypoints.only(kept), np.maximum.reduceat(abs(aside.imag), kept)


def _turns(points: Array) -> Array:
    """At each point but the ends."""
    moves = np.diff(points, axis=0)
    return np.abs(np.diff(np.unwrap(np.arctan2(moves[:, 1], moves[:, 0]))))


def _marks(points: Array, yaws: Array | None, kept: Indices) -> Array:
    """For each move between the kept points. The last yaw is the goal's, and marks nothing."""
    if yaws is None or len(kept) < 2:
        return np.zeros(len(kept) - 1)
    moves, own = np.diff(points[kept], axis=0), np.append(yaws[:-1], np.nan)[kept]
    cosines = np.cos(np.array([own[:-1], own[1:]]) - np.arctan2(moves[:, 1], moves[:, 0]))
    mean = np.nansum(cosines, axis=0) / np.isfinite(cosines).sum(axis=0).clip(1)
    return np.asarray(np.sign(mean) * (abs(mean) > _ABEAM))


def _thinned(points: Array, least: float) -> Indices:
    """The first point, and each that is `least` from the one before."""
    rows, kept = points.tolist(), [0]
    for i, row in enumerate(rows):
        if math.dist(row, rows[kept[-1]]) >= least:
            kept.append(i)
    return np.array(kept)


def _tip(points: Array, before: int, near: int, after: int) -> int:
    """The point that reaches furthest, where the path turns back `near` one."""
    way_in, way_out = points[near] - points[before], points[after] - points[near]
    if way_in @ way_out >= 0:
        return int(near)
    return int(before + ((points[before:after] - points[before]) @ way_in).argmax())

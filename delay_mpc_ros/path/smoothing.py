"""From the points that a planner sends to a curve that can be driven, and its distance from them.

The filter is local, so a path that is sent again from another start gives the same curve later on.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from delay_mpc_ros.arrays import Array

FINE = 16  # samples in one smoothing length
_MOST = 2_000_000  # samples; a longer path gets coarser ones
_AGREES = 0.15  # radians between a yaw that is given and what the points show
_GENTLE = 0.35  # radians: points that turn by less are samples of a curve, not corners


def arc_lengths(points: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def resampled(values: Array, along: Array, at: Array) -> Array:
    return np.column_stack([np.interp(at, along, column) for column in values.T])


class Arc(NamedTuple):
    """How a path leaves one of its ends: its direction, away from the path, and its curvature."""

    heading: float
    curvature: float

    def points(self, start: Array, step: float, count: int) -> Array:
        headings = self.heading + self.curvature * step * (np.arange(count) + 0.5)
        return np.asarray(start + step * np.array([np.cos(headings), np.sin(headings)]).T.cumsum(0))


def leaving(points: Array, span: float, tightest: float, heading: float) -> Arc:
    """The circle that the last `span` metres lie on. `heading` counts if the points agree."""
    back = points[-1] - points[::-1]
    far = np.hypot(*back.T)
    one = int(np.argmax(far >= min(span / 2, far.max())))
    two = int(np.argmax(far >= min(2 * far[one], far.max())))
    near, further = (math.atan2(*back[i][::-1]) for i in (one, two))
    curvature = 2 * math.remainder(near - further, math.tau) / (far[two] - far[one] or math.inf)
    curvature = min(max(curvature, -tightest), tightest)
    own = near + curvature * far[one] / 2
    if abs(off := (heading - own + math.pi) % math.tau - math.pi) < _AGREES:
        own, curvature = own + off, min(max(curvature + 2 * off / far[one], -tightest), tightest)
    return Arc(own, curvature)


def smooth(
    points: Array, length: float, allowed: float, pad: float, ends: tuple[Arc, Arc] | None = None
) -> tuple[Array, Array, slice]:
    """The curve, bounds on its samples' distances from the polyline, and the part between the ends.

    It smooths over `length`, and less where that would stray by more than about `allowed`. It runs
    on for at least `pad` at both ends, along the arcs of `ends` if they are given. The
    points are distinct, and at least two.
    """
    along = arc_lengths(points)
    legs = np.diff(points, axis=0)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(legs[:, 1], legs[:, 0]))))
    if (bent := turns > 1e-6).sum() > 2 and np.median(turns[bent]) < _GENTLE:
        length = float(np.clip(0.7 * np.median(np.diff(along)[1:][bent]), length, 4 * length))
    count = min(max(math.ceil(along[-1] / length * FINE), 2), _MOST)
    step = along[-1] / count
    if step < length / FINE / 4:  # a path of next to no length: pad it in steps that make sense
        steps = np.arange(-math.ceil(pad / length * FINE), math.ceil(pad / length * FINE) + 1)
        chord = legs[-1] / np.linalg.norm(legs[-1])
        middle = len(steps) // 2
        curve = points[-1] + np.outer(steps * length / FINE, chord)
        return curve, np.zeros(len(curve)), slice(middle, middle + 1)
    given = resampled(points, along, np.linspace(0, along[-1], count + 1))
    width = length / step
    extra = math.ceil(pad / step + 6 * width)
    if ends is None:
        before, after = _before(given, extra, width), _after(given, extra)
    else:
        before = ends[0].points(given[0], step, extra)[::-1]
        after = ends[1].points(given[-1], step, extra)
    padded = np.vstack([before, given, after])
    real = slice(extra, extra + len(given))

    curve = _blurred(padded, width)
    curve += _blurred(
        padded - curve, width
    )  # a second pass puts back what the first cuts off bends
    for finer in (1 / 2, 1 / 2, 1 / 3, 1 / 3, 1 / 4, 1 / 4, 1 / 4):
        off = padded - curve
        distance = np.hypot(*off.T)
        if distance[real].max() <= allowed:
            break
        beyond = (distance - 0.7 * allowed).clip(0) / np.maximum(distance, 1e-300)
        curve += _blurred(1.5 * off * beyond[:, None], width * finer)
    # Between two samples, the polyline is within this much of their chord.
    chords = np.hypot(*np.diff(given, axis=0).T)
    cut = np.sqrt((step**2 - chords**2).clip(0)) / 2
    deviation = np.zeros(len(curve))
    deviation[real] = np.hypot(*(given - curve[real]).T) + np.maximum(np.r_[0, cut], np.r_[cut, 0])
    return curve, deviation, real


def _blurred(values: Array, width: float) -> Array:
    return np.asarray(gaussian_filter1d(values, max(width, 0.5), axis=0, mode="nearest"))


def _continued(given: Array, count: int) -> Array:
    """`count` samples after the first, less that one; straight on where the path is too short."""
    offsets = given[1 : count + 1] - given[0]
    direction = given[-1] - given[max(len(given) - 1 - 2 * FINE, 0)]
    if not direction.any():  # it has come back to where it was
        direction = given[-1] - given[-2]
    size = np.linalg.norm(given[1] - given[0]) / (np.linalg.norm(direction) or 1.0)
    more = np.outer(np.arange(1, count - len(offsets) + 1), direction * size)
    return np.vstack([offsets, offsets[-1] + more])


def _before(given: Array, count: int, width: float) -> Array:
    """The start's mirror image, which keeps its curvature: a vehicle may have come along a bend."""
    near = given[: max(round(3 * width), 3)] - given[0]
    tangent = np.polyfit(np.linspace(0, 1, len(near)), near, 2)[1]
    chord = near[min(round(width), len(near) - 1)]
    if len(given) < 3 * width or tangent @ chord <= 0.9 * np.linalg.norm(tangent) * np.linalg.norm(
        chord
    ):
        tangent = chord
    tangent = tangent / (np.linalg.norm(tangent) or 1.0)
    offsets = _continued(given, count)
    return np.asarray(given[0] + offsets - 2 * np.outer(offsets @ tangent, tangent))[::-1]


def _after(given: Array, count: int) -> Array:
    """The end turned half round, which keeps the last point where it is."""
    return np.asarray(given[-1] - _continued(given[::-1], count))

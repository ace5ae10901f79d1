"""A rigid motion in space: a rotation, and then a translation."""

import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
_UNIT = 0.01  # by which a quaternion's squared length may differ from 1, as in tf2
_FARTHEST = 1e8  # metres


class Rigid(NamedTuple):
    """`rotation` is x, y, z, w, of length 1. The default moves nothing."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @property
    def yaw(self) -> float:
        x, y, z, w = self.rotation
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)

    @property
    def tilt(self) -> float:
        """The angle by which it turns the z axis."""
        return 2 * math.asin(min(math.hypot(*self.rotation[:2]), 1.0))

    def point(self, point: Vector) -> Vector:
        (x, y, z, w), (a, b, c), shift = self.rotation, point, self.translation
        u, v, t = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        return (
            a + w * u + y * t - z * v + shift[0],
            b + w * v + z * u - x * t + shift[1],
            c + w * t + x * v - y * u + shift[2],
        )

    def orientation(self, quaternion: Quaternion) -> Quaternion:
        (x, y, z, w), (a, b, c, d) = self.rotation, quaternion
        return (
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        )

    def on_the_ground(self, points: Array) -> Array:
        """Rows of x, y at a height of zero, moved and then seen from above."""
        turn = Rigid(rotation=self.rotation)
        along, across = (np.array(turn.point(axis)[:2]) for axis in ((1, 0, 0), (0, 1, 0)))
        return np.asarray(points[:, :1] * along + points[:, 1:] * across + self.translation[:2])

    def after(self, first: "Rigid") -> "Rigid":
        return Rigid(self.point(first.translation), self.orientation(first.rotation))

    def inverse(self) -> "Rigid":
        (x, y, z, w), (a, b, c) = self.rotation, self.translation
        back = (-x, -y, -z, w)
        return Rigid(Rigid(rotation=back).point((-a, -b, -c)), back)

    def toward(self, other: "Rigid", share: float) -> "Rigid":
        """Along the straight line, and the shorter arc."""
        cosine = sum(p * q for p, q in zip(self.rotation, other.rotation, strict=True))
        ours, theirs, arc = 1 - share, share, math.acos(min(abs(cosine), 1.0))
        if arc > 1e-6:
            ours, theirs = (math.sin(part * arc) / math.sin(arc) for part in (ours, theirs))
        theirs = math.copysign(theirs, cosine)
        x, y, z, w = (
            ours * p + theirs * q for p, q in zip(self.rotation, other.rotation, strict=True)
        )
        a, b, c = (
            p + share * (q - p) for p, q in zip(self.translation, other.translation, strict=True)
        )
        return Rigid((a, b, c), (x, y, z, w))

    def gap(self, other: "Rigid", centre: Vector, reach: float) -> float:
        """How far apart the two put a point, at most, that one puts within `reach` of `centre`."""
        change = other.after(self.inverse())
        chord = 2 * math.hypot(*change.rotation[:3])
        return math.dist(change.point(centre), centre) + chord * reach

    def fault(self) -> str | None:
        """Why numbers from outside are no rigid motion."""
        length = math.hypot(*self.rotation)
        if not abs(length * length - 1) < _UNIT:
            return f"its quaternion has the length {length:.3g}, and a rotation's is 1"
        if not (distance := math.hypot(*self.translation)) < _FARTHEST:
            return f"its translation is {distance:.3g} m"
        return None

    def normalised(self) -> "Rigid":
        (x, y, z, w), length = self.rotation, math.hypot(*self.rotation)
        return Rigid(self.translation, (x / length, y / length, z / length, w / length))

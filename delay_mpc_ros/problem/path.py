"""How a path is to be driven: how fast, which way, and how near to its goal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import values

_SPARE = 1.1  # times the fastest speed in reverse, for a measurement that is noisy
_MOST_CIRCLES = 12  # each is one more limit on every step of a stop


class Tolerance(NamedTuple):
    """In metres and radians. None is the corridor's half-width, and any yaw."""

    position: float | None = None
    yaw: float | None = None


@dataclass(frozen=True)
class PathSettings:
    """The keys of `path` in the problem file. `speed` is negative in reverse.

    An infinite `lateral_acceleration` is no limit. `braking` is None where it is `acceleration`,
    and `reverse_speed` where the vehicle never drives against the direction of `speed`.
    `tolerance` may be given as a mapping with `position` and `yaw`. `body` has a circle in each
    row: its metres ahead of the pose, and its radius.
    """

    speed: float
    acceleration: float = 1.0
    lateral_acceleration: float = math.inf
    braking: float | None = None
    speed_error: float = 0.1
    reverse_speed: float | None = None
    least_speed: float = 0.0
    tolerance: Tolerance = field(default_factory=Tolerance)
    body: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        speed = values.numbers("path.speed", self.speed)
        if speed.ndim or not speed:
            raise ProblemError("path.speed", "expected one number in m/s, other than zero")
        self.__dict__.update(
            speed=float(speed),
            acceleration=values.positive("path.acceleration", self.acceleration),
            lateral_acceleration=_limit("lateral_acceleration", self.lateral_acceleration)
            or math.inf,
            braking=_optional("braking", self.braking),
            speed_error=values.share("path.speed_error", self.speed_error),
            reverse_speed=_optional("reverse_speed", self.reverse_speed),
            tolerance=_tolerance(self.tolerance),
            body=_body(self.body),
        )
        if self.speed_error == 1:
            raise ProblemError("path.speed_error", "expected a share below 1, such as 0.1 for 10 %")
        least = values.numbers("path.least_speed", self.least_speed)
        most = min(abs(self.speed), self.reverse_speed or math.inf)
        if least.ndim or not 0 <= least <= most:
            raise ProblemError(
                "path.least_speed",
                f"expected one number from 0 to the {most:g} m/s that the vehicle may drive at, "
                f"got {self.least_speed!r:.60}",
            )
        self.__dict__.update(least_speed=float(least))

    def driven(self, low: float, high: float) -> tuple[float, float]:
        """The part of a measured speed's range that is driven in.

        A range that ends at zero goes on beyond it, as far as `reverse_speed` needs.
        """
        sign = math.copysign(1, self.speed)
        back, ahead = sorted((sign * low, sign * high))
        if self.reverse_speed is None and back < 0 < ahead:
            back = 0.0
        elif self.reverse_speed is not None and back == 0:
            back = -_SPARE * (1 + self.speed_error) * self.reverse_speed
        return (back, ahead) if sign > 0 else (-ahead, 0.0 - back)


def _optional(name: str, value: Any) -> float | None:
    return None if value is None else values.positive(f"path.{name}", value)


def _limit(name: str, value: Any) -> float | None:
    """Infinity is as good as none."""
    return None if isinstance(value, float) and value == math.inf else _optional(name, value)


def _body(given: Any) -> tuple[tuple[float, float], ...]:
    circles = values.numbers("path.body", () if given is None else given)
    if circles.size and (circles.shape[-1:] != (2,) or circles.ndim > 2):
        raise ProblemError(
            "path.body", "expected circles, each as [metres ahead of the pose, radius]"
        )
    circles = circles.reshape(-1, 2)
    if len(circles) > _MOST_CIRCLES:
        raise ProblemError("path.body", f"expected at most {_MOST_CIRCLES} circles")
    return tuple((a, values.positive("path.body", radius)) for a, radius in circles.tolist())


def _tolerance(given: Any) -> Tolerance:
    if isinstance(given, Tolerance):
        given = given._asdict()
    if given is None:
        return Tolerance()
    if not isinstance(given, Mapping):
        raise ProblemError("path.tolerance", f"expected position and yaw, got {given!r:.60}")
    for name in given:
        if name not in Tolerance._fields:
            hint = values.suggestion(str(name), Tolerance._fields)
            raise ProblemError(f"path.tolerance.{name}", f"unknown key; {hint}")
    return Tolerance(
        _optional("tolerance.position", given.get("position")),
        _limit("tolerance.yaw", given.get("yaw")),
    )

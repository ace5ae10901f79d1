"""How fast a path is to be driven."""

import math
from dataclasses import dataclass

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import values


@dataclass(frozen=True)
class PathSettings:
    """`speed` is negative in reverse. An infinite `lateral_acceleration` is no limit."""

    speed: float
    acceleration: float = 1.0
    lateral_acceleration: float = math.inf

    def __post_init__(self) -> None:
        speed = values.numbers("path.speed", self.speed)
        if speed.ndim or not speed:
            raise ProblemError("path.speed", "expected one number in m/s, other than zero")
        lateral = self.lateral_acceleration
        self.__dict__.update(
            speed=float(speed),
            acceleration=values.positive("path.acceleration", self.acceleration),
            lateral_acceleration=math.inf
            if lateral is None or (isinstance(lateral, float) and lateral == math.inf)
            else values.positive("path.lateral_acceleration", lateral),
        )

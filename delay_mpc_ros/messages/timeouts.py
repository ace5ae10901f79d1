"""How long a transform and a costmap hold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timeouts:
    """The parameters `transform_timeout` and `costmap_timeout`."""

    transform: float = 1.0
    costmap: float = 2.0

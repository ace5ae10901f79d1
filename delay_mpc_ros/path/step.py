"""The result of one tick on a path."""

from collections.abc import Callable
from dataclasses import dataclass, field

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step


@dataclass(eq=False, slots=True)
class PathStep(Step):
    """`certified` means that the vehicle is proved to stay in its corridor."""

    speed: float = 0.0
    """To command, in m/s; negative in reverse."""
    done: bool = False
    """The vehicle is at rest at the end of the path."""
    notice: str | None = None
    """Why it is stopped, turning, or at a speed that is not certified; or of trouble ahead."""
    notice_kind: str | None = None
    """no path, blocked, far, bend, speed, turning or missed."""
    offset: float = 0.0
    """To the left of the smoothed path, as measured."""
    remaining: float = 0.0
    """Metres to the end."""
    _predicted: Callable[[], Array | None] | None = field(default=None, repr=False)

    def predicted(self) -> Array | None:
        """A row for each step of the plan: x, y, yaw, and the tube's left and right edge.

        The edges are offsets to the left of that pose; NaN beyond the horizon.
        """
        return None if self._predicted is None else self._predicted()

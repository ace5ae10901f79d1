"""The result of one tick on a path."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step

Notice = tuple[str, str]  # its kind, and its text

_OF_ANY_STEP = attrgetter(*(each.name for each in fields(Step)))


@dataclass(eq=False, slots=True)
class PathStep(Step):
    """`certified` means that the vehicle is proved to stay in its corridor.

    `notice_kind` is no path, blocked, far, bend, speed, turning, obstacle, stuck or missed.
    """

    speed: float = 0.0
    """To command, in m/s; negative in reverse."""
    done: bool = False
    """The vehicle is at rest at the end of the path, within `path.tolerance` of its goal."""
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

    @property
    def _speed(self) -> float:
        return float(self.speed)

    @property
    def _done(self) -> bool:
        return self.done

    def _figures(self) -> dict[str, str]:
        figures = {"done": str(bool(self.done)).lower(), "speed": f"{self.speed:.3f}"}
        if self.notice_kind not in ("no path", "blocked", "far"):
            figures |= {"remaining": f"{self.remaining:.3f}", "offset": f"{self.offset:.3f}"}
        return figures

    def _poses_ahead(self) -> Array | None:
        return self.predicted()


def on_a_path(step: Step) -> PathStep:
    """With a speed of zero, until more is filled in."""
    return PathStep(*_OF_ANY_STEP(step))

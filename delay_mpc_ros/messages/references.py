"""From messages on `reference` to the ticker's set point, in the state's frame."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages import adapters
from delay_mpc_ros.messages.fields import QUATERNION, Hop, Layout, Path
from delay_mpc_ros.messages.frames import Frames
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.stream.ticker import Ticker

_POINT = "geometry_msgs/msg/Point"
_MOVED = 1e-3  # metres by which a transform must move a point within 10 m, to move the reference


@dataclass
class _Goal:
    """`motion` is the transform with which it was last passed on."""

    message: Any
    rows: Array
    stamp: int
    motion: Rigid | None = None


class References:
    """One with a frame waits for the first state. A pose in another frame waits for its transform
    too, and follows that. The last reference holds meanwhile."""

    def __init__(
        self, layout: Layout, ticker: Ticker, frames: Frames, reject: Callable[[str, str], None]
    ):
        self._layout, self._ticker, self._frames, self._reject = layout, ticker, frames, reject
        self._of_state: frozenset[str] | None = None  # the frames of its fields, once one has come
        self._goal: _Goal | None = None

    def clear(self) -> None:
        self._goal = None
        self._ticker.notices.pop("frame", None)
        self._ticker.on_reference(None)

    def take(self, message: Any, rows: Array, stamp: int, now: int) -> None:
        self._goal = _Goal(message, rows, stamp)
        self.update(now)

    def on_state(self, frames: frozenset[str], now: int) -> None:
        if frames != self._of_state:
            self._of_state = frames
            self.update(now)

    def update(self, now: int) -> None:
        if (goal := self._goal) is None:
            return
        own, of_state = frames_of(self._layout, goal.message), self._of_state
        if own and of_state is None:
            return
        if not own or not of_state or own >= of_state:
            self._goal = None
            self._pass_on(goal.rows, goal.stamp, now)
            return
        frame, lacking = goal.message.header.frame_id.lstrip("/"), of_state - own
        if (
            is_a_pose(self._layout)
            and self._frames.differs(frame)
            and lacking == {self._frames.own}
        ):
            self._transform(goal, frame, now)
            return
        cause = (
            f"it is in the frame {min(own)!r} and the state in {min(lacking)!r}; "
            "send it in the state's frame"
        )
        self._goal = None
        self._reject("reference", cause)
        self._ticker.notices["frame"] = f"the last reference was refused: {cause}"

    def _transform(self, goal: _Goal, frame: str, now: int) -> None:
        once = self._frames.rides_along(frame)
        try:
            motion = self._frames.find(frame, goal.stamp if once else 0)
            if goal.motion is None or goal.motion.gap(motion, motion.translation, 10.0) > _MOVED:
                moved = _moved(self._layout, goal.message, motion)
                self._pass_on(adapters.read_rows(self._layout, moved)[0], goal.stamp, now)
                goal.motion = motion
        except InputError as error:
            effect = "waits" if goal.motion is None else "stays where it was"
            self._ticker.notices["frame"] = (
                f"the reference {effect}: it is in the frame {frame!r} and the state in "
                f"{self._frames.own!r}, and {error}"
            )
            return
        self._ticker.notices.pop("frame", None)
        if once:
            self._goal = None

    def _pass_on(self, rows: Array, stamp: int, now: int) -> None:
        self._ticker.notices.pop("frame", None)
        self._ticker.on_reference(rows, stamp, now)


def frames_of(layout: Layout, message: Any) -> frozenset[str]:
    """The frames that a message gives for these fields. Odometry's twist is in its child frame."""
    if layout.stamp[:1] != ("header",):
        return frozenset()
    parent, child = message.header.frame_id, getattr(message, "child_frame_id", "")
    named = (child if child and p.hops[0].name == "twist" else parent for p in layout.paths)
    return frozenset(name.lstrip("/") for name in named if name)


def is_a_pose(layout: Layout) -> bool:
    """Whether the fields that lie in the header's frame are all of points and orientations."""
    if layout.stamp[:1] != ("header",):
        return False
    has_child = "child_frame_id" in layout.schema(layout.type)
    framed = [p for p in layout.paths if not (has_child and p.hops[0].name == "twist")]
    return bool(framed) and all(map(_holder, framed))


def _holder(path: Path) -> tuple[Hop, ...]:
    """The way to the point or the quaternion that a field is part of; empty if there is none."""
    hops = path.hops if path.yaw else path.hops[:-1]
    is_by_name = any(isinstance(hop.entry, str) for hop in hops)
    return hops if hops and hops[-1].field.type in (_POINT, QUATERNION) and not is_by_name else ()


def _moved(layout: Layout, message: Any, motion: Rigid) -> Any:
    message = copy.deepcopy(message)
    for hops in {*map(_holder, layout.paths)} - {()}:
        at = message
        for hop in hops:
            at = getattr(at, hop.name) if hop.entry is None else getattr(at, hop.name)[hop.entry]
        if hops[-1].field.type == _POINT:
            at.x, at.y, at.z = motion.point((at.x, at.y, at.z))
        else:
            at.x, at.y, at.z, at.w = motion.orientation((at.x, at.y, at.z, at.w))
    return message

"""The tree of frames, with the recent past of each link. It needs no ROS. Times are nanoseconds.

Between two stamps it answers as tf2 does. Where tf2 would refuse to extrapolate, it holds a link's
nearest value for a while, since a controller cannot wait for the next message.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections import OrderedDict

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.messages.rigid import Rigid
from delay_mpc_ros.messages.tf_message import MOST_FRAMES, Link

_SAMPLES = 500  # of each link; so the tree holds at most 32 MB
_DEEPEST = 100  # links above a new one
_LEAD = 5 * 10**9  # by which a stamp may lie ahead; AMCL's do by a second
_SILENT = 10 * 10**9  # after which a moving link gives way to new ones


class NoTransform(InputError):
    """Two frames are not joined, or not at the time that was asked for."""


class _History:
    """One link's values in the order of their stamps. `heard` is when the last one came."""

    def __init__(self, parent: str, static: bool):
        self.parent, self.static, self.heard = parent, static, 0
        self._stamps, self._numbers = array("q"), array("d")

    def add(self, stamp: int, motion: Rigid) -> None:
        stamps, numbers = self._stamps, self._numbers
        # Those far ahead of it are from before a clock's reset, or are faulty.
        kept = 0 if self.static else bisect_right(stamps, stamp + _LEAD)
        del stamps[kept:], numbers[7 * kept :]
        first, last = bisect_left(stamps, stamp), bisect_right(stamps, stamp)
        stamps[first:last] = array("q", [stamp])
        numbers[7 * first : 7 * last] = array("d", motion.translation + motion.rotation)
        if len(stamps) > _SAMPLES:
            del stamps[0], numbers[:7]

    def at(self, time: int, patience: int, child: str) -> Rigid:
        if self.static:
            return self._value(0)
        stamps, link = self._stamps, f"{self.parent!r} to {child!r}"
        after = bisect_right(stamps, time)
        if after < len(stamps) and stamps[after] - time <= _LEAD:
            if not after:
                return self._value(0)
            share = (time - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
            return self._value(after - 1).toward(self._value(after), share)
        if not after:
            raise NoTransform(
                f"the transform from {link} is stamped over {_LEAD / 1e9:g} s ahead: check that "
                "its sender uses the same clock, and use_sim_time"
            )
        if time - stamps[after - 1] > patience:
            raise NoTransform(
                f"the transform from {link} is stale, by more than the {patience / 1e9:g} s of "
                "transform_timeout: check its sender, and that it uses the same clock"
            )
        return self._value(after - 1)

    def _value(self, index: int) -> Rigid:
        a, b, c, x, y, z, w = self._numbers[7 * index : 7 * index + 7]
        return Rigid((a, b, c), (x, y, z, w))


class Transforms:
    """A moving link's newest value holds for `patience` after its stamp."""

    def __init__(self, patience: int = 0):
        self._patience = patience
        self._links: dict[str, _History] = {}  # by the child
        self._moving: OrderedDict[str, _History] = OrderedDict()  # the longest silent first

    def add(self, link: Link, static: bool, now: int = 0) -> None:
        """A link that is refused changes nothing."""
        stamp, parent, child, motion = link
        known = self._links.get(child)
        is_new = known is None or (known.parent, known.static) != (parent, static)
        if fault := motion.fault() or (self._misfit(parent, child, now) if is_new else None):
            raise InputError(f"the transform from {parent!r} to {child!r}: {fault}")
        if known is None or is_new:
            known = self._links[child] = _History(parent, static)
        known.add(stamp, motion.normalised())
        known.heard = now
        self._moving.pop(child, None)
        if not static:
            self._moving[child] = known

    def forget_moving(self) -> None:
        """Time has gone back."""
        while self._moving:
            del self._links[self._moving.popitem()[0]]

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        frames = [frame]
        while link := self._links.get(frames[-1]):
            frames.append(link.parent)
        return frames

    def lookup(self, target: str, source: str, time: int) -> Rigid:
        """What takes a point from the frame `source` into `target`."""
        down, up = self.lineage(target), self.lineage(source)
        if down[-1] != up[-1]:
            raise NoTransform(f"no transform on /tf or /tf_static joins {source!r} and {target!r}")
        while down and up and down[-1] == up[-1]:
            del down[-1], up[-1]
        return self._along(down, time).inverse().after(self._along(up, time))

    def _along(self, children: list[str], time: int) -> Rigid:
        motion = Rigid()
        for child in children:
            motion = self._links[child].at(time, self._patience, child).after(motion)
        return motion

    def _misfit(self, parent: str, child: str, now: int) -> str | None:
        """Why the tree has no place for this link."""
        if not parent or not child:
            return "a frame has no name"
        while self._moving and abs(now - next(iter(self._moving.values())).heard) > _SILENT:
            del self._links[self._moving.popitem(last=False)[0]]
        if child not in self._links and len(self._links) >= MOST_FRAMES:
            return f"there are {MOST_FRAMES} frames already, and no more are kept"
        for _ in range(_DEEPEST):
            if parent == child:
                return "it would close a cycle, and frames must form a tree"
            if parent not in self._links:
                return None
            parent = self._links[parent].parent
        return f"it hangs below more than {_DEEPEST} other frames"

"""Pair replayed ticks with recorded commands, which carry no stamp to go by."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array, equal, magnitude
from delay_mpc_ros.path.waypoints import Waypoints
from delay_mpc_ros.stream.ticker import Tick

_OPEN = 100  # ticks that are kept open for what is recorded about them later
_BACKLOG = 8  # ticks that a command can be behind
_HOLD_TICKS, _HOLD_TIME = 10, 10**9  # a command is held for the longer of these; drives time out


def commanded(tick: Tick) -> Array:
    """The numbers of its command: the inputs, and on a path the speed after them."""
    return tick.u if tick.speed is None else np.append(tick.u, tick.speed)


@dataclass(slots=True)
class Pair:
    """A replayed tick, and what the bag says of the same one."""

    tick: Tick
    time: int
    command: Array | None = None
    applied: Array | None = None
    status: Any = None
    held: Array | None = None  # the input that was in force when the tick began
    held_in_buffer: bool = False
    new_path: Waypoints | None = None  # a path that counts from this tick

    @property
    def recorded(self) -> Array | None:
        """The input of this very tick, by the best witness that the bag has."""
        reported = self.status.u if self.status else None
        witnesses = (self.applied, self.command, reported)
        return next((u[: len(self.tick.u)] for u in witnesses if u is not None), None)

    @property
    def difference(self) -> float | None:
        return None if self.command is None else magnitude(self.command - commanded(self.tick))


class Pairing:
    """A command belongs to the newest unanswered tick, unless its value fits an older one."""

    def __init__(self, tolerance: float, period: int):
        self._tolerance, self._period = tolerance, period
        self._open: deque[Pair] = deque()
        self._unanswered: deque[Pair] = deque(maxlen=_BACKLOG)
        self._early: tuple[Array, int] | None = None
        self._in_force: Array | None = None
        self._path: Waypoints | None = None
        self._ticks_left = 0
        self.commands = 0

    @property
    def newest(self) -> Pair | None:
        return self._open[-1] if self._open else None

    def hold(self, u: Array) -> None:
        """This input stays in force until the next."""
        self._in_force, self._ticks_left = u, max(_HOLD_TICKS, _HOLD_TIME // self._period)

    def agree(self, first: Array, second: Array) -> bool:
        return magnitude(first - second) <= self._tolerance

    def add_tick(self, tick: Tick, time: int, path: Waypoints | None = None) -> Iterator[Pair]:
        """Yields the pair that this closes."""
        pair, early, self._early = Pair(tick, time), self._early, None
        if path is not self._path:
            pair.new_path = self._path = path
        if self._in_force is not None and self._ticks_left > 0:
            pair.held = self._in_force[: len(tick.u)]
        self._ticks_left -= 1
        # A recorder may log a command just before the state that caused it.
        if early and time - early[1] < self._period / 10 and self.agree(early[0], commanded(tick)):
            pair.command = early[0]
        else:
            self._unanswered.append(pair)
        self._open.append(pair)
        if len(self._open) > _OPEN:
            yield self._open.popleft()

    def add_command(self, u: Array, time: int) -> Pair | None:
        self.commands += 1
        self.hold(u)
        waiting = self._unanswered
        if not waiting:
            self._early = u, time
            return None
        recent = (
            p
            for p in waiting
            if time - p.time < 3 * self._period and self.agree(u, commanded(p.tick))
        )
        pair = next(recent, waiting[-1])
        while waiting.popleft() is not pair:
            pass
        pair.command = u
        return pair

    def add_status(self, status: Any) -> None:
        for pair in islice(reversed(self._open), 2 * _BACKLOG):
            if pair.status is None and _has_sample(pair.tick, status.x):
                pair.status = status
                return

    def at(self, slot: int) -> Pair | None:
        recent = islice(reversed(self._open), 2 * _BACKLOG)
        return next((pair for pair in recent if pair.tick.slot == slot), None)

    def as_ours(self, u: Array, slot: int) -> Array:
        """The newest replayed input up to this slot that agrees with `u`; or else `u` itself."""
        ticks = (pair.tick for pair in islice(reversed(self._open), 2 * _BACKLOG))
        return next((t.u for t in ticks if t.slot <= slot and self.agree(u, t.u)), u)

    def close(self) -> Iterator[Pair]:
        yield from self._open


def _has_sample(tick: Tick, x: Array) -> bool:
    """On a path the yaw has been through a quaternion, and may differ by whole turns."""
    if tick.x is None or tick.speed is None or len(x) != len(tick.x):
        return tick.x is not None and equal(tick.x, x)
    gap = tick.x - x
    return not np.delete(gap, 2).any() and abs(math.sin(gap[2] / 2)) < 1e-9

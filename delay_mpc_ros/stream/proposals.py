"""Which proposal a guard has for a slot. Times are nanoseconds, as for `Preview`.

A proposal's age is counted in slots from the first tick after its arrival, and its stamp is not
used. So the sender needs no clock, and a replay finds it stale on the same tick as the node.
"""

from collections import deque

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.stream.tick import SECOND

_GAPS = 4  # recent gaps between proposals, whose longest gives the sender's rate
_MISSED = 2.5  # such gaps after which a proposal is stale: one lost message does no harm
_USUAL_GAP = 0.5 * SECOND  # taken for a sender whose rate is not known yet
_SHORTEST, _LONGEST = 0.25 * SECOND, 2.5 * SECOND  # that a proposal holds
_LEAST_SLOTS = 3  # that it holds, however long the period


class Proposals:
    """The newest holds until it is stale. A wait for its tick counts if it exceeds `patience`."""

    def __init__(self, period: int, patience: int):
        self._period, self._patience = period, patience
        self._new: tuple[Array | None, int] | None = None
        self._held: Array | None = None
        self._since: int | None = None
        self._gaps: deque[int] = deque(maxlen=_GAPS)

    def add(self, u: Array | None, now: int) -> None:
        """None stands for a message that cannot be used. It ends the one before."""
        self._new = u, now

    def forget_placed(self) -> None:
        self._held = self._since = None

    def place(self, time: int, now: int, skipped: int) -> None:
        """At a tick that follows `skipped` lost ones."""
        if self._new is None:
            return
        (self._held, arrival), self._new = self._new, None
        waited = max(now - arrival, 0)
        since = time - (waited if waited > self._patience else min(waited, skipped * self._period))
        if self._since is None or since - self._since > _LONGEST:  # a pause, and not a rate
            self._gaps.clear()
        else:
            self._gaps.append(since - self._since)
        self._since = since

    def at(self, time: int) -> Array | None:
        if self._since is None:
            return None
        lasts = min(max(_MISSED * max(self._gaps, default=_USUAL_GAP), _SHORTEST), _LONGEST)
        slots = max(round(lasts / self._period), _LEAST_SLOTS)
        return self._held if round((time - self._since) / self._period) <= slots else None

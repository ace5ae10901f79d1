"""Recorded motion on an even grid of time: what every fit starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array


@dataclass(frozen=True, eq=False)
class Stretch:
    """Samples with no gap, a row per tick. Row k's input was applied after its output was taken.

    `origin` names the recording, and `start` is the time of the first row there, in seconds.
    `others` are the recording's further columns, which may explain what the model misses.
    """

    inputs: Array
    outputs: Array
    signals: Array
    origin: str = ""
    start: float = 0.0
    others: Array | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.outputs)

    def part(self, first: int, last: int, dt: float) -> "Stretch":
        return self.take(slice(first, last), self.start + first * dt)

    def take(self, rows: slice | np.ndarray, start: float) -> "Stretch":
        own: dict[str, Any] = {
            name: v[rows] for name, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, start=start, **own)


@dataclass(frozen=True, eq=False)
class Log:
    """`notes` say what reading the data has assumed or left out.

    `applied` names the topics of applied inputs that were read in place of the commands.
    """

    dt: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    signals: tuple[str, ...]
    stretches: tuple[Stretch, ...]
    notes: tuple[str, ...] = ()
    applied: tuple[str, ...] = ()
    others: tuple[str, ...] = ()

    def __len__(self) -> int:
        return sum(map(len, self.stretches))

    def stacked(self, name: str) -> Array:
        """All rows of `inputs`, `outputs` or `signals`."""
        return np.concatenate([getattr(stretch, name) for stretch in self.stretches])

    def with_stretches(self, stretches: Sequence[Stretch]) -> "Log":
        return replace(self, stretches=tuple(stretches))

    def between(self, first: float, last: float, lead: int = 0) -> "Log":
        """The rows from one share of them to another, with up to `lead` rows before."""
        begin, end, found = round(first * len(self)), round(last * len(self)), []
        for stretch in self.stretches:
            if end > 0 and begin < len(stretch):
                found.append(stretch.part(max(begin - lead, 0), min(end, len(stretch)), self.dt))
            begin, end = begin - len(stretch), end - len(stretch)
        return self.with_stretches(found)

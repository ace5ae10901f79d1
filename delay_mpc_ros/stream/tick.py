"""What goes into a tick, and what comes out. Times are whole nanoseconds."""

from typing import NamedTuple

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step

SECOND = 10**9


class Sample(NamedTuple):
    """`known` is later than `stamp` where a part had to be awaited: it is that part's stamp."""

    x: Array
    stamp: int
    arrival: int
    known: int

    def shifted(self, offset: Array) -> "Sample":
        return self._replace(x=self.x + offset)


class Tick(NamedTuple):
    """A command to publish. Without a `step` it is the safe input, and there is no state.

    `signals` and `reference` are the rows that were given for it. A `mistimed` state has
    left the model only by the time at which it was sampled. `speed` is commanded beside `u`
    on a path, and is None for any other problem. `proposed` is what a guard was asked to send.
    """

    slot: int
    stamp: int
    x: Array | None
    u: Array
    step: Step | None
    predicted: bool = False
    signals: Array | None = None
    reference: Array | None = None
    mistimed: bool = False
    speed: float | None = None
    proposed: Array | None = None

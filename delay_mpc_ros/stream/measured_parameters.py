"""The measured parameters among a sample's entries. Times are whole nanoseconds.

No sample waits for one. Each slot gets the newest value that is not later than its own sample,
and that value's age, over which the controller lets it have moved at its full rate.
"""

from collections import deque

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.stream.sample_names import parameter_names, sample_names
from delay_mpc_ros.stream.tick import SECOND

_TOGETHER = 0.02  # periods within which two stamps count as one time
_KEPT = 2000  # values of a parameter that wait for their slot
_LONG_AGO = 1e9  # ticks


class MeasuredParameters:
    """`fault` names those that have no value from the last `lifetime`."""

    def __init__(self, core: Core, period: int, lifetime: int):
        self._core, self._period, self._lifetime = core, period, lifetime
        problem = core.problem
        self._names, entries = measured_of(problem).names, sample_names(problem)
        self._heard: dict[int, deque[tuple[int, float]]] = {
            self._names.index(name): deque(maxlen=_KEPT) for name in parameter_names(problem)
        }
        self._in_sample = {
            place: entries.index(name)
            for place, name in enumerate(self._names)
            if name in entries and not (problem.path and name == "speed")  # the follower's own
        }
        self.fault: str | None = None

    def add(self, values: Array, stamp: int) -> None:
        """One for each of `parameter_names`; NaN for those that a message does not give."""
        for heard, value in zip(self._heard.values(), values.tolist(), strict=True):
            if not np.isnan(value):
                while heard and heard[-1][0] >= stamp:  # time has gone back
                    heard.pop()
                heard.append((stamp, value))

    def on_slot(self, time: int, x: Array | None) -> None:
        """Before the core gets the sample `x` of this time; None if that is lost."""
        if (schedule := self._core.schedule) is None:
            return
        values, ages = np.full(len(self._names), np.nan), np.zeros(len(self._names))
        if x is not None:
            values[list(self._in_sample)] = x[list(self._in_sample.values())]
        near, missing = _TOGETHER * self._period, []
        for place, heard in self._heard.items():
            while len(heard) > 1 and heard[1][0] - time <= near:
                heard.popleft()
            age = time - heard[0][0] if heard else -np.inf
            if age >= -near:
                values[place], ages[place] = heard[0][1], age / self._period * (age > near)
            else:  # time has gone back, and what the controller holds tells nothing
                values[place], ages[place] = schedule.values[place], _LONG_AGO
            if not -near <= age <= self._lifetime:
                missing.append(self._names[place])
        self._core.set_parameters(values, ages)
        self.fault = _missing(missing, self._lifetime) if missing else None


def _missing(names: list[str], lifetime: int) -> str:
    return (
        f"no value of {', '.join(names)} in the last {lifetime / SECOND:g} s: a measured parameter "
        "must come in state.fields or state.sources, stamped by the state's clock"
    )

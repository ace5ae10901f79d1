"""The commands that can start to act within one period, when each has a delay of its own.

They arrive in order. A command's *age* is the number of ticks since it was sent, and its *arrival*
is its delay less its age, in seconds: under a lag of B, it takes over at that lag plus its arrival.
"""

from collections.abc import Sequence

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.expression import Span
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.formulas import number

_MOST_CORNERS = 400


class Arrivals:
    """Of the commands that switch within the period under some of `lags`, oldest first."""

    def __init__(self, family: Family, lags: Sequence[float]):
        self._family, self._lags = family, np.array(lags)
        dt, (low, high) = family.dt, family.delays
        # An output that jumps sees a command that arrives at the very end of the period.
        self._end = dt * (1 + 1e-6 * bool(family.model.held))
        self._sent = -dt * np.arange(family.shape.n_b + 1)
        self.ages: list[int] = []
        self.spans: list[Span] = []
        for age, sent in reversed(list(enumerate(self._sent))):
            first = np.maximum(low + sent, -self._lags)
            last = np.minimum(high + sent, self._end - self._lags)
            if (within := last - first > 1e-9 * dt).any():
                self.ages.append(age)
                self.spans.append((first[within].min(), last[within].max()))

    def delays(self, arrivals: Sequence[float] | Array) -> Array:
        """Every command's delay, by age. Arrivals that are out of order are put in order."""
        every = self._family.delays[0] + self._sent
        every[self.ages] = np.sort(arrivals)
        ordered = np.maximum.accumulate(every[::-1])[::-1]
        return np.asarray((ordered - self._sent).clip(*self._family.delays))

    def switches(self, delays: Array | float) -> bytes:
        """When each command takes over under each lag; equal for delays that act alike."""
        times = (delays + self._sent + self._lags[:, None]).clip(0, self._end)
        return bytes((times / self._family.dt * 1e8).round().astype(int).tobytes())

    def corners(self) -> list[Array] | None:
        """The arrivals at the corners of the pieces in which the model is smooth; None if many.

        At a corner, each command is at an end of its span or of the period, or arrives together
        with one that is.
        """
        edges, gap = np.append(-self._lags, self._end - self._lags), 1e-9 * self._family.dt
        stops = [np.append(span, edges.clip(*span)) for span in self.spans]
        times = np.unique(np.concatenate([edges, *stops]))
        times = times[np.append(True, np.diff(times) > gap)]
        found: list[tuple[list[float], bool]] = [([], True)]  # and whether the last ones are held
        for (low, high), own in zip(self.spans, stops, strict=True):
            longer = []
            for time in times[(times >= low - gap) & (times <= high + gap)]:
                stopped = bool((abs(own - time) <= gap).any())
                for older, held in found:
                    if older and time == older[-1]:
                        longer.append(([*older, time], held or stopped))
                    elif held and (not older or time > older[-1]):
                        longer.append(([*older, time], stopped))
            found = longer
            if len(found) > _MOST_CORNERS:
                return None
        return [np.array(arrivals) for arrivals, held in found if held]


def jitters(family: Family) -> list[Arrivals]:
    """For each set of lags that reaches some state: its arrivals, if several can be in a period."""
    if not family.continuous or family.delays[0] == family.delays[1]:
        return []
    middle = family.model.parameters.middle
    reached = {lag: family.reached(lag) for lag in _lags(family, middle)}
    sets = dict.fromkeys(
        tuple(lag for lag, states in reached.items() if states[i]) for i in range(family.shape.n_x)
    )
    every = (Arrivals(family, lags) for lags in sets if lags)
    return [arrivals for arrivals in every if len(arrivals.ages) > 1]


def _lags(family: Family, point: dict[str, float]) -> list[float]:
    return sorted({number(lag.entry, point) for lag in family.model.lags if lag.matrix == "B"})

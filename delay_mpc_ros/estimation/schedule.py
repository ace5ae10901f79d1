"""Where the measured parameters were, slot by slot, and which band holds them.

    lower <= past values <= upper,      lower <= value -+ rate * time ahead <= upper

A band's model covers the plant while both hold. Between two samples a parameter can stray from
them by half of what its rate allows, and over a lost sample or a value's age by all of it.

A vehicle's speed is cut at zero, and does not cross it between two stops. So only the bands of its
present direction serve, and only for the slots since it took that direction.
"""

import itertools
import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.bands import Measured

_ROUNDING = 1e-6  # of a range's size, as from a float32 field


class Schedule:
    """`cuts` has each parameter's bands. A band must hold `past` slots and `ahead` steps.

    `band` counts through their combinations. `fault` says why the newest slot fits none, and
    `notice` says it until that slot has left the window. `outside` is for `RingBuffer.expect`.
    """

    def __init__(self, measured: Measured, cuts: list[Array], past: int, ahead: int, length: int):
        self.measured, self._past, self._ahead = measured, past, ahead
        self._tolerance = _ROUNDING * np.maximum(abs(measured.lower), abs(measured.upper))
        # At the ends of its range a band is open: no value that is taken lies beyond them.
        self._cuts = [np.array(rows) for rows in cuts]
        for rows in self._cuts:
            rows[0, 0], rows[-1, 1] = -np.inf, np.inf
        # The parameter whose bands meet at zero, if there is one, and the side of each of those.
        self._signed: int | None = None
        self._sides, self._direction = np.zeros(0), 1.0
        for i, rows in enumerate(self._cuts):
            if len(meet := np.flatnonzero((rows[:-1, 1] == 0) & (rows[1:, 0] == 0))):
                self._signed, self._sides = i, np.where(np.arange(len(rows)) > meet[0], 1.0, -1.0)
                rows[meet[0], 1], rows[meet[0] + 1, 0] = np.inf, -np.inf
        self._ends = [np.transpose(rows) for rows in itertools.product(*self._cuts)]
        self._centres = [rows.mean(axis=1) for rows in cuts]
        self._counts = [len(rows) for rows in cuts]
        self._numbers = np.arange(len(self._ends)).reshape(self._counts)
        self._step = np.where(np.isfinite(measured.planned), measured.planned, 0.0)
        self._spread, self._length = np.outer([-1, 1], self._step), length
        self.values = np.full(len(cuts), np.nan)
        self._given, self._ages = self.values.copy(), np.zeros(len(cuts))
        self._places = [count // 2 for count in self._counts]
        self.band, self.outside = self._numbers.item(*self._places), 0
        self.fault: str | None = None
        self._facing = 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the past. The values hold."""
        self._slots = np.zeros((0, *self._spread.shape))  # the newest first
        self._doubted = 0  # ticks until the last fault has left the window
        self.notice: tuple[str, str] | None = None
        self._since = np.full(len(self.values), np.inf)  # ticks since each was last given
        self._lost = 0
        self._one_way = self._length  # slots since the direction last changed
        self._also: list[tuple[int, float]] = []
        self._coming = np.zeros((2, len(self.values)))

    def give(self, values: Array, ages: Array | float = 0.0) -> None:
        """For the next slot, at which they are `ages` ticks old. NaN leaves one as it is."""
        self._ages = np.where(np.isnan(values), self._ages, ages)
        self._given = np.where(np.isnan(values), self._given, values)

    def allow(self, place: int, value: float) -> None:
        """After the next slot, a parameter that we command may also take this value."""
        self._also.append((place, value))

    def face(self, direction: float) -> None:
        """From the next slot on a vehicle drives this way, unless its speed shows the other."""
        self._facing = direction

    def push(self, lost: bool) -> None:
        """Open the next slot, and choose its band."""
        given, is_first = ~np.isnan(self._given), not len(self._slots)
        self._since += 1
        self.fault = self._fault(self._given)
        self._doubted = self._past + 1 if self.fault else max(self._doubted - 1, 0)
        if self.fault or not self._doubted:
            self.notice = ("parameter", self.fault) if self.fault else None
        self.values = np.where(given, self._given, self.values)
        ages, self._ages = self._ages, np.zeros(len(given))
        self._since[given], self._given = ages[given], np.full(len(given), np.nan)
        self._record(lost, ages)
        self._coming = self._slots[0].copy()
        while self._also:
            i, value = self._also.pop()
            self._coming[:, i] = min(self._coming[0, i], value), max(self._coming[1, i], value)
        self._take_direction(is_first)
        slots, ahead = self._slots, self._coming + self._spread * self._ahead
        every = np.concatenate([slots[: self._past + 1], ahead[None]])
        needed = np.array([every[:, 0].min(axis=0), every[:, 1].max(axis=0)])
        for i, place in enumerate(self._places):
            self._places[i] = self._place(i, None if is_first else place, needed[:, i], ahead[:, i])
        self.band = self._numbers.item(*self._places)
        lower, upper = self._ends[self.band]
        beyond = ((slots[:, 0] < lower) | (slots[:, 1] > upper)).any(axis=1)
        beyond[self._one_way :] = True
        self.outside = int.from_bytes(np.packbits(beyond, bitorder="little").tobytes(), "little")
        in_window = beyond[: self._past + 1].any()
        if not self.notice and (in_window or self.steps_inside(self.band) < self._ahead):
            self.notice = "parameter", self._why_outside(ages)

    def _take_direction(self, is_first: bool) -> None:
        if self._signed is not None:
            direction = np.sign(np.nan_to_num(self.values[self._signed]))
            direction = direction or self._facing or self._direction
            self._one_way = self._one_way + 1 if is_first or direction == self._direction else 1
            self._direction = direction

    def _why_outside(self, ages: Array) -> str:
        if self._one_way <= self._past or self._turns_back:
            return "the vehicle changes its direction, and no band holds both"
        if ages.any():
            name, age = self.measured.names[ages.argmax()], ages.max()
            return f"{name} is {age:.3g} ticks old, and may have left its band"
        return (
            "no band holds the measured parameters over the window and the horizon: samples were "
            "lost, or on a path the speed changed faster than path.acceleration"
        )

    def _record(self, lost: bool, ages: Array) -> None:
        """The new slot's interval. By their rate, it also bounds the slots that had no value."""
        blind, self._lost = self._lost, self._lost + 1 if lost else 0
        unseen = np.maximum(np.minimum(self._lost, self._since), ages)
        now = self.known + self._spread * (0.5 + unseen)
        if not len(self._slots):
            self._slots = now + self._spread * np.arange(1, self._length)[:, None, None]
        elif not lost and not self.fault:
            for age in range(min(blind, len(self._slots))):
                self._slots[age] = self._slots[age].clip(*(now + self._spread * (age + 1)))
        self._slots = np.concatenate([now[None], self._slots[: self._length - 1]])

    @property
    def known(self) -> Array:
        """The newest values inside their ranges; the middle for one that was never given."""
        measured = self.measured
        values = np.where(np.isnan(self.values), (measured.lower + measured.upper) / 2, self.values)
        return np.asarray(values.clip(measured.lower, measured.upper))

    @property
    def by_name(self) -> dict[str, float]:
        """The `known` values."""
        return dict(zip(self.measured.names, self.known, strict=True))

    def steps_inside(self, band: int) -> float:
        """For how many coming steps the parameters must stay in a band."""
        lower, upper = self._ends[band]
        room = np.minimum(self._coming[0] - lower, upper - self._coming[1])
        if (room < 0).any() or not self._is_on_its_side(band):
            return 0
        moving = self._step > 0
        steps = (room[moving] / self._step[moving]).min(initial=np.inf)
        return math.floor(steps + 1e-9) if steps < np.inf else math.inf

    @property
    def _turns_back(self) -> bool:
        return self._facing * self._direction < 0

    def _is_on_its_side(self, band: int) -> bool:
        if self._signed is None:
            return True
        side = self._sides[np.unravel_index(band, self._counts)[self._signed]]
        return bool(side == self._direction) and not self._turns_back

    def _place(self, i: int, present: int | None, needed: Array, ahead: Array) -> int:
        """The present band while it serves; else the one that is centred best of those that do."""
        lower, upper = self._cuts[i].T
        usable = self._sides == self._direction if i == self._signed else np.ones(len(lower), bool)
        serves = usable & (lower <= needed[0]) & (needed[1] <= upper)
        if not serves.any():
            serves = usable & (lower <= ahead[0]) & (ahead[1] <= upper)
        if present is not None and serves[present]:
            return present
        off = abs(self._centres[i] - ahead.mean())
        return int(np.where(serves if serves.any() else usable, off, np.inf).argmin())

    def _fault(self, given: Array) -> str | None:
        measured, tolerance = self.measured, self._tolerance
        for i, name in enumerate(measured.names):
            last, low, high = self.values[i], measured.lower[i], measured.upper[i]
            value = last if np.isnan(given[i]) else given[i]
            if np.isnan(value):
                return f"the measured parameter {name} has not been given"
            if not low - tolerance[i] <= value <= high + tolerance[i]:
                return f"{name} is {value:.4g}, outside its range of {low:g} to {high:g}"
            ticks, step = abs(self._since[i] - self._ages[i]), measured.step[i]
            if max(ticks, step) < np.inf and abs(value - last) > step * ticks + tolerance[i]:
                return f"{name} went from {last:.4g} to {value:.4g}, faster than its rate allows"
        return None

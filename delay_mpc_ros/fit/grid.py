"""From rows at any times to stretches on an even grid."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit.log import Stretch
from delay_mpc_ros.tables.repeats import fresh_rows

GAP = 4.5  # usual spacings; up to three missing samples are bridged
SHORTEST = 10  # rows of a stretch that is worth keeping
MOST_TICKS = 20_000_000


class Rows(NamedTuple):
    """A recording. `values` has the inputs, then the signals, then the outputs; NaN if unknown."""

    origin: str
    lines: Array
    times: Array
    values: Array

    def take(self, rows: Any) -> "Rows":
        return Rows(self.origin, self.lines[rows], self.times[rows], self.values[rows])


def in_order(rows: Rows, notes: list[str]) -> list[Rows]:
    """Sorted by time. Where the clock starts again, another recording begins."""
    steps = np.diff(rows.times)
    if not (steps < 0).any():
        return [rows]
    cuts = np.flatnonzero(steps < -SHORTEST * np.median(abs(steps))) + 1
    parts = [rows.take(slice(*ends)) for ends in pairwise([0, *cuts, len(rows.times)])]
    again = len(parts) > 1 and all(len(part.times) >= SHORTEST for part in parts)
    for a, b in pairwise(parts if again else ()):
        # One stray row also steps back, but the rows after it do not cover the same times again.
        again &= bool(
            np.count_nonzero(b.times <= np.sort(a.times)[-SHORTEST // 2]) >= SHORTEST // 2
        )
    if again:
        notes.append(
            f"{rows.origin}, line {rows.lines[cuts[0]]}: the time starts again, "
            f"so the file is read as {len(parts)} recordings."
        )
    else:
        parts = [rows]
        line = rows.lines[np.argmax(steps < 0) + 1]
        notes.append(f"{rows.origin}, line {line}: the time goes back, so the rows were sorted.")
    return [part.take(np.argsort(part.times, kind="stable")) for part in parts]


def check_repeats(rows: Rows, outputs: int, notes: list[str]) -> None:
    """Of rows with one time the last counts. Many that differ mean a clock that is too coarse."""
    for column in rows.values.T[-outputs:]:
        known = rows.take(np.isfinite(column))
        values = column[np.isfinite(column)]
        clash = np.flatnonzero((np.diff(known.times) == 0) & (np.diff(values) != 0))
        if len(clash):
            a, b = known.lines[clash[0] : clash[0] + 2]
            text = (
                f"{rows.origin}, lines {a} and {b}: one time has the values {values[clash[0]]:g} "
                f"and {values[clash[0] + 1]:g} ({len(clash)} such rows)"
            )
            if len(clash) > max(0.1 * len(values), 2):
                raise InputError(
                    f"{text}; save the times with more digits, or give --dt in place of --time"
                )
            notes.append(f"{text}; the later row counts.")
            return


def true_samples(rows: Rows, outputs: Sequence[str], notes: list[str]) -> Rows:
    """A reading that only repeats a slower sensor's last one becomes unknown."""
    values = rows.values.copy()
    for name, column in zip(outputs, values.T[-len(outputs) :], strict=True):
        known = np.flatnonzero(np.isfinite(column))
        if not (fresh := fresh_rows(column[known])).all():
            column[known[~fresh]] = np.nan
            notes.append(
                f"{rows.origin}: {name!r} is read only every "
                f"{spacing([rows.times[known[fresh]]]):.3g} s, and repeated in the rows between. "
                "Only its true samples are used."
            )
    return rows._replace(values=values)


def spacing(times: Sequence[Array]) -> float:
    """The usual step of sorted times, whatever their jitter and gaps. 0 if there is none."""
    steps = np.concatenate([np.diff(part) for part in times])
    steps = steps[steps > 0]
    if not len(steps):
        return 0.0
    middle = np.percentile(steps, 50, method="lower")
    return float(steps[(steps > 0.4 * middle) & (steps < 1.6 * middle)].mean())


def round_step(recordings: Sequence[Rows], outputs: int) -> float:
    """A round number near the spacing of the slowest output."""
    times = max(
        ([r.times[np.isfinite(r.values[:, -1 - i])] for r in recordings] for i in range(outputs)),
        key=spacing,
    )
    usual = spacing(times)
    if not usual:
        raise InputError(f"{recordings[0].origin}: it has fewer than two times with an output")
    # Even rows become ticks as they are, so rounding would change the scale of time.
    even = _ticks(max(times, key=len), usual) is not None
    for digits, slack in ((1, 0.01), (2, 0.007)) if even else ((1, 0.15),):
        if abs((step := float(f"{usual:.{digits}g}")) / usual - 1) <= slack:
            return step
    return float(f"{usual:.{3 if even else 2}g}")


def stretches(rows: Rows, dt: float, inputs: int, outputs: int, notes: list[str]) -> list[Stretch]:
    """Inputs and signals hold until their next value, and outputs are interpolated."""
    held = rows.values.shape[1] - outputs
    values = rows.values.copy()
    for column in values.T[:held]:
        column[:] = column[np.maximum.accumulate(np.isfinite(column) * np.arange(len(column)))]
    rows = rows._replace(values=values).take(np.isfinite(values[:, :held]).all(axis=1))
    found, bridged, uneven = [], 0, False
    parts = list(_without_gaps(rows, outputs))

    slowest = held + int(np.isfinite(rows.values[:, held:]).sum(axis=0).argmin())

    def beats(part: Rows) -> Array:
        """The samples of the slowest output set the ticks. Other rows fall between them."""
        return part.times[np.isfinite(part.values[:, slowest])]

    usual = spacing([beats(rows)])
    for part in parts:
        ticks = _ticks(beats(part), usual)
        if ticks is None:
            uneven, places = True, (part.times - part.times[0]) / dt
        else:
            ticks = np.interp(part.times, beats(part), ticks).round(6)
            ratio = dt / usual
            near = round(ratio) and abs(ratio / round(ratio) - 1) <= 0.011
            places = ticks / (round(ratio) if near else ratio)
            measured = np.isfinite(part.values[:, slowest])
            bridged += int(ticks[-1]) + 1 - len(np.unique(ticks[measured]))
        if places[-1] > MOST_TICKS:
            raise InputError(f"{rows.origin}: steps of {dt:g} s are too many; give a larger --dt")
        grid = np.arange(int(places[-1] + 1e-6) + 1.0)
        columns = [
            (_held if i < held else np.interp)(grid, *_samples(places, column))
            for i, column in enumerate(part.values.T)
        ]
        u, d, y = np.split(np.column_stack(columns), [inputs, held], axis=1)
        found.append(Stretch(u, y, d, rows.origin, float(part.times[0])))
    if len(parts) > 1:
        notes.append(
            f"{rows.origin}: gaps part it into {len(parts)} stretches; the first gap follows "
            f"line {parts[0].lines[-1]}."
        )
    if bridged:
        notes.append(f"{rows.origin}: outputs were interpolated at {bridged} missing samples.")
    if uneven:
        notes.append(f"{rows.origin}: its times are uneven, and were resampled to {dt:g} s.")
    if dt < 0.7 * usual:
        notes.append(
            f"{rows.origin}: its samples are {usual:.3g} s apart, so steps of {dt:g} s are made "
            "up, and the bounds may be too small for them."
        )
    return found


def _without_gaps(rows: Rows, outputs: int) -> Iterator[Rows]:
    """The runs of rows over which every output is known, or missing only briefly."""
    times = rows.times
    joined = np.ones(max(len(times) - 1, 0), dtype=bool)
    for column in rows.values.T[-outputs:]:
        known = times[np.isfinite(column)]
        ends = np.concatenate([[-np.inf], known, [np.inf]])
        before = ends[np.searchsorted(known, times[:-1], side="right")]
        after = ends[np.searchsorted(known, times[1:], side="left") + 1]
        joined &= after - before <= GAP * spacing([known])
    for first, last in pairwise([0, *(np.flatnonzero(~joined) + 1), len(times)]):
        part = rows.take(slice(first, last))
        if last - first > 1 and np.isfinite(part.values).any(axis=0).all():
            yield part


def _ticks(times: Array, usual: float) -> Array | None:
    """Each row's tick, if the rows are even but for some jitter, drift or missing rows."""
    steps = np.diff(times) / (usual or 1.0)
    whole = np.rint(steps)
    ticks = np.concatenate([[0.0], np.cumsum(whole)])
    if not ticks[-1]:
        return None
    if np.mean(abs(steps - whole) <= 0.1) >= 0.95:
        return ticks
    strays = (times - times[0]) / (times[-1] - times[0]) * ticks[-1] - ticks
    strays -= np.polyval(np.polyfit(ticks, strays, 1), ticks)
    return ticks if np.percentile(abs(strays), 98) <= 0.3 else None


def _samples(places: Array, values: Array) -> tuple[Array, Array]:
    known = np.isfinite(values)
    places, values = places[known], values[known]
    last = np.append(np.diff(places) > 0, True)
    return places[last], values[last]


def _held(grid: Array, places: Array, values: Array) -> Array:
    """The mean over each tick, which is the value itself unless that changes within the tick."""
    result = values[np.searchsorted(places, grid, side="right") - 1]
    tick = np.floor(places[1:]).astype(int)
    within = (places[1:] > tick) & (tick < len(grid))
    np.add.at(result, tick[within], (np.diff(values) * (tick + 1 - places[1:]))[within])
    return np.clip(result, values.min(), values.max())

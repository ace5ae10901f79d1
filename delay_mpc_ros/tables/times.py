"""A column of times, in seconds: from numbers in some unit, clock times, or dates."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from difflib import SequenceMatcher
from functools import lru_cache

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables.numbers import MISSING
from delay_mpc_ros.tables.text import unit_of

DAY = 86400.0
_UNITS = {
    r"ns|nsecs?|nanos|nanosec(ond)?s?": 1e-9,
    r"[uµμ]s|usecs?|micros|microsec(ond)?s?": 1e-6,
    r"ms|msecs?|millis|millisec(ond)?s?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": DAY,
}
_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d)(?:T|,?\s+|_))?(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d|60))?"
    r"(?P<part>[.,]\d+)?\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_DATES = (
    *("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%Y%m%d"),
    *("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%d-%B-%Y", "%B-%d-%Y"),
)
_FIX = "write seconds, 13:05:09.25 or 2025-01-31 13:05:09.25, or give --dt in place of --time"


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def in_seconds(
    where: str, name: str, unit: str, values: Array, notes: list[str]
) -> tuple[float, Array]:
    """An epoch, and the seconds after it.

    The unit is in the name or in a row of units; or the values count from 1970.
    """
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, values
    steps = np.diff(np.unique(known))
    size, step = np.median(known), np.median(steps) if len(steps) else 0.0
    given = unit_of(name) or unit.strip("()[] ")
    scale = _scale(given or name)
    if scale is None:
        epochs = (s for s in (1.0, 1e-3, 1e-6, 1e-9) if 9e8 < size * s < 4.2e9)
        scale = next(epochs, 1.0)
        days = 25000 < size < 75000 and 0 < step < 9e-4  # as a spreadsheet counts them
        if days or step * scale > 3600:
            raise InputError(
                f"{where}: {name}: {known[0]:.15g}, in steps of {step:.3g}, has no unit and does "
                f"not look like seconds; put the unit in the heading, as in '{name} "
                f"({'days' if days else 'us'})'"
            )
        if scale == 1 and (given or step >= 10):
            notes.append(
                f"{where}: {name} is taken as seconds, in steps of {step:.3g}; if it is not, put "
                "ns, us, ms, min, h or days in brackets in the heading."
            )
    first = float(known.min()) if size * scale > 9e8 else 0.0
    return first * scale, (values - first) * scale


def _scale(name: str) -> float | None:
    word = unit_of(name) or re.split(r"[\s_/.]|(?<=[a-z])(?=[A-Z])", name)[-1]
    return next((s for form, s in _UNITS.items() if re.fullmatch(form, word, re.I)), None)


def fraction_of(
    where: str, name: str, whole: Array, beside: Mapping[str, Array], told: bool, notes: list[str]
) -> Array | None:
    """The seconds that a column `beside` adds to whole ones. If not `told`, its name must fit."""
    if not told and np.nanmax(whole % 1):
        return None
    # Of stamp.nanosec and received.nanosec, the one that is named like the seconds is theirs.
    for other in sorted(beside, key=lambda other: -SequenceMatcher(None, name, other).ratio()):
        scale, values = _scale(other) or (1e-9 if told else 1.0), beside[other]
        fits = scale < 1 and np.nanmin(values) >= 0 and np.nanmax(values) * scale < 1
        if told and not fits:
            raise InputError(f"{where}: {other}: expected the part of a second, in ns, us or ms")
        # A clock's fraction rises within each second, which a duration in ms does not.
        within = np.diff(values)[np.diff(whole) == 0]
        rises = np.mean(within >= 0) > 0.9 and within.any() if len(within) else scale == 1e-9
        if told or (fits and rises):
            notes += [f"{where}: the time is {name} plus {other}."] * (not told)
            return values * scale
    return None


def read_clock(
    where: str, name: str, lines: Sequence[int], cells: Sequence[str]
) -> tuple[float, Array]:
    """The earliest time, and the seconds after it. Without dates, the clock may pass midnight."""

    def refusal(row: int, cause: str) -> InputError:
        return InputError(f"{where}, line {lines[row]}: {name}: {cells[row]!r:.60} {cause}; {_FIX}")

    seconds, period = np.full(len(cells), np.nan), DAY
    dates: dict[int, str] = {}
    for row, cell in enumerate(cells):
        if cell.lower() in MISSING:
            continue
        found = _CLOCK.fullmatch(cell)
        if not found and any(_day(cell, form) for form in _DATES):
            seconds[row], dates[row] = 0.0, cell  # spreadsheets leave out the time at midnight
            continue
        if not found:
            raise refusal(row, "is not a time")
        date, first, second, third, part, half, zone = found.groups()
        hours, minutes, rest = int(first), int(second), float((part or "0").replace(",", "."))
        if third is None and not (date or half):
            if not part:
                raise refusal(row, "may be hours and minutes, or minutes and seconds")
            seconds[row], period = 60 * hours + minutes + rest, 3600.0
            continue
        if half:
            hours = hours % 12 + 12 * (half.upper() == "PM")
        if zone:
            hours -= int(zone[:3])
            minutes -= int(zone[0] + zone[-2:]) if len(zone) > 3 else 0
        seconds[row] = 3600 * hours + 60 * minutes + int(third or 0) + rest
        if date:
            dates[row] = date
    known = np.isfinite(seconds)
    if not dates:
        seconds[known] = np.unwrap(seconds[known], period=period)
        return float(np.nanmin(seconds)), seconds - np.nanmin(seconds)
    if undated := [row for row in np.flatnonzero(known) if row not in dates]:
        raise refusal(int(undated[0]), "has no date, and other rows have")
    distinct = set(dates.values())
    readings = [{date: _day(date, form) for date in distinct} for form in _DATES]
    start = next((day for reading in readings for day in reading.values() if day), 0)
    if len(distinct) > 1:
        # Only differences count. Of day-month and month-day, the nearer keeps a night in one
        # piece, and where the days are not neighbours both give a gap.
        days = min(readings, key=lambda r: (list(r.values()).count(0), np.ptp(list(r.values()))))
        if bad := [row for row, date in dates.items() if not days[date]]:
            raise refusal(bad[0], "has a date that cannot be read like the others")
        start = min(days.values())
        seconds[known] += [DAY * (days[date] - start) for date in dates.values()]
    return DAY * start + float(np.nanmin(seconds)), seconds - np.nanmin(seconds)


@lru_cache(maxsize=1024)
def _day(date: str, form: str) -> int:
    """The day's number, or 0."""
    try:
        return datetime.strptime(re.sub(r"[-/., ]+", "-", date), form).toordinal()
    except ValueError:
        return 0

"""The chosen columns of a logger's table, with the time of each row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables.numbers import MISSING, is_number, read_numbers
from delay_mpc_ros.tables.text import (
    BLANKS,
    Heading,
    find_heading,
    first_heading,
    likely_separator,
    matches,
    read_lines,
    split,
    tidy,
)
from delay_mpc_ros.tables.times import fraction_of, in_seconds, is_clock, read_clock

_LARGEST = 1e30  # instruments write 9.9e37 for a value out of range
_MOST_OTHERS = 40
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+(?=[,;\t]))")
_SUMMARY = re.compile(r"(total|sum|mean|average)s?:?", re.I)


class Columns(NamedTuple):
    """`values` and `spelled` go by the names that were asked for. `others` are the other numbers.

    `times` are seconds after `epoch`, which files on one clock share. They are NaN where unknown.
    """

    lines: Array
    epoch: float
    times: Array
    values: dict[str, Array]
    spelled: dict[str, str]
    others: dict[str, Array]


def _meant(name: str, cells: Sequence[str]) -> list[int]:
    """A name, or else a column's number from 1."""
    numbered = name.isdecimal() and 1 <= int(name) <= len(cells)
    return matches(name, cells) or ([int(name) - 1] if numbered else [])


class LogFile:
    """A name may start with its file's, as in `imu.csv:z` or `imu:3`."""

    def __init__(self, path: Path, names: Sequence[str]):
        self.path, self.where = path, str(path)
        self._text = read_lines(self.where, path)
        own = [self._own(name) for name in names]
        parts = [part for name in own for part in {name, *name.split("+")} if not part.isdecimal()]
        named = find_heading(self._text, parts)
        heading = named or self._above_the_numbers() or first_heading(self._text)
        if heading is None:
            raise InputError(f"{self.where}: it is empty")
        self._named = any(heading.cells)
        cells = [cell or f"column_{i}" for i, cell in enumerate(heading.cells, 1)]
        self._heading = heading._replace(cells=cells)

    def has(self, name: str) -> bool:
        return bool(_meant(self._own(name), self._heading.cells))

    def column(self, name: str) -> int:
        if not self.has(name) and (not self._named or self._own(name).isdecimal()):
            cause = f"no column {name}" if self._named else f"no heading, so no column {name!r}"
            raise InputError(
                f"{self.where}: it has {cause}; give a column's number, from 1 to "
                f"{len(self._heading.cells)}"
            )
        return self._heading.column(self.where, self._own(name), _meant)

    def read(self, names: Sequence[str], time: str | None, notes: list[str]) -> Columns:
        """With no `time`, the times count the rows."""
        where, heading = self.where, self._heading
        places = [self.column(name) for name in names]
        parts = [] if time is None else [time] if self.has(time) else time.split("+", 1)
        timing = [self.column(part) for part in parts]
        chosen = places + timing
        if twice := [heading.cells[i] for i in chosen if chosen.count(i) > 1]:
            raise InputError(f"the column {twice[0]!r} is named twice; each has one role")
        lines, rows, units = _body(where, self._text, heading, chosen, notes)

        def numbers(places: list[int]) -> list[Array]:
            columns = {self._label(i): [row[i] for row in rows] for i in places}
            return _checked(where, lines, columns, heading.separator)

        clock = bool(timing) and any(is_clock(row[timing[0]]) for row in rows[:20])
        found = dict(zip(chosen, numbers(places if clock else chosen), strict=False))
        others = {}
        for i in [i for i in range(len(heading.cells)) if i not in chosen][:_MOST_OTHERS]:
            with suppress(InputError):
                others[i] = numbers([i])[0]
        epoch, times = 0.0, np.arange(len(rows), dtype=np.float64)
        if clock:
            cells = [row[timing[0]] for row in rows]
            epoch, times = read_clock(where, heading.cells[timing[0]], lines, cells)
        elif timing:
            name, whole = heading.cells[timing[0]], found[timing[0]]
            beside = {i: found[i] for i in timing[1:]} or others
            named = {heading.cells[i]: values for i, values in beside.items()}
            if (part := fraction_of(where, name, whole, named, len(timing) > 1, notes)) is None:
                epoch, times = in_seconds(where, name, units[timing[0]], whole, notes)
            else:
                epoch, times = float(np.nanmin(whole)), whole - np.nanmin(whole) + part
        else:
            skipped = set(range(lines[0], lines[-1])).difference(lines)
            if empty := [n for n in skipped if re.fullmatch(r"\s*[,;][\s,;]*", self._text[n - 1])]:
                notes.append(
                    f"{where}, line {min(empty)}: empty rows take no time; write nan in a lost "
                    "sample."
                )
        # Letters of an unknown code page are lost, so such a name stays as it was given.
        spelled = {
            name: tidy(name) if "\ufffd" in heading.cells[i] else self._label(i)
            for name, i in zip(names, places, strict=True)
        }
        values = {name: found[i] for name, i in zip(names, places, strict=True)}
        rest = {self._label(i): column for i, column in others.items()}
        return Columns(np.array(lines), epoch, times, values, spelled, rest)

    def _own(self, name: str) -> str:
        file, _, column = name.rpartition(":")
        return column if file in (self.where, self.path.name, self.path.stem) else name

    def _label(self, i: int) -> str:
        cells = self._heading.cells
        return cells[i] if cells.count(cells[i]) == 1 else f"{cells[i]}_{i + 1}"

    def _above_the_numbers(self) -> Heading | None:
        """The first line as wide as the first row of numbers, or else a heading of empty cells."""
        text = self._text[:200]
        for at, line in enumerate(text):
            if not line.strip() or _is_comment(line):
                continue
            marks = [mark for mark in ";\t|" if mark in line.strip()] or [likely_separator(line)]
            # Commas between digits, in a line with blanks between its numbers, are decimal.
            separator = BLANKS if re.search(r"\d +[-+]?\d+,\d", line) else marks[0]
            cells = next((cells for _, cells in split(self.where, [line], separator)), [])
            if 2 * sum(is_number(c) or is_clock(c) for c in cells) < max(sum(map(bool, cells)), 3):
                continue
            width = max(i for i, cell in enumerate(cells, 1) if cell)
            above = [re.sub(r"^#+\s*", "", each) for each in text[:at]]
            for number, words in split(self.where, above, separator):
                if len(words) >= width and sum(map(bool, words)) >= max(width - 1, 2):
                    return Heading(number, separator, [tidy(word) for word in words])
            return Heading(at, separator, [""] * len(cells))
        return None


def _checked(
    where: str, lines: list[int], columns: dict[str, list[str]], separator: str
) -> list[Array]:
    numbers = read_numbers(where, lines, columns, separator)
    for name, column in numbers.items():
        if len(bad := np.flatnonzero(abs(column) > _LARGEST)):
            raise InputError(
                f"{where}, line {lines[bad[0]]}: {name}: {columns[name][bad[0]]!r:.60} is no "
                "measurement; correct it, or leave the cell empty"
            )
        if np.isnan(column).all():
            raise InputError(f"{where}: the column {name!r} has no values")
    return list(numbers.values())


def _body(
    where: str, text: list[str], heading: Heading, chosen: list[int], notes: list[str]
) -> tuple[list[int], list[list[str]], list[str]]:
    """The lines' numbers, their cells, and the units that a row under the heading gives."""
    width, lines, rows, short = len(heading.cells), [], [], []
    text = ["" if _is_comment(line) else line for line in text]
    for line, cells in split(where, text, heading.separator, heading.line):
        if all(cells[i : i + 1] == [heading.cells[i]] for i in chosen):
            continue
        if _SUMMARY.fullmatch(cells[0]):
            notes.append(f"{where}, line {line}: the row {cells[0]!r} is left out.")
            continue
        if any(cells[width:]):
            raise InputError(
                f"{where}, line {line}: expected {width} columns, got {len(cells)}: "
                f"{text[line - 1]!r:.60}; with decimal commas, separate the columns by semicolons"
            )
        if len(cells) < width:
            short.append(line)
            cells += [""] * width
        lines.append(line)
        rows.append(cells)
    data = (i for i, row in enumerate(rows) if _has_data(row, chosen))
    if (first := next(data, None)) is None:
        raise InputError(f"{where}: it has no rows of numbers under line {heading.line}")
    units = rows[0] if first else [""] * width
    end = next(i for i in range(len(rows), 0, -1) if _has_data(rows[i - 1], chosen))
    end -= lines[end - 1] in short[-1:] and end - first > 1  # a logger was stopped within the line
    if end < len(rows):
        notes.append(f"{where}: line {lines[end]} and any after it are no full rows: left out.")
    if short := [line for line in short if lines[first] <= line <= lines[end - 1]]:
        fault = f"{where}, line {short[0]}: it has fewer than {width} columns"
        if heading.separator == BLANKS:
            raise InputError(f"{fault}; write nan for a missing value")
        notes.append(f"{fault}; the last are taken as empty ({len(short)} such rows).")
    return lines[first:end], rows[first:end], units


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def _has_data(row: list[str], chosen: list[int]) -> bool:
    cells = (row[i] for i in chosen)
    return any(c.lower() not in MISSING and (is_number(c) or is_clock(c)) for c in cells)

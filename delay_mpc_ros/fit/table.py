"""Read CSV files as a log."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit import grid
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.times import in_seconds, is_clock, read_clock
from delay_mpc_ros.tables.numbers import MISSING, is_number, read_numbers
from delay_mpc_ros.tables.text import (
    BLANKS,
    Heading,
    find_heading,
    first_heading,
    read_lines,
    split,
    tidy,
)

_LARGEST = 1e30  # instruments write 9.9e37 for a value out of range
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+(?=[,;\t]))")
_SUMMARY = re.compile(r"(total|sum|mean|average)s?:?", re.I)


def read_tables(
    paths: Sequence[str | Path],
    inputs: Sequence[str],
    outputs: Sequence[str],
    signals: Sequence[str] = (),
    time: str | None = None,
    dt: float | None = None,
    period: float | None = None,
) -> Log:
    """The rows are `dt` apart, or at the times in the column `time`. With both, they are resampled.

    A `period` is resampled to in any case. The log has the names of the first file's heading.
    """
    if time is None and dt is None:
        raise InputError("give --time with the column of times, or --dt with the rows' spacing")
    notes: list[str] = []
    recordings: list[grid.Rows] = []
    names: tuple[str, ...] = ()
    for path in paths:
        spelled, rows = _read(Path(path), [*inputs, *signals, *outputs], time, dt or 0.0, notes)
        names = names or spelled
        recordings += grid.in_order(rows, notes)
    for rows in recordings:
        grid.check_repeats(rows, len(outputs), notes)
    dt = period or dt or grid.round_step(recordings, len(outputs))
    found = [s for r in recordings for s in grid.stretches(r, dt, len(inputs), len(outputs), notes)]
    kept = [stretch for stretch in found if len(stretch) >= grid.SHORTEST]
    if not kept:
        raise InputError(
            f"{paths[0]}: too little data: there are no {grid.SHORTEST} ticks in a row with every "
            "column known; record some hundreds"
        )
    if len(kept) < len(found):
        notes.append(
            f"stretches of under {grid.SHORTEST} ticks are left out: {len(found) - len(kept)}."
        )
    held = len(inputs) + len(signals)
    parts = names[: len(inputs)], names[held:], names[len(inputs) : held]
    return Log(dt, *parts, tuple(kept), tuple(dict.fromkeys(notes)))


def _read(
    path: Path, names: list[str], time: str | None, dt: float, notes: list[str]
) -> tuple[tuple[str, ...], grid.Rows]:
    where, wanted = str(path), names if time is None else [*names, time]
    text = read_lines(where, path)
    heading = find_heading(text, wanted) or first_heading(text)
    if heading is None:
        raise InputError(f"{where}: it is empty")
    if all(map(is_number, heading.cells)):
        raise InputError(f"{where}: it has no heading; add a first line that names the columns")
    chosen = [heading.column(where, name) for name in wanted]
    spelled = [heading.cells[i] for i in chosen]
    if twice := [name for name in spelled if spelled.count(name) > 1]:
        raise InputError(f"the column {twice[0]!r} is named twice; each has one role")
    lines, rows, units = _body(where, text, heading, chosen, notes)
    skipped = set(range(lines[0], lines[-1])).difference(lines) if time is None else ()
    if empty := [line for line in skipped if re.fullmatch(r"\s*[,;][\s,;]*", text[line - 1])]:
        notes.append(
            f"{where}, line {min(empty)}: empty rows take no time; write nan in a lost sample."
        )
    del text
    columns = dict(zip(spelled, zip(*rows, strict=True), strict=True))
    times: Array = np.arange(len(rows), dtype=np.float64) * dt
    clock = time is not None and any(map(is_clock, columns[spelled[-1]][:20]))
    if clock:
        times = read_clock(where, spelled[-1], lines, columns.pop(spelled[-1]))
    numbers = read_numbers(where, lines, columns, heading.separator)
    for name, column in numbers.items():
        if len(bad := np.flatnonzero(abs(column) > _LARGEST)):
            raise InputError(
                f"{where}, line {lines[bad[0]]}: {name}: {columns[name][bad[0]]!r:.60} is no "
                "measurement; correct it, or leave the cell empty"
            )
        if np.isnan(column).all():
            raise InputError(f"{where}: the column {name!r} has no values")
    if time is not None and not clock:
        times = in_seconds(where, spelled[-1], units[-1], numbers.pop(spelled[-1]), notes)
    found = grid.Rows(where, np.array(lines), times, np.column_stack(list(numbers.values())))
    if len(untimed := found.lines[np.isnan(times)]):
        notes.append(f"{where}, line {untimed[0]}: rows with no time are left out: {len(untimed)}.")
    # Letters of an unknown code page are lost, so such a name stays as it was given.
    kept = (tidy(a) if "\ufffd" in b else b for a, b in zip(names, spelled, strict=False))
    return tuple(kept), found.take(np.isfinite(times))


def _body(
    where: str, text: list[str], heading: Heading, chosen: list[int], notes: list[str]
) -> tuple[list[int], list[list[str]], list[str]]:
    """The lines' numbers, their chosen cells, and the units that a row under the heading gives."""
    width, lines, rows, short = len(heading.cells), [], [], []
    text = ["" if _is_comment(line) else line for line in text]
    for line, cells in split(where, text, heading.separator, heading.line):
        if cells[:width] == heading.cells:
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
        rows.append([cells[i] for i in chosen])
    data = (i for i, row in enumerate(rows) if _has_data(row))
    if (first := next(data, None)) is None:
        raise InputError(f"{where}: it has no rows of numbers under line {heading.line}")
    units = rows[0] if first else [""] * len(chosen)
    end = next(i for i in range(len(rows), 0, -1) if _has_data(rows[i - 1]))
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


def _has_data(row: list[str]) -> bool:
    return any(c.lower() not in MISSING and (is_number(c) or is_clock(c)) for c in row)

"""Files of rows of numbers: CSV, or text with blanks."""

import re
from pathlib import Path

import numpy as np

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables.numbers import is_number, number, read_numbers
from delay_mpc_ros.tables.text import (
    find_heading,
    first_heading,
    likely_separator,
    read_lines,
    split,
)

# A spreadsheet's error, such as #DIV/0! or #N/A, is a cell: as a comment it would drop its row.
_COMMENT = re.compile(r"""#(?!(N/?[ADV]|[^\sa-z,;]+[!?])["']?\s*([,;|\t]|[-+.]?\d|$)).*""")


def _not_a_row(where: str, words: list[str], names: tuple[str, ...]) -> InputError:
    return InputError(
        f"{where}: expected a finite number for each of {', '.join(names)}; "
        f"got {' '.join(words)!r:.60}"
    )


def read_row(where: str, words: list[str], names: tuple[str, ...]) -> list[float]:
    row = [value for value in map(number, words) if value is not None and value - value == 0]
    if not len(row) == len(words) == len(names):
        raise _not_a_row(where, words, names)
    return row


def read_table(flag: str, path: Path, names: tuple[str, ...]) -> list[list[float]]:
    """A heading picks the columns by name. Without one they are in the order of `names`."""
    where = f"{flag}: {path}"
    lines = [_COMMENT.sub("", line) for line in read_lines(where, path)]
    first = next((line for line in lines if line.strip()), "")
    separator, heading = likely_separator(first), None
    opening = [cell for _, cells in split(where, [first], separator) for cell in cells]
    if all(number(cell) is None and not is_number(cell) for cell in opening):
        heading = find_heading(lines, names) or first_heading(lines)
    if heading:
        chosen = [heading.column(where, name) for name in names]
        found = list(split(where, lines, separator := heading.separator, heading.line))
    else:
        chosen = list(range(len(names)))
        separator = " " if separator == "\t" else separator
        found = list(split(where, lines, separator))
    if not found:
        raise InputError(f"{where} has no rows")
    width = len(heading.cells if heading else names)
    for line, cells in found:
        if len(cells) < width or any(cells[width:]):
            if heading:
                raise InputError(
                    f"{where}, line {line}: expected {width} columns, got {len(cells)}"
                )
            raise _not_a_row(f"{where}, line {line}", cells, names)
    columns = {
        name: [cells[i] for _, cells in found] for name, i in zip(names, chosen, strict=True)
    }
    values = read_numbers(
        where, [line for line, _ in found], columns, separator, remedy="correct it"
    )
    rows = np.column_stack(list(values.values()))
    if len(bad := np.flatnonzero(~np.isfinite(rows).all(axis=1))):
        line, cells = found[bad[0]]
        raise _not_a_row(f"{where}, line {line}", [cells[i] for i in chosen], names)
    return rows.tolist()

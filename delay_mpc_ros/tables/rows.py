"""Files of rows of numbers: CSV, or text with blanks."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables.numbers import is_number, number, read_numbers
from delay_mpc_ros.tables.text import (
    BLANKS,
    Heading,
    Match,
    find_heading,
    first_heading,
    likely_separator,
    matches,
    read_lines,
    split,
)

# A spreadsheet's error, such as #DIV/0! or #N/A, is a cell: as a comment it would drop its row.
_COMMENT = re.compile(r"""#(?!(N/?[ADV]|[^\sa-z,;]+[!?])["']?\s*([,;|\t]|[-+.]?\d|$)).*""")
_SEPARATOR_LINE = re.compile(r'"?sep=."?\s*')  # which tells Excel the separator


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


class Table(NamedTuple):
    """`rows` has the number and the cells of each line. `comments` are the lines before those."""

    where: str
    heading: Heading | None
    separator: str
    rows: list[tuple[int, list[str]]]
    comments: list[str]

    def require_width(self, width: int) -> None:
        for line, cells in self.rows:
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"{self.where}, line {line}: expected {width} columns, got {len(cells)}"
                )

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def numbers(self, chosen: Mapping[str, int]) -> Array:
        """The columns of these names and places. An empty cell is NaN."""
        lines = [line for line, _ in self.rows]
        columns = {name: self.cells(i) for name, i in chosen.items()}
        values = read_numbers(self.where, lines, columns, self.separator, remedy="correct it")
        return np.column_stack(list(values.values()))

    def require_finite(self, chosen: Mapping[str, int], numbers: Array) -> None:
        if len(bad := np.flatnonzero(~np.isfinite(numbers).all(axis=1))):
            line, cells = self.rows[bad[0]]
            words = [cells[i] for i in chosen.values()]
            raise _not_a_row(f"{self.where}, line {line}", words, tuple(chosen))


def open_table(where: str, path: Path, names: tuple[str, ...], match: Match = matches) -> Table:
    """Unless the file opens with numbers, its heading is the line that shows most of `names`."""
    text = read_lines(where, path)
    lines = ["" if _SEPARATOR_LINE.fullmatch(line) else _COMMENT.sub("", line) for line in text]
    first = next((line for line in lines if line.strip()), "")
    separator, heading = likely_separator(first), None
    opening = [cell for _, cells in split(where, [first], separator) for cell in cells]
    if all(number(cell) is None and not is_number(cell) for cell in opening):
        heading = _heading(text, lines, names, match)
    if heading:
        for name in names:
            heading.column(where, name, match)
        found = list(split(where, lines, separator := heading.separator, heading.line))
    else:
        separator = " " if separator == "\t" else separator
        found = list(split(where, lines, separator))
    if not found:
        raise InputError(f"{where} has no rows")
    return Table(where, heading, separator, found, text[: found[0][0] - 1])


def _heading(
    text: list[str], lines: list[str], names: tuple[str, ...], match: Match
) -> Heading | None:
    """`lines` are the `text` without comments. A heading may hide in one below a title, or keep its
    `#` in a cell when a spreadsheet has saved it."""
    rows = (i for i, line in enumerate(lines) if re.match(r"""[\s"']*[-+]?[.,]?\d""", line))
    first_row = next(rows, 0)
    plain = find_heading(lines, names, match)
    for found in filter(None, (plain, find_heading(text[:first_row], names, match))):
        row = lines[first_row].split(None if found.separator == BLANKS else found.separator)
        has_all = all(match(name, found.cells) for name in names)
        if has_all and not "".join(row[len(found.cells) :]).strip():
            return found
    return plain or first_heading(lines)


def read_table(flag: str, path: Path, names: tuple[str, ...]) -> list[list[float]]:
    """A heading picks the columns by name. Without one they are in the order of `names`."""
    table = open_table(where := f"{flag}: {path}", path, names)
    if table.heading:
        chosen = {name: table.heading.column(where, name) for name in names}
        table.require_width(len(table.heading.cells))
    else:
        chosen = {name: i for i, name in enumerate(names)}
        for line, cells in table.rows:
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise _not_a_row(f"{where}, line {line}", cells, names)
    table.require_finite(chosen, rows := table.numbers(chosen))
    return list(rows.tolist())

"""Tables in text, as spreadsheets and loggers save them: encoding, separator and heading."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.values import suggestion

BLANKS = " "
_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_PREAMBLE = 200  # lines that may come before the heading
Match = Callable[[str, Sequence[str]], list[int]]  # the cells that a name means


class Heading(NamedTuple):
    """`line` counts from 1, so it is also the index of the line after the heading."""

    line: int
    separator: str
    cells: list[str]

    def column(self, where: str, name: str, match: Match | None = None) -> int:
        found = (match or matches)(name, self.cells)
        start = f"{where}, line {self.line}: the heading has"
        if not found:
            hint = suggestion(name, [cell for cell in self.cells[:30] if cell])
            if "\ufffd" in hint:
                hint += " (the file is not UTF-8; save it as that)"
            raise InputError(f"{start} no column {name!r}; {hint:.400}")
        if len(found) > 1:
            both = " and ".join(f"{i + 1} ({self.cells[i]!r})" for i in found[:2])
            raise InputError(
                f"{start} {name!r} in columns {both}; give the whole name, or rename one"
            )
        return found[0]


def read_lines(where: str, path: Path) -> list[str]:
    """A code page cannot be told, so its letters become U+FFFD. Numbers do not depend on it."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{where}: cannot read it: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:400].count(0) > len(data[:400]) / 3:
        little = data[1:400:2].count(0) > data[:400:2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    # Zeros pad fields, or end the file of a logger that lost its power. Ctrl-Z is an old ending.
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\0\x1a")
    if re.search(r"[\1-\6]", text[:4000]) or data.startswith(b"PK\3\4"):
        raise InputError(f"{where}: it is not text; save the table as CSV")
    return re.split(r"\r*\n|\r", text.replace("\0", " "))


def split(
    where: str, lines: Sequence[str], separator: str, first: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line that has content, from the index `first` on."""
    source = (
        line.strip().replace("\t", " ") if separator == BLANKS else line for line in lines[first:]
    )
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=False)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and first + reader.line_num == len(lines):
                raise csv.Error("a quotation mark is never closed")
            cells = [cell.strip().strip("'") for cell in cells]
            if any(cells):
                yield first + done + 1, cells
            done = reader.line_num
    except csv.Error as error:
        raise InputError(f"{where}, line {first + done + 1}: check its quotes: {error}") from None


def tidy(name: str) -> str:
    printable = "".join(c for c in name if c.isprintable() or c.isspace())
    return " ".join(unicodedata.normalize("NFC", printable).split())


def unit_of(name: str) -> str:
    found = _UNIT.search(name)
    return found[1].strip() if found else ""


def matches(name: str, cells: Sequence[str]) -> list[int]:
    """The cells that a name means: as it is, or else in any case, or else without its unit."""

    def loose(text: str) -> str:
        return re.sub(r"[\s_]", "", text).casefold().replace("[", "(").replace("]", ")")

    name = tidy(name)
    key, keys = loose(name), [loose(cell) for cell in cells]
    return (
        [i for i, cell in enumerate(cells) if cell == name]
        or [i for i, other in enumerate(keys) if other == key]
        or [
            i
            for i, other in enumerate(keys)
            if other and (_UNIT.sub("", other) == key or other == _UNIT.sub("", key))
        ]
    )


def find_heading(
    lines: Sequence[str], names: Sequence[str], match: Match = matches
) -> Heading | None:
    """The line and the separator that show most of the names. It may follow a title or a `#`."""
    best, most = None, (0, False)
    for number, line in enumerate(lines[:_PREAMBLE], 1):
        if most[0] == len(names) and (most[1] or re.match(r"\s*[-+.]?\d", line)):
            break
        line = re.sub(r"^\s*#+\s*(?=[^\s,;|])", "", line[:100_000])
        for separator in _SEPARATORS:
            cells = _heading_cells(line, separator)
            score = sum(bool(match(name, cells)) for name in names), separator != BLANKS
            # Blanks also part the words of a title, so with them a later line is the likelier.
            if score[0] and (score > most or (score == most and separator == BLANKS)):
                best, most = Heading(number, separator, cells), score
    return best


def likely_separator(line: str) -> str:
    return next((mark for mark in (";", ",", "\t") if mark in line), BLANKS)


def first_heading(lines: Sequence[str]) -> Heading | None:
    """What to show where no name was found: the early line with the most cells."""
    found = [
        Heading(number, separator, _heading_cells(line[:100_000], separator))
        for number, line in enumerate(lines[:20], 1)
        if line.strip() and (separator := likely_separator(line))
    ]
    return max(
        found, key=lambda h: sum(bool(re.match(r"[^\W\d]", c)) for c in h.cells), default=None
    )


def _heading_cells(line: str, separator: str) -> list[str]:
    cells = [tidy(cell) for _, row in split("", [line], separator) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells

"""Files of rows of numbers: CSV, or text with blanks."""

import re
from pathlib import Path

from delay_mpc_ros.errors import InputError


def number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None


def read_row(where: str, words: list[str], names: tuple[str, ...]) -> list[float]:
    row = [value for value in map(number, words) if value is not None and value - value == 0]
    if not len(row) == len(words) == len(names):
        raise InputError(
            f"{where}: expected a finite number for each of {', '.join(names)}; "
            f"got {' '.join(words)!r:.60}"
        )
    return row


def read_table(flag: str, path: Path, names: tuple[str, ...]) -> list[list[float]]:
    """A heading picks the columns by name. Without one they are in the order of `names`."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{flag}: cannot read {path}: {error.strerror}") from None
    lines = [
        (f"{flag}: {path}, line {n}", [w.strip("\"' \t") for w in _cells(content)])
        for n, line in enumerate(text.splitlines(), 1)
        if (content := line.partition("#")[0].strip())
    ]
    heading = None
    if lines and all(number(word) is None for word in lines[0][1]):
        where, heading = lines.pop(0)
        if missing := [name for name in names if name not in heading]:
            raise InputError(f"{where}: the heading has no column {missing[0]!r}")
    if not lines:
        raise InputError(f"{flag}: {path} has no rows")
    rows = []
    for where, words in lines:
        if heading and len(words) != len(heading):
            raise InputError(f"{where}: expected {len(heading)} columns, got {len(words)}")
        chosen = [words[heading.index(name)] for name in names] if heading else words
        rows.append(read_row(where, chosen, names))
    return rows


def _cells(line: str) -> list[str]:
    return re.split("," if "," in line else r"\s+", line)

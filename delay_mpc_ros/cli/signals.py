"""The arguments --signals and --path, and their files of rows."""

import argparse
import re
from pathlib import Path

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.course import checked_course
from delay_mpc_ros.sim.schedule import schedule


def add_signals(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--signals",
        nargs="+",
        metavar="D",
        help="a value per signal, or a CSV or text file with a row per tick, whose last row holds",
    )


def read_signals(words: list[str], problem: Problem) -> Array:
    names = problem.signals
    if not names:
        raise InputError(f"--signals: {problem.name} has no signals")
    if len(words) == 1 and _number(words[0]) is None:
        rows = _table("--signals", Path(words[0]), names)
    else:
        rows = [_row("--signals", words, names)]
    return schedule("--signals", rows, len(names))


def read_path(file: str, problem: Problem) -> Array:
    if problem.path is None:
        raise InputError(f"--path: {problem.name} has no `path` section")
    return checked_course(_table("--path", Path(file), ("x", "y")))


def _number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None


def _row(where: str, words: list[str], names: tuple[str, ...]) -> list[float]:
    row = [value for value in map(_number, words) if value is not None and value - value == 0]
    if not len(row) == len(words) == len(names):
        raise InputError(
            f"{where}: expected a finite number for each of {', '.join(names)}; "
            f"got {' '.join(words)!r:.60}"
        )
    return row


def _table(flag: str, path: Path, names: tuple[str, ...]) -> list[list[float]]:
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
    if lines and all(_number(word) is None for word in lines[0][1]):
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
        rows.append(_row(where, chosen, names))
    return rows


def _cells(line: str) -> list[str]:
    return re.split("," if "," in line else r"\s+", line)

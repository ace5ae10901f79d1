"""Columns of numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError

MISSING = frozenset(("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"))
_TRUTH = {"true": 1.0, "false": 0.0}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": " ", "'": " "})
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} ]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, group in (".,", ",.")
}


def number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None


def is_number(word: str) -> bool:
    word = word.translate(_SIGNS)
    return any(_read(word, mark) is not None for mark in ".,")


def read_numbers(
    where: str,
    lines: Sequence[int],
    columns: Mapping[str, Sequence[str]],
    separator: str,
    remedy: str = "correct it, or leave the cell empty",
) -> dict[str, Array]:
    """An empty cell is NaN. 1,234 is read as the rest of its column, or of the file, shows."""
    if separator != ";":
        try:
            return {name: np.array(cells, dtype=float) for name, cells in columns.items()}
        except ValueError:
            pass
    words = {
        name: {cell: cell.translate(_SIGNS) for cell in dict.fromkeys(cells)}
        for name, cells in columns.items()
    }
    marks = {name: _decimal_marks(list(found.values())) for name, found in words.items()}
    in_file = set().union(*marks.values())
    result = {}
    for name, cells in columns.items():
        shown, values = marks[name] or in_file, {}
        usual = "," if shown == {","} or (not shown and separator == ";") else "."
        whole = any(word.lstrip("+-").isdigit() for word in words[name].values())
        for cell, word in words[name].items():
            cause = f"is not a number; {remedy}"
            if not _EITHER.fullmatch(word):
                value = _value(word, usual)
            elif len(shown) == 1 and (usual in word or marks[name] or whole):
                value = _read(word, usual)
            elif not shown and (usual in word or not (whole or separator == ",")):
                value = _read(word, word[-4])
            else:
                value = None
                cause = (
                    f"may be {word.replace(',', '.')} or {word[:-4]}{word[-3:]}; "
                    "save the file with one decimal mark and no separator of thousands"
                )
            if value is None:
                line = lines[cells.index(cell)]
                raise InputError(f"{where}, line {line}: {name}: {cell!r:.60} {cause}")
            values[cell] = value
        result[name] = np.array([values[cell] for cell in cells])
    return result


def _decimal_marks(words: list[str]) -> set[str]:
    """Those that some word cannot be read without."""
    return {
        mark
        for mark, other in (".,", ",.")
        if any(
            (mark in word or word.count(other) > 1)
            and _FORMS[mark].fullmatch(word)
            and not _FORMS[other].fullmatch(word)
            for word in words
        )
    }


def _read(word: str, mark: str) -> float | None:
    if not _FORMS[mark].fullmatch(word):
        return None
    return number(word.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))


def _value(word: str, usual: str) -> float | None:
    if (value := number(word.replace(usual, "."))) is not None:
        return value
    if word.lower() in MISSING:
        return math.nan
    found = (_read(word, mark) for mark in ".,")
    return next((value for value in found if value is not None), _TRUTH.get(word.lower()))

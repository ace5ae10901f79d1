"""What published path files call their columns, and the units in those names."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from delay_mpc_ros.tables.text import matches, unit_of

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_ANGLES = {"rad": 1.0, "deg": math.pi / 180}
_SPEEDS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "cm/s": 0.01, "mm/s": 0.001}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "ft": "feet",
    "rad": "radian radians",
    "deg": "degree degrees ° \ufffd",  # the last is a ° in a code page
    "m/s": "mps ms m/sec ms-1 ms^-1",
    "km/h": "kmh kph kmph km/hr",
    "cm/s": "cms",
    "mm/s": "mms",
}
_USUAL = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


class Role(NamedTuple):
    """`names` are patterns, the best first, for a name in lower case without its punctuation.

    `units` has the size of each in metres, radians and seconds.
    """

    names: tuple[str, ...]
    units: dict[str, float]


def _position(axis: str) -> Role:
    return Role((axis, f"(.*position|pos|pose|ref|p){axis}|{axis}(pos|ref)"), _LENGTHS)


def _quaternion(part: str) -> Role:
    return Role((f"(.*orientation|q|quat){part}|{part}quat",), {})


def _side(side: str) -> Role:
    return Role((f"(wtr|w|width|trackwidth){side}|{side}width",), _LENGTHS)


ROLES = {
    "x": _position("x"),
    "y": _position("y"),
    "yaw": Role(("yaw", "psi", "heading", "theta"), _ANGLES),
    **{f"q{part}": _quaternion(part) for part in "xyzw"},
    "speed": Role(
        ("(target|ref|max)?(speed|velocity|vel|v)(ref|max|limit)?", "vx", ""), _SPEEDS
    ),  # the last is a unit alone, as in `mps`
    "vy": Role(("vy",), _SPEEDS),
    "right": _side("right"),
    "left": _side("left"),
    "width": Role(("wtr|(track|lane|road)?width",), _LENGTHS),
}


def columns_of(role: str, cells: Sequence[str]) -> list[int]:
    """The cells that have the best of a role's names."""
    if role in ("x", "y") and (found := matches(role, cells)):
        return found
    for pattern in ROLES[role].names:
        if found := [i for i, cell in enumerate(cells) if _unit(role, pattern, cell) is not None]:
            return found
    return []


def unit_in(role: str, cell: str) -> str:
    """Empty if the name has none. One in brackets need not be among the role's."""
    found = (_unit(role, pattern, cell) for pattern in ROLES[role].names)
    return next((unit for unit in found if unit is not None), "")


def _unit(role: str, pattern: str, cell: str) -> str | None:
    """None if the cell has another name."""
    cell = cell.casefold()
    if bracketed := unit_of(cell):
        name, unit = re.split(r"[(\[]", cell)[0], bracketed.replace(" ", "")
        return _USUAL.get(unit, unit) if pattern and re.fullmatch(pattern, _bare(name)) else None
    if pattern and re.fullmatch(pattern, _bare(cell)) and "°" not in cell:
        return ""
    for word in (*ROLES[role].units, *_USUAL):
        unit, spelt = _USUAL.get(word, word), re.escape(word).replace("/", "[/_]")
        parted = re.fullmatch(rf"(?:(.*?)(?:[ _/]+in)?[ _/]+)?{spelt}", cell)
        is_time = word == "ms" and not pattern
        is_known = unit in ROLES[role].units and not is_time
        if parted and is_known and re.fullmatch(pattern, _bare(parted[1] or "")):
            return unit
    return None


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name)

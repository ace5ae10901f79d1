"""A path from a table, as race tracks and recorded drives are published."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables import travel
from delay_mpc_ros.tables.numbers import is_number
from delay_mpc_ros.tables.path_heading import XY, roles_of
from delay_mpc_ros.tables.path_names import ROLES, columns_of, unit_in
from delay_mpc_ros.tables.rows import Table, open_table

_QUATERNION = "qx", "qy", "qz", "qw"


class Column(NamedTuple):
    """`column` counts from 1. `name` is None in a file with no heading."""

    column: int
    name: str | None
    unit: str

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.column}"


class PathFile(NamedTuple):
    """In metres, radians and seconds. `columns` are those that were taken, by their role.

    `doubts` say what was guessed or left out.
    """

    points: Array
    yaws: Array | None
    speeds: Array | None
    widths: Array | None
    columns: dict[str, Column]
    doubts: list[str]


def read_path_file(flag: str, path: Path) -> PathFile:
    reader = _Reader(open_table(f"{flag}: {path}", path, XY, columns_of))
    points = reader.points()
    yaws = reader.yaws(points)
    speeds, widths = reader.speeds(has_yaws=yaws is not None), reader.widths()
    doubts = [f"{flag}: {path}: {doubt}" for doubt in reader.doubts]
    return PathFile(points, yaws, speeds, widths, reader.taken, doubts)


class _Reader:
    def __init__(self, table: Table):
        self._table = table
        self.doubts: list[str] = []
        self.taken: dict[str, Column] = {}
        roles, self._names = roles_of(table, self.doubts)
        self._found: dict[str, Column] = {}
        for role, i in roles.items():
            name = self._names[i] if self._names else None
            column = Column(i + 1, name, unit_in(role, name or ""))
            if role in XY or any(map(is_number, table.cells(i))):
                self._found[role] = column
            else:
                self.doubts.append(f"{column} holds no numbers, and is not used")

    def points(self) -> Array:
        chosen = {axis: self._found[axis].column - 1 for axis in XY}
        self._table.require_finite(chosen, points := self._table.numbers(chosen))
        for axis in XY:
            if (column := self._found[axis]).unit not in ("", *ROLES[axis].units):
                self.doubts.append(f"{column} has no known unit of length, and is taken as metres")
                self._found[axis] = column._replace(unit="")
        return points * [self._take(axis, "m") for axis in XY]

    def yaws(self, points: Array) -> Array | None:
        """With no unit they are radians, unless they pass a turn and fit as well in degrees."""
        if (values := self._values("yaw")) is not None:
            roles, stated = ["yaw"], self._found["yaw"].unit
            units = [stated] if stated else ["rad", "deg"][: 1 + (np.nanmax(abs(values)) > 6.3)]
            tried = {unit: values * ROLES["yaw"].units[unit] for unit in units}
            unit = min(reversed(units), key=lambda unit: travel.misfit(points, tried[unit]))
            yaws = tried[unit]
        elif {"qz", "qw"} <= self._found.keys():
            roles, unit = [part for part in _QUATERNION if part in self._found], ""
            parts = [self._values(part) for part in _QUATERNION]
            rows = [np.zeros(len(points)) if part is None else part for part in parts]
            yaws = travel.yaws_of(np.column_stack(rows))
        else:
            return None
        names = ", ".join(str(self._found[role]) for role in roles)
        if not travel.fits(points, yaws):
            self.doubts.append(
                f"{names} is not used: over {travel.misfit(points, yaws):.0%} of the path it lies "
                "neither along the travel nor against it. A yaw counts from x toward y"
            )
            return None
        if not np.nan_to_num(yaws).any() and travel.metres_backward(points, yaws):
            self.doubts.append(
                f"{names} is 0 throughout, which means reversing where the path runs toward -x; "
                "if it only fills a place, rename it"
            )
        self.taken |= {role: self._found[role]._replace(unit=unit) for role in roles}
        return yaws

    def speeds(self, has_yaws: bool) -> Array | None:
        if (values := self._values("speed")) is None:
            return None
        column, values = self._found["speed"], np.nan_to_num(values, posinf=np.inf, neginf=np.inf)
        is_part = (column.name or "").casefold().replace("_", "").startswith("vx")
        sideways = self._values("vy") if is_part else None
        if not (values.any() or (sideways is not None and sideways.any())):
            self.doubts.append(f"{column} is 0 throughout, and is not used")
            return None
        if (values < 0).any() and sideways is None and not has_yaws:
            self.doubts.append(f"the sign of {column} is not used: only a yaw marks reverse")
        values = abs(values) * self._take("speed", column.unit or self._unstated_speed(column))
        if sideways is not None:
            size = self._take("vy", self.taken["speed"].unit)
            values = np.hypot(values, np.nan_to_num(sideways) * size)
        return values

    def _unstated_speed(self, column: Column) -> str:
        """Two kinds of Autoware write the same heading. The unit of the yaw tells them apart."""
        names = [name.casefold() for name in self._names]
        if names[column.column - 1 : column.column + 1] != ["velocity", "change_flag"]:
            return "m/s"
        is_mini = "yaw" in self.taken and self.taken["yaw"].unit == "deg"
        unit, source, other = (
            ("m/s", "Autoware Mini", "kmh") if is_mini else ("km/h", "Autoware.AI", "mps")
        )
        self.doubts.append(
            f"{column} is taken as {unit}, as {source} writes it; if it is not, name it "
            f"velocity_{other}"
        )
        return unit

    def widths(self) -> Array | None:
        """A side that is not given has no limit. One width is that of the whole track."""
        sides = [self._width(side) for side in ("right", "left")]
        if sides[0] is not None or sides[1] is not None:
            free = np.full(len(self._table.rows), math.inf)
            return np.column_stack([free if side is None else side for side in sides])
        if (whole := self._width("width")) is None:
            return None
        self.doubts.append(
            f"{self.taken['width']} is taken as the whole width, with half to each side; "
            "for anything else, give width_right and width_left"
        )
        return np.column_stack([whole, whole]) / 2

    def _width(self, role: str) -> Array | None:
        """An empty cell gets the narrower of the widths on either side of it."""
        if (values := self._values(role)) is None:
            return None
        self._refuse(role, values < 0, "is below zero; a width is the distance to the edge")
        known = np.flatnonzero(~np.isnan(values))
        every = np.arange(len(values))
        before = known[(np.searchsorted(known, every, "right") - 1).clip(0)]
        after = known[np.searchsorted(known, every).clip(max=len(known) - 1)]
        return np.asarray(np.minimum(values[before], values[after]) * self._take(role, "m"))

    def _values(self, role: str) -> Array | None:
        """As the file has them. x and y are read along, since they may show its decimal mark."""
        if (column := self._found.get(role)) is None:
            return None
        if column.unit not in ("", *ROLES[role].units):
            known = ", ".join(ROLES[role].units) or "none"
            self.doubts.append(f"{column} is not used: its unit is not one of {known}")
            return None
        chosen = {axis: self._found[axis].column - 1 for axis in XY}
        values = self._table.numbers(chosen | {str(column): column.column - 1})[:, -1]
        if role == "yaw":
            self._refuse(role, abs(values) > 1e9, "is not an angle")
        return values

    def _take(self, role: str, usual: str) -> float:
        """Note that a column is used, and return the size of its unit."""
        column = self._found[role]
        self.taken[role] = column._replace(unit=column.unit or usual)
        return ROLES[role].units[column.unit or usual]

    def _refuse(self, role: str, bad: Mask, cause: str) -> None:
        if bad.any():
            (line, cells), column = self._table.rows[bad.argmax()], self._found[role]
            cell = cells[column.column - 1]
            raise InputError(f"{self._table.where}, line {line}: {column}: {cell!r:.60} {cause}")

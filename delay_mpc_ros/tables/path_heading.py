"""Which column of a path file is which: by its heading, by a comment, or by the numbers alone."""

import re
from contextlib import suppress

import numpy as np

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.tables import travel
from delay_mpc_ros.tables.path_names import ROLES, columns_of
from delay_mpc_ros.tables.rows import Table
from delay_mpc_ros.tables.text import BLANKS, Heading, find_heading

XY = "x", "y"


def roles_of(table: Table, doubts: list[str]) -> tuple[dict[str, int], list[str]]:
    """The column of each role that the file has, and the names of all columns."""
    heading = table.heading or _in_a_comment(table, doubts)
    if heading is None:
        return _by_numbers(table, doubts), []
    table.require_width(len(heading.cells))
    roles = {axis: heading.column(table.where, axis, columns_of) for axis in XY}
    for role in ROLES:
        found = [] if role in XY else columns_of(role, heading.cells)
        if len(found) > 1:
            names = " and ".join(repr(heading.cells[i]) for i in found)
            doubts.append(f"{names} could each be the {role}, so none is used; rename the others")
        elif found:
            roles[role] = found[0]
    return roles, heading.cells


def _width(table: Table) -> int:
    return max(i for i, cell in enumerate(table.rows[0][1], 1) if cell)


def _in_a_comment(table: Table, doubts: list[str]) -> Heading | None:
    """The last comment before the rows that names x and y, and as many columns as they have."""
    width = _width(table)
    for line, comment in reversed(list(enumerate(table.comments, 1))):
        words = re.sub(r"^[\s#]*([\w ]+:)?", "", comment).replace('"', "")
        found = find_heading([words], XY, columns_of)
        if not found or any(len(columns_of(axis, found.cells)) != 1 for axis in XY):
            continue
        if width == len(found.cells) == 2 and columns_of("x", found.cells) != [0]:
            doubts.append(
                f"the comment in line {line} names y first, but two columns are read as x, y; "
                "remove its # to make it the heading"
            )
            return None
        if width == len(found.cells) or 2 < width < len(found.cells) == len(table.rows[0][1]):
            return found._replace(line=line)
        if width > 2 and found.separator != BLANKS and found.separator == table.separator:
            raise InputError(
                f"{table.where}, line {line}: the comment names {len(found.cells)} columns, and "
                f"line {table.rows[0][0]} has {width}"
            )
    return None


def _by_numbers(table: Table, doubts: list[str]) -> dict[str, int]:
    """x and y come first, or after the distance along them."""
    width, roles = max(_width(table), 2), {"x": 0, "y": 1}
    table.require_width(width)
    if width == 2:
        return roles
    points, further = table.numbers(roles), {}
    table.require_finite(roles, points)
    for i in range(2, width):
        with suppress(InputError):
            if np.isfinite(values := table.numbers({"": i})[:, 0]).all():
                further[i] = values
    unused = list(range(2, width))
    if 2 in further and len(points) > 3:
        later = np.column_stack([points[:, 1], further[2]])
        if travel.is_distance_along(later, points[:, 0]):
            points, roles, unused = later, {"x": 1, "y": 2}, unused[1:]
    yaws = [i for i in unused if i in further and travel.is_surely_yaw(points, further[i])]
    if len(yaws) == 1:
        roles["yaw"] = unused.pop(unused.index(yaws[0]))
    last = further.get(unused[0]) if len(unused) == 1 else None
    if last is not None and travel.is_surely_speed(points, last):
        roles["speed"] = unused.pop()
        doubts.append(
            f"it has no heading, and column {roles['speed'] + 1} is taken as the speed in m/s, "
            "since it falls in bends; if it is not, name the columns in a first line"
        )
    if unused:
        doubts.append(
            f"it has no heading, so columns {roles['x'] + 1} and {roles['y'] + 1} are taken as x "
            f"and y, and nothing tells what is in {', '.join(str(i + 1) for i in unused)}; name "
            "the columns in a first line, such as x,y,yaw,speed"
        )
    return roles

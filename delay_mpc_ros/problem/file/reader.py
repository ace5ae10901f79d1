"""Numbers that may be arithmetic, and lists that may be mappings by name."""

import difflib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem.file.document import Value
from delay_mpc_ros.problem.formulas import Entry, Parameters

Read = Callable[[Value], Any]


class Axis(NamedTuple):
    """What a list has an entry for, such as "state", and the names of those."""

    what: str
    names: Sequence[str]


class Reader:
    """Reads value by value, so that a fault gets the line on which it stands."""

    def __init__(self, parameters: Parameters, continuous: bool):
        self.parameters, self._continuous = parameters, continuous

    def entry(self, value: Value) -> Entry:
        """A number of the model, which may depend on a range."""
        return _worked_out(value, self.parameters.entry)

    def number(self, value: Value) -> float:
        return float(_worked_out(value, self.parameters.fixed))

    def ticks(self, value: Value) -> float:
        """Arithmetic such as 0.3 / 0.1 is meant to be whole, and misses by its rounding."""
        number = self.number(value)
        return round(number, 9) if value.is_words else number

    def count(self, value: Value) -> int:
        if not value.is_words:
            return value.count()
        if not (number := self.ticks(value)).is_integer():
            raise value.error(f"expected a whole number, and {value.text()!r:.60} is {number:.12g}")
        return int(number)

    def numbers(self, value: Value, axis: Axis) -> Any:
        """A number, a list, or rows of them. What a mapping leaves out is zero."""
        return listed(value, axis, self.number)

    def limits(self, value: Value, axis: Axis | None, none: float) -> Any:
        """Like `numbers`, but what is left out or empty is `none`."""

        def read(one: Value) -> float:
            return none if one.is_null else self.number(one)

        return listed(value, axis, read, none) if axis else value.nested(read)

    def weight(self, value: Value, axis: Axis) -> Any:
        """By name it is a diagonal, unless the names have rows."""
        if value.is_mapping and any(row.is_mapping or row.is_list for _, row in value.entries()):
            return _matrix(value, axis, axis, self.number)
        return self.numbers(value, axis)

    def by_lag(self, value: Value, rows: Axis, columns: Axis) -> Any:
        if not value.is_mapping or any(self._is_row(key, rows) for key, _ in value.entries()):
            return _matrix(value, rows, columns, self.entry)
        found = {}
        for key, matrix in value.entries():
            if matrix.is_null and key.text().isdigit():
                raise key.error("expected a matrix; if this lag has a decimal comma, write a point")
            lag = self.parameters.lag(key.key, self.entry(key), self._continuous)
            if lag in found:
                raise key.error(f"repeated key: lag {lag} is given twice")
            found[lag] = _matrix(matrix, rows, columns, self.entry)
        return found

    def _is_row(self, key: Value, rows: Axis) -> bool:
        """Whatever can be a lag is one. Any other key is taken for the name that it is nearest."""
        try:
            self.entry(key)
        except ProblemError:
            nearest = difflib.get_close_matches(
                key.text(), [*rows.names, *self.parameters.given], 1
            )
            return any(name in rows.names for name in nearest)
        return False


def listed(value: Value, axis: Axis, read: Read, missing: float = 0.0) -> Any:
    """Nested lists, in which each mapping by name has become a list in the order of the names."""

    def one(part: Value) -> Any:
        if not part.is_mapping:
            return read(part)
        named = _named(part, axis)
        return [read(named[name]) if name in named else missing for name in axis.names]

    return value.nested(one)


def _matrix(value: Value, rows: Axis, columns: Axis, read: Read) -> Any:
    if not value.is_mapping:
        return listed(value, columns, read)
    size = len(columns.names)
    found = {name: [0.0] * size for name in rows.names}
    for name, row in _named(value, rows).items():
        entries = listed(row, columns, read)
        found[name] = entries if isinstance(entries, list) else [entries]
        if len(found[name]) != size:
            raise row.error(f"expected a row with one number per {columns.what} ({size})")
    return list(found.values())


def _named(value: Value, axis: Axis) -> dict[str, Value]:
    if not axis.names:
        raise value.error(f"there are no {axis.what}s: name them under `{axis.what}s`")
    return value.fields((), axis.names, axis.what)


def _worked_out(value: Value, work_out: Callable[[str, str], Entry]) -> Entry:
    if not value.is_words:
        return value.number()
    try:
        return work_out(value.key, value.text())
    except ProblemError as error:
        raise value.error(error.cause) from None

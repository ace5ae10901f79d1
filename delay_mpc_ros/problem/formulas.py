"""Parameters, and the numbers, matrices and lags of a model that may be arithmetic on them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import definitions, expression, size_limits, values
from delay_mpc_ros.problem.definitions import Range
from delay_mpc_ros.problem.expression import Span, Tree

Entry = float | str  # a number, or an expression with a parameter in it
Point = Mapping[str, Any]  # a value for each parameter; in a stack of points, some have an array


class Parameters:
    """Checked parameters. `given` maps a name to a number, to arithmetic on the others, to
    (min, max), or, if it is measured, to a mapping with the keys of the problem file.

    One that is `derived` from a range has no span: it is written out in each entry that uses it.
    `measured` maps a name to the most that it changes in a second.
    """

    def __init__(self, given: Any):
        if not isinstance(given, Mapping):
            raise ProblemError("parameters", f"expected names with values, got {given!r:.60}")
        stated = {name: definitions.definition(name, value) for name, value in given.items()}
        self._names = order = [expression.spelling(name) for name in stated]
        self.spans: dict[str, Span] = {}
        self.derived: dict[str, Tree] = {}
        self.measured: dict[str, float] = {}
        found = {name: self._define(name, stated[name]) for name in definitions.in_order(stated)}
        self.given = {name: found[name] for name in stated}
        self.spans = {name: self.spans[name] for name in order if name in self.spans}
        self.measured = {name: self.measured[name] for name in order if name in self.measured}
        self.middle = {name: (low + high) / 2 for name, (low, high) in self.spans.items()}
        size_limits.check_count("parameters", len(self.ranged), size_limits.RANGES, "ranges")

    def _define(self, name: str, value: float | str | Range) -> Any:
        """Add one whose arithmetic uses only those added before. The result is for `given`."""
        key, name = f"parameters.{name}", expression.spelling(name)
        if not isinstance(value, Range):
            entry = self.entry(key, value)
            if self.ranges_in(entry):
                self.derived[name] = expression.tree(entry)
            else:
                self.spans[name] = self.span(key, entry)
            return str(entry) if isinstance(entry, str) else entry
        low, high = self.fixed(f"{key}.min", value.min), self.fixed(f"{key}.max", value.max)
        if low > high:
            raise ProblemError(key, f"the range is empty: min {low:g} is above max {high:g}")
        self.spans[name] = low, high
        if not value.measured:
            return low, high
        if low == high:
            raise ProblemError(f"{key}.measured", definitions.ONLY_RANGES)
        rate = math.inf if value.rate is None else self.fixed(f"{key}.rate", value.rate)
        if rate < 0:
            cause = f"expected the most that it changes in a second, 0 or more; got {rate:g}"
            raise ProblemError(f"{key}.rate", cause)
        self.measured[name] = rate
        bounded = {} if value.rate is None else {"rate": rate}
        return {"min": low, "max": high, "measured": True} | bounded

    @property
    def ranged(self) -> tuple[str, ...]:
        return tuple(name for name, (low, high) in self.spans.items() if low < high)

    def span(self, key: str, entry: Entry) -> Span:
        return expression.span(key, entry, self.spans) if isinstance(entry, str) else (entry, entry)

    def fixed(self, key: str, value: Any) -> float:
        """One number, which may be arithmetic on the fixed parameters."""
        entry = self.entry(key, value)
        self.require_fixed(key, entry, "this must be one number")
        return self.span(key, entry)[0]

    def ranges_in(self, entries: Any) -> list[str]:
        """The ranged parameters on which an entry, or an array of them, depends."""
        texts = [entry for entry in _flat(entries) if isinstance(entry, str)]
        used = set().union(*map(expression.names, texts))
        return [name for name in self.ranged if name in used]

    def require_fixed(self, key: str, entries: Any, advice: str) -> None:
        for name in self.ranges_in(entries):
            raise ProblemError(key, f"the parameter {name!r} is a range, and {advice}")

    def entry(self, key: str, value: Any) -> Entry:
        """One number, or an expression that is finite over the ranges."""
        if isinstance(value, str):
            value = expression.substituted(key, value, self.derived, self._names)
            low, _ = values.numbers(key, self.span(key, value))
            return value if expression.names(value) else float(low)
        number = values.numbers(key, value)
        if number.ndim:
            raise ProblemError(key, f"expected one number, got {values.describe(number)}")
        return float(number)

    def array(self, key: str, value: Any) -> Any:
        """A read-only array: of floats, or of objects if there is an expression in it."""
        if not _has_text(value):
            return values.numbers(key, value)
        given = np.array(value, dtype=object)
        if any(isinstance(entry, list | tuple | np.ndarray) for entry in given.flat):
            raise ProblemError(key, f"expected rows of equal length; got {value!r:.60}")
        entries = [self.entry(key, entry) for entry in given.flat]
        array = np.array(entries, object if _has_text(entries) else float).reshape(given.shape)
        array.flags.writeable = False
        return array

    def row(self, key: str, value: Any, size: int, what: str) -> Any:
        """An entry for each of `size` things called `what`."""
        array = self.array(key, value)
        values.row(key, evaluated(array, self.middle), size, what)
        return array.reshape(size)

    def lag(self, key: str, value: Any, continuous: bool) -> Entry:
        """A lag in seconds, or in whole ticks."""
        if isinstance(value, bool):
            raise ProblemError(key, f"expected a lag, got {value}")
        lag = self.entry(key, value)
        least = self.span(key, lag)[0]
        if not continuous:
            advice = "a lag in ticks cannot be; use uncertainty.input_delay, or continuous time"
            self.require_fixed(key, lag, advice)
            ticks = values.ticks(key, round(least, 9), 0)
            return lag if isinstance(lag, str) else ticks
        if least < 0:
            raise ProblemError(key, f"expected a delay in seconds, 0 or more; got {least:g}")
        if len(ranges := self.ranges_in(lag)) > 1:
            raise ProblemError(
                key, f"a delay may depend on one range, and this has {', '.join(ranges)}"
            )
        return lag

    def by_lag(self, key: str, value: Any, continuous: bool) -> dict[Any, Any]:
        """Matrices by lag, from a mapping, a list of matrices, or the one matrix of lag 0."""
        if value is None:
            return {}
        if not isinstance(value, Mapping):
            array = self.array(key, value)
            if array.ndim == 3 and continuous and len(array) > 1:
                raise ProblemError(key, "in continuous time, give each matrix its lag in seconds")
            return dict(enumerate(array)) if array.ndim == 3 else {0.0 if continuous else 0: array}
        found = {}
        for given, matrix in value.items():
            place = lag_key(key, given)
            lag = self.lag(place, given, continuous)
            if lag in found:
                raise ProblemError(place, f"repeated key: lag {lag} is given twice")
            found[lag] = self.array(place, matrix)
        return dict(sorted(found.items(), key=lambda pair: number(pair[0], self.middle)))


def lag_key(key: str, lag: Any) -> str:
    return f"{key}.{lag:.12g}" if isinstance(lag, float) else f"{key}.{lag}"


def number(entry: Entry, point: Point) -> float:
    return expression.value(entry, point) if isinstance(entry, str) else entry


def evaluated(array: Any, point: Point) -> Array:
    if array.dtype != object:
        return np.asarray(array)
    return np.array([number(entry, point) for entry in array.flat], float).reshape(array.shape)


class Arrays:
    """Arrays to be evaluated at many points. What their entries share is worked out once."""

    def __init__(self, arrays: Sequence[Any]):
        self._numbers: list[Array] = []  # each array, with zeros for its expressions
        self._places: list[list[tuple[Any, ...]]] = []  # of those
        trees = []
        for array in arrays:
            places = [at for at, entry in np.ndenumerate(array) if isinstance(entry, str)]
            numbers = [0.0 if isinstance(entry, str) else entry for entry in array.flat]
            self._numbers.append(frozen(np.reshape(numbers, array.shape)))
            self._places.append([(..., *at) for at in places])
            trees += [expression.tree(array[at]) for at in places]
        self._program = expression.Program(trees)

    def at(self, point: Point) -> Iterator[Array]:
        """For a stack of points, each array that has an expression gets a leading axis."""
        stack = next((at.shape for at in point.values() if isinstance(at, np.ndarray)), ())
        results = iter(self._program(point))
        for numbers, places in zip(self._numbers, self._places, strict=True):
            found = numbers + np.zeros(stack + numbers.shape) if places else numbers
            for place in places:
                found[place] = next(results)
            yield found


def by_value(lags: Iterable[Entry], matrices: Iterator[Array], point: Point) -> dict[Any, Array]:
    """A matrix for each lag is taken. Those whose lags turn out equal are added."""
    found: dict[Any, Array] = {}
    for entry in lags:
        lag = number(entry, point)
        found[lag] = found.get(lag, 0) + next(matrices)
    return found


def _has_text(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "OU" and _has_text(value.tolist())
    return isinstance(value, str) or (
        isinstance(value, list | tuple) and any(map(_has_text, value))
    )


def _flat(entries: Any) -> Any:
    return [entries] if isinstance(entries, str) else np.asarray(entries, object).flat

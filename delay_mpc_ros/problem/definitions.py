"""What each parameter is said to be, and the order in which they can be worked out."""

import graphlib
import keyword
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import expression, values

KEYS = ("min", "max", "measured", "rate")
_RESERVED = ("pi", "inf", "infinity", "sqrt", "sin", "cos", "tan", "exp")
ONLY_RANGES = "only a range can be measured: give `min` and `max`, with min below max"


class Range(NamedTuple):
    """Its numbers may still be arithmetic. `rate` is None where there is no bound."""

    min: Any
    max: Any
    measured: bool = False
    rate: Any = None


def definition(name: Any, value: Any) -> float | str | Range:
    key = f"parameters.{name}"
    if not isinstance(name, str) or not name.isidentifier():
        raise ProblemError(key, "expected a name of letters, digits and _, with no digit first")
    if keyword.iskeyword(name) or name in _RESERVED:
        raise ProblemError(key, "this name is reserved; choose another")
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return _range(key, value)
    if isinstance(value, Sequence) and len(value) == 2:
        return Range(*value)
    ends = values.numbers(key, value)
    if not ends.ndim:
        return float(ends)
    if ends.shape != (2,) or not isinstance(value, np.ndarray):
        raise ProblemError(key, f"expected a number or (min, max), got {values.describe(ends)}")
    return Range(*ends)


def _range(key: str, value: Mapping[Any, Any]) -> Range:
    measured = value.get("measured", False)
    if not isinstance(measured, bool | np.bool_):
        raise ProblemError(f"{key}.measured", f"expected true or false, got {measured!r:.60}")
    if measured and not value.keys() & {"min", "max"}:
        raise ProblemError(f"{key}.measured", f"{ONLY_RANGES}; not a fixed or derived value")
    for name in value:
        if name not in KEYS:
            raise ProblemError(
                f"{key}.{name}", f"unknown key; {values.suggestion(str(name), KEYS)}"
            )
    for name in ("min", "max"):
        if name not in value:
            raise ProblemError(f"{key}.{name}", "this key is required, and has no value")
    rate = value.get("rate")
    if rate is not None and not measured:
        cause = "a rate is of use only if the value is known: add `measured: true`, or leave it out"
        raise ProblemError(f"{key}.rate", cause)
    unbounded = isinstance(rate, float) and rate == np.inf
    return Range(value["min"], value["max"], bool(measured), None if unbounded else rate)


def in_order(definitions: Mapping[str, Any]) -> list[str]:
    """The names, each after those that its arithmetic uses."""
    by_spelling = {expression.spelling(name): name for name in definitions}
    if len(by_spelling) < len(definitions):
        raise ProblemError("parameters", "two names are spellings of the same one")
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for name, value in definitions.items():
        key, parts = f"parameters.{name}", value if isinstance(value, tuple) else [value]
        trees = [expression.parsed(key, part) for part in parts if isinstance(part, str)]
        used = set().union(*map(expression.names_in, trees))
        sorter.add(name, *(by_spelling[other] for other in sorted(used & by_spelling.keys())))
    try:
        return list(sorter.static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        cause = f"it is defined in terms of itself: {' uses '.join(cycle)}"
        raise ProblemError(f"parameters.{cycle[0]}", cause) from None

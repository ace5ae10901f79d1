"""The operations of arithmetic on parameters: their values, and their bounds over intervals."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

Span = tuple[float, float]

FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log2", "log10")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(math, name) for name in ("sinh", "cosh", "tanh", "radians", "degrees")},
    "atan2": lambda y, x: math.atan2(y + 0.0, x),  # the sum turns -0 into 0
    "hypot": math.hypot,
    "abs": abs,
    "min": min,
    "max": max,
}
OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    **FUNCTIONS,
}


class RefusalError(Exception):
    """Why an expression cannot be used."""


def applied(operation: str, operands: list[Any]) -> Any:
    """Of numbers, or of arrays entry by entry.

    NumPy's own functions round differently, and a model must not depend on how it was asked for.
    """
    apply = OPERATIONS[operation]
    if operation in ("+", "-", "*", "/") or np.ndarray not in map(type, operands):
        return apply(*operands)
    return np.frompyfunc(apply, len(operands), 1)(*operands).astype(float)


def extremes(operation: str, first: Span, second: Span | None = None) -> list[float]:
    """Values of an operation, among which are its least and its greatest."""
    apply = OPERATIONS[operation]
    if second is None:
        _check_function(operation, *first)
        return [apply(at) for at in _candidates(operation, *first)]
    _check_pair(operation, first, second)
    seconds = _candidates(operation, *second) if operation == "hypot" else second
    return [apply(a, b) for a in _candidates(operation, *first) for b in seconds]


def _candidates(operation: str, low: float, high: float) -> list[float]:
    """The ends of an interval, and where the operation turns back or has a pole within it."""
    turns: tuple[float, ...] = ()
    if operation in ("sin", "cos", "tan"):
        start = 0.0 if operation == "cos" else math.pi / 2
        turn = start + math.pi * math.ceil((low - start) / math.pi)
        turns = turn, turn + math.pi
    elif operation in ("^", "abs", "cosh", "hypot") and low <= 0:
        turns = (0.0,)
    return [low, high, *(at for at in turns if at <= high)]


def _check_function(name: str, low: float, high: float) -> None:
    if name == "sqrt" and low < 0:
        raise RefusalError("takes the root of what can be negative")
    if name.startswith("log") and low <= 0:
        raise RefusalError("takes the logarithm of what can be zero or negative")
    if name in ("asin", "acos") and max(-low, high) > 1:
        raise RefusalError(f"takes {name} of what can lie outside -1 to 1")
    if name == "tan" and len(_candidates(name, low, high)) > 2:
        raise RefusalError("takes the tangent of what can be a right angle")


def _check_pair(operation: str, first: Span, second: Span) -> None:
    (low, high), (least, most) = first, second
    if operation == "/" and least <= 0 <= most:
        raise RefusalError(f"divides by {'zero' if least == most else 'a range that holds zero'}")
    if operation == "^" and low < 0 and not (least == most and least.is_integer()):
        raise RefusalError("takes a fractional power of what can be negative")
    if operation == "^" and low <= 0 <= high and least < 0:
        raise RefusalError("divides by what can be zero")
    if operation == "atan2" and low <= 0 <= high and least <= 0 <= most:
        raise RefusalError("takes atan2 of what can be (0, 0), which has no angle")
    if operation == "atan2" and low < 0 <= high and least < 0:
        raise RefusalError("takes atan2 across its jump from -pi to pi")

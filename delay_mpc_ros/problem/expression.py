"""Arithmetic on named parameters. The text is parsed into a tree of data, and is never run."""

import ast
import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import size_limits
from delay_mpc_ros.problem.values import LARGEST_NUMBER, suggestion

Span = tuple[float, float]
Tree = float | str | tuple[Any, ...]  # a number, a name, or an operation and its operands

FUNCTIONS = ("sqrt", "sin", "cos", "tan", "exp")
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    **{name: getattr(math, name) for name in FUNCTIONS},
}
_TYPESET = str.maketrans({"\u2212": "-", "\u00d7": "*", "\u00b7": "*", "^": "**", "\n": " "})
_ALLOWED = f"numbers, parameters, + - * / ^, parentheses, pi, {', '.join(FUNCTIONS)}"


class _RefusalError(Exception):
    """Why an expression cannot be used."""


class Formula(str):
    """Text as it was typed, whose `tree` has the derived parameters written out."""

    tree: Tree


def spelling(name: str) -> str:
    """The one form of a name that can be typed in several, as the letter mu can."""
    return unicodedata.normalize("NFKC", name)


def parsed(key: str, text: str) -> Tree:
    try:
        return tree(text)
    except _RefusalError as refusal:
        raise ProblemError(key, f"{text!r:.60} {refusal}") from None
    except OverflowError:
        raise ProblemError(key, f"{text!r:.60} is too large") from None


def substituted(key: str, text: str, derived: Mapping[str, Tree], known: Collection[str]) -> str:
    """The same text, which now means the `derived` expressions where it has their names."""

    def written_out(part: Tree) -> Tree:
        if isinstance(part, tuple):
            return part[0], *map(written_out, part[1:])
        return derived.get(part, part) if isinstance(part, str) else part

    text = str(text)
    used = names_in(own := parsed(key, text))
    for name in sorted(used.difference(known)):
        raise ProblemError(key, f"{text!r:.60} {_unknown(name, known)}")
    if not used & derived.keys():
        return text
    formula = Formula(text)
    formula.tree = written_out(own)
    if _operations(formula.tree) > size_limits.OPERATIONS:
        cause = f"the limit is {size_limits.OPERATIONS} operations"
        raise ProblemError(
            key, f"{text!r:.60} is too long with its parameters written out: {cause}"
        )
    return formula


def _operations(tree: Tree) -> int:
    return 1 + sum(map(_operations, tree[1:])) if isinstance(tree, tuple) else 0


def span(key: str, text: str, ranges: Mapping[str, Span]) -> Span:
    """Bounds on an expression over the ranges. It raises unless the value is finite all over."""
    try:
        return _span(parsed(key, text), ranges)
    except _RefusalError as refusal:
        raise ProblemError(key, f"{text!r:.60} {refusal}") from None
    except OverflowError:
        raise ProblemError(key, f"{text!r:.60} is too large") from None


def value(text: str, point: Mapping[str, float]) -> float:
    """The value of an expression that `span` has accepted."""
    return value_of(tree(text), point)


def names(text: str) -> set[str]:
    """The parameters in an expression that `span` has accepted."""
    return names_in(tree(text))


def tree(entry: float | str) -> Tree:
    """Of a number, or of an expression that `span` has accepted."""
    if isinstance(entry, Formula):
        return entry.tree
    return _parse(entry) if isinstance(entry, str) else float(entry)


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, tuple):
        return set().union(*map(names_in, tree[1:]))
    return {tree} if isinstance(tree, str) else set()


def bounds(tree: Tree, ranges: Mapping[str, Span]) -> Span:
    """Like `span`, but infinite where that would raise."""
    try:
        return _span(tree, ranges)
    except (_RefusalError, OverflowError):
        return -math.inf, math.inf


def turns(tree: Tree, ranges: Mapping[str, Span]) -> float:
    """The most turns by which the angle of a sine or a cosine in it can change."""
    if not isinstance(tree, tuple):
        return 0.0
    low, high = bounds(tree[1], ranges) if tree[0] in ("sin", "cos") else (0, 0)
    return max((high - low) / (2 * math.pi), *(turns(operand, ranges) for operand in tree[1:]))


@lru_cache(maxsize=4096)
def _parse(text: str) -> Tree:
    if len(text) > size_limits.EXPRESSION:
        raise _RefusalError(f"is too long: the limit is {size_limits.EXPRESSION} characters")
    plain = text.translate(_TYPESET).strip()
    if re.search(r"\d,\d", plain):
        raise _RefusalError("has a decimal comma, which is not understood; write a point")
    if re.search(r"(?<![\w.])[\d.]++(e[-+]?\d+)?+\s*([^\W\d_]|[%°])", plain, re.I):
        raise _RefusalError("is not a number: leave out the unit, or write * for a product")
    try:
        if not re.fullmatch(r"[\w\s.+\-*/()]+", plain):
            raise SyntaxError
        return _tree(ast.parse(plain, mode="eval").body)
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise _RefusalError(f"is not a number, nor arithmetic of {_ALLOWED}") from None


def _tree(node: ast.expr) -> Tree:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id=name):
            return math.pi if name == "pi" else name
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return "-" if isinstance(sign, ast.USub) else "+", 0.0, _tree(operand)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
            return _SIGNS[type(sign)], _tree(left), _tree(right)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name not in FUNCTIONS:
                raise _RefusalError(f"has an unknown function; {suggestion(name, FUNCTIONS)}")
            return name, _tree(argument)
    raise SyntaxError


def value_of(tree: Tree, point: Mapping[str, float]) -> float:
    if isinstance(tree, tuple):
        return _OPERATIONS[tree[0]](*[value_of(operand, point) for operand in tree[1:]])
    return point[tree] if isinstance(tree, str) else tree


def _span(tree: Tree, ranges: Mapping[str, Span]) -> Span:
    if isinstance(tree, str):
        if tree not in ranges:
            raise _RefusalError(_unknown(tree, ranges))
        return ranges[tree]
    if isinstance(tree, tuple):
        extremes = _extremes(tree[0], *[_span(operand, ranges) for operand in tree[1:]])
    else:
        extremes = [tree]
    if not all(abs(number) <= LARGEST_NUMBER**2 for number in extremes):
        raise OverflowError
    return min(extremes), max(extremes)


def _unknown(name: str, known: Collection[str]) -> str:
    hint = suggestion(name, known) if known else "expected a number, or see `parameters`"
    return f"has the unknown name {name!r:.40}; {hint}"


def _extremes(operation: str, first: Span, second: Span | None = None) -> list[float]:
    """Values of an operation, among which are its least and its greatest."""
    apply, (low, high) = _OPERATIONS[operation], first
    if second is None:
        if operation == "sqrt" and low < 0:
            raise _RefusalError("takes the root of what can be negative")
        start = 0.0 if operation == "cos" else math.pi / 2
        turn = start + math.pi * math.ceil((low - start) / math.pi)
        peaks = [at for at in (turn, turn + math.pi) if at <= high]
        if operation == "tan" and peaks:
            raise _RefusalError("takes the tangent of what can be a right angle")
        return [apply(at) for at in (low, high, *peaks)]
    if operation == "/" and second[0] <= 0 <= second[1]:
        what = "zero" if second[0] == second[1] else "a range that holds zero"
        raise _RefusalError(f"divides by {what}")
    bases = [low, high]
    if operation == "^":
        if low < 0 and not (second[0] == second[1] and second[0].is_integer()):
            raise _RefusalError("takes a fractional power of what can be negative")
        if low <= 0 <= high:
            if second[0] < 0:
                raise _RefusalError("divides by what can be zero")
            bases.append(0.0)
    return [apply(a, b) for a in bases for b in second]

"""Arithmetic on named parameters. The text is parsed into a tree of data, and is never run."""

import ast
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import size_limits
from delay_mpc_ros.problem.operations import FUNCTIONS, OPERATIONS, RefusalError, applied, extremes
from delay_mpc_ros.problem.values import LARGEST_NUMBER, QUOTE_HINT, suggestion

Span = tuple[float, float]
Tree = float | str | tuple[Any, ...]  # a number, a name, or an operation and its operands

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_TYPESET = str.maketrans({"\u2212": "-", "\u00d7": "*", "\u00b7": "*", "^": "**", "\n": " "})
_ALLOWED = "numbers, parameters, + - * / ^, parentheses, pi and functions such as sqrt"
_SPELLINGS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}


class Formula(str):
    """Text as it was typed, whose `tree` has the derived parameters written out."""

    tree: Tree


def spelling(name: str) -> str:
    """The one form of a name that can be typed in several, as the letter mu can."""
    return unicodedata.normalize("NFKC", name)


def parsed(key: str, text: str) -> Tree:
    try:
        return tree(text)
    except RefusalError as refusal:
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
    except RefusalError as refusal:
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
    except (RefusalError, OverflowError):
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
        raise RefusalError(f"is too long: the limit is {size_limits.EXPRESSION} characters")
    plain = unicodedata.normalize("NFC", text).translate(_TYPESET).strip()
    if re.search(r"\d,\d", plain):
        advice = "write a point" + ", or a space between arguments" * ("(" in plain)
        raise RefusalError(f"has a decimal comma, which is not understood; {advice}")
    if plain.count("(") > plain.count(")"):
        raise RefusalError(f"lacks a closing parenthesis; {QUOTE_HINT}")
    numbers = re.finditer(r"(?<![\w.])[\d.]+(?:e[-+]?\d+)?\s*([^\W\d_]|[%°])?", plain, re.I)
    if any(number[1] for number in numbers):
        raise RefusalError("is not a number: leave out the unit, or write * for a product")
    try:
        if not re.fullmatch(r"[\w\s.,+\-*/()]+", plain):
            raise SyntaxError
        return _tree(ast.parse(plain, mode="eval").body)
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise RefusalError(f"is not a number, nor arithmetic of {_ALLOWED}") from None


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
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(_SPELLINGS.get(name, name), [_tree(argument) for argument in arguments])
    raise SyntaxError


def _call(name: str, arguments: list[Tree]) -> Tree:
    if name not in FUNCTIONS:
        raise RefusalError(f"has an unknown function; {suggestion(name, FUNCTIONS)}")
    if name in ("min", "max", "hypot"):
        if len(arguments) < 2:
            raise RefusalError(f"needs two or more arguments for {name}")
        return reduce(lambda left, right: (name, left, right), arguments)
    if len(arguments) != 1 + (name == "atan2"):
        raise RefusalError(
            f"needs {'two arguments' if name == 'atan2' else 'one argument'} for {name}"
        )
    return name, *arguments


def value_of(tree: Tree, point: Mapping[str, float]) -> float:
    if isinstance(tree, tuple):
        return OPERATIONS[tree[0]](*[value_of(operand, point) for operand in tree[1:]])
    return point[tree] if isinstance(tree, str) else tree


class Program:
    """Expressions as one list of steps, in which a part that they share comes once."""

    def __init__(self, trees: Iterable[Tree]):
        self._steps: list[tuple[Any, list[int]]] = []  # an operation on earlier ones, or a leaf
        places: dict[Tree, int] = {}

        def place(tree: Tree) -> int:
            if tree not in places:
                own, *operands = tree if isinstance(tree, tuple) else (tree,)
                step = own, [place(operand) for operand in operands]
                places[tree] = len(self._steps)
                self._steps.append(step)
            return places[tree]

        self._results = [place(tree) for tree in trees]

    def __call__(self, point: Mapping[str, Any]) -> list[Any]:
        """Their values, where each name has a number or an array."""
        found: list[Any] = []
        for own, operands in self._steps:
            if operands:
                found.append(applied(own, [found[i] for i in operands]))
            else:
                found.append(point[own] if isinstance(own, str) else own)
        return [found[i] for i in self._results]


def _span(tree: Tree, ranges: Mapping[str, Span]) -> Span:
    if isinstance(tree, str):
        if tree not in ranges:
            raise RefusalError(_unknown(tree, ranges))
        return ranges[tree]
    if isinstance(tree, tuple):
        found = extremes(tree[0], *[_span(operand, ranges) for operand in tree[1:]])
    else:
        found = [tree]
    if not all(abs(number) <= LARGEST_NUMBER**2 for number in found):
        raise OverflowError
    return min(found), max(found)


def _unknown(name: str, known: Collection[str]) -> str:
    hint = suggestion(name, known) if known else "expected a number, or see `parameters`"
    return f"has the unknown name {name!r:.40}; {hint}"

"""Arithmetic on parameters is data, and is bounded over their ranges before it is used."""

import math

import numpy as np
import pytest

from delay_mpc_ros import ProblemError
from delay_mpc_ros.problem import expression

RANGES = {"a": (1.0, 2.0), "b": (-1.0, 3.0), "\u03bc": (0.5, 0.5)}
SOUND = {
    "-a ^ 2 + b": lambda a, b: -(a**2) + b,
    "2 ** -a / (a + 1e-3)": lambda a, b: 2**-a / (a + 1e-3),
    "b^2 - b**3": lambda a, b: b**2 - b**3,
    "1 / (1 + b^2)": lambda a, b: 1 / (1 + b * b),
    "sin(2 * b) * cos(b * pi)": lambda a, b: math.sin(2 * b) * math.cos(b * math.pi),
    "sqrt(a) + exp(\u2212b) + tan(a / 2)": lambda a, b: a**0.5 + math.exp(-b) + math.tan(a / 2),
    "log(a) + log10(a) - log2(a) * ln(3)": lambda a, b: (
        math.log(a) + math.log10(a) - math.log2(a) * math.log(3)
    ),
    "asin(b / 3) - acos(b / 4)": lambda a, b: math.asin(b / 3) - math.acos(b / 4),
    "atan(b) + atan2(a, b)": lambda a, b: math.atan(b) + math.atan2(a, b),
    "sinh(b) * tanh(a)": lambda a, b: math.sinh(b) * math.tanh(a),
    "cosh(b)": lambda a, b: math.cosh(b),
    "abs(b)": lambda a, b: abs(b),
    "hypot(b, a - 1.5)": lambda a, b: math.hypot(b, a - 1.5),
    "min(a, b, 1.5) - max(a, b)": lambda a, b: min(a, b, 1.5) - max(a, b),
    "radians(a) + degrees(b)": lambda a, b: a * math.pi / 180 + b * 180 / math.pi,
    "\u00b5 \u00d7 a": lambda a, b: a / 2,
}


@pytest.mark.parametrize("text", SOUND)
def test_a_value_is_right_and_inside_its_bounds(text):
    low, high = expression.span("key", text, RANGES)
    for a, b in np.random.default_rng(0).uniform([1, -1], [2, 3], (200, 2)):
        value = expression.value(text, {"a": a, "b": b, "\u03bc": 0.5})
        assert value == pytest.approx(SOUND[text](a, b))
        assert low <= value <= high


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a.real", "nor arithmetic"),
        ("[a][0]", "nor arithmetic"),
        ("a if b else a", "nor arithmetic"),
        ("a // b", "nor arithmetic"),
        ("True", "nor arithmetic"),
        ("print(a)", "unknown function"),
        ("aa", "did you mean 'a'"),
        ("9 ** 9 ** 9 ** 9", "too large"),
        ("exp(1000 * a)", "too large"),
        ("1e999 * 0", "too large"),
        ("a + " * 100 + "a", "too long"),
        ("1 / b", "a range that holds zero"),
        ("a / 0", "divides by zero"),
        ("b ^ -2", "what can be zero"),
        ("b ^ 0.5", "fractional power"),
        ("sqrt(b)", "root"),
        ("tan(a)", "right angle"),
        ("log(a - 1)", "logarithm"),
        ("acos(a)", "outside -1 to 1"),
        ("atan2(b, a - 1)", "no angle"),
        ("atan2(b, -a)", "jump"),
        ("atan2(a)", "two arguments"),
        ("log(a, 10)", "one argument"),
        ("max(a)", "two or more"),
        ("max(0,5, a)", "decimal comma"),
        ("max(a", "in quotes"),
        ("a, b", "nor arithmetic"),
        ("240 ms", "leave out the unit"),
        ("2a", r"write \* for a product"),
        ("0,5 * a", "decimal comma"),
    ],
)
def test_what_is_not_finite_arithmetic_is_refused(text, cause):
    with pytest.raises(ProblemError, match=f"key: .*{cause}"):
        expression.span("key", text, RANGES)

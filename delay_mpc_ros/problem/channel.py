"""One transfer function with its dead time, from an input or a signal to an output."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import expression, size_limits, values
from delay_mpc_ros.problem.expression import Tree
from delay_mpc_ros.problem.formulas import Entry, Parameters, Point, evaluated, number

KEYS = ("gain", "time_constant", "numerator", "denominator", "delay")


class Channel:
    """gain * numerator / (s^integrators * a polynomial of degree `order`) * exp(-delay s).

    It is `direct` if a step of the input makes the output jump.
    """

    def __init__(self, key: str, source: str, given: Any, parameters: Parameters):
        self.key, self.source, self._parameters = key, source, parameters
        self.given = self._checked(given)
        self.delay: Entry = self.given.get("delay", 0.0)
        self._gain: Entry = self.given.get("gain", 1.0)
        above = self._trimmed(self.given.get("numerator", [1.0])) or [0.0]
        name = "denominator" if "denominator" in self.given else "time_constant"
        below = self._trimmed(self.given.get("denominator", [self.given.get(name, 0.0), 1.0]))
        if not below:
            raise ProblemError(f"{key}.denominator", "it is zero")
        least, most = parameters.span(key, below[0])
        if name == "time_constant" and least < 0:
            raise ProblemError(f"{key}.{name}", f"expected seconds, 0 or more; got {least:g}")
        if least <= 0 <= most:
            raise ProblemError(f"{key}.{name}", "the highest power's factor has zero in its range")
        if len(above) > len(below):
            raise ProblemError(
                f"{key}.numerator",
                "its degree is above the denominator's, so the output would need the future",
            )
        while len(above) > 1 and self._is_zero(above[-1]) and self._is_zero(below[-1]):
            above, below = above[:-1], below[:-1]
        self.direct = len(above) == len(below)
        self._above, self._below = (
            np.array(above, object),
            np.array(self._trimmed(below[::-1])[::-1], object),
        )
        self.order, self.integrators = len(self._below) - 1, len(below) - len(self._below)
        if self.direct:
            advice = "the delay of a channel that jumps must be known"
            parameters.require_fixed(f"{key}.delay", self.delay, advice)
            if number(self.delay, parameters.middle) < 1e-6:
                raise ProblemError(
                    key,
                    "the output would jump with the input, in the tick in which it is measured: "
                    "give the channel a delay, or a time constant",
                )

    def poles(self, point: Point) -> Array:
        """The denominator without its integrators, with 1 as the first coefficient."""
        below = evaluated(self._below, point)
        return np.asarray(below / below[0])

    def divided(self, point: Point) -> tuple[Array, Array]:
        """The quotient and the remainder of the numerator over `poles`."""
        poles = self.poles(point)
        above = evaluated(self._above, point) * number(self._gain, point)
        above = np.concatenate([np.zeros(max(self.order - len(above), 0)), above])
        above /= number(self._below[0], point)
        split = len(above) - self.order
        for i in range(split):
            above[i + 1 : i + 1 + self.order] -= above[i] * poles[1:]
        return above[:split], above[split:]

    @property
    def formulas(self) -> tuple[list[Tree], list[Tree]]:
        """The numerator with its gain, and `poles` after the first, as expressions."""
        first, *below = map(expression.tree, self._below)
        above = [("*", expression.tree(self._gain), expression.tree(f)) for f in self._above]
        return [("/", f, first) for f in above], [("/", f, first) for f in below]

    def shares_poles(self, other: "Channel") -> bool:
        """Whether the denominators are the same, but for a factor, all over the ranges."""
        if (self.order, self.integrators) != (other.order, other.integrators):
            return False
        random, spans = np.random.default_rng(0), self._parameters.spans
        points = ({name: random.uniform(*ends) for name, ends in spans.items()} for _ in range(3))
        return all(np.allclose(self.poles(p), other.poles(p), rtol=1e-12, atol=0) for p in points)

    def _checked(self, given: Any) -> dict[str, Any]:
        key, parameters = self.key, self._parameters
        forms = "{gain, time_constant, delay} or {numerator, denominator, delay}"
        if not isinstance(given, Mapping):
            raise ProblemError(key, f"expected {forms}, got {given!r:.60}")
        found: dict[str, Any] = {}
        for name, value in given.items():
            place = f"{key}.{name}"
            if name not in KEYS:
                raise ProblemError(place, f"unknown key; {values.suggestion(str(name), KEYS)}")
            if name == "delay":
                found[name] = parameters.lag(place, value, continuous=True)
            elif name in ("numerator", "denominator"):
                factors = np.atleast_1d(parameters.array(place, value))
                if factors.ndim > 1 or not factors.size:
                    raise ProblemError(place, "expected a list of factors, highest power first")
                size_limits.check_count(place, factors.size, size_limits.DEGREE + 1, "factors")
                found[name] = tuple(factors.tolist())
            else:
                found[name] = parameters.entry(place, value)
        polynomial = found.keys() & {"numerator", "denominator"}
        if polynomial and ("time_constant" in found or len(polynomial) == 1):
            raise ProblemError(key, f"expected {forms}")
        if not polynomial and "gain" not in found:
            raise ProblemError(f"{key}.gain", "this key is required, and has no value")
        return found

    def _is_zero(self, entry: Entry) -> bool:
        return self._parameters.span(self.key, entry) == (0, 0)

    def _trimmed(self, factors: Any) -> list[Entry]:
        """Without the zeros in front."""
        first = next((i for i, f in enumerate(factors) if not self._is_zero(f)), len(factors))
        return list(factors[first:])

"""A user's model as a function of the numbers that a fit may change, and where those stand."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.fit.rewriting import Place, node_at, with_nodes, with_value, words_at
from delay_mpc_ros.problem import arguments, definitions, expression
from delay_mpc_ros.problem.formulas import Point, number
from delay_mpc_ros.problem.model import Model
from delay_mpc_ros.problem.problem import Problem, family_of
from delay_mpc_ros.problem.sampling import sample, ticks_reached
from delay_mpc_ros.problem.system import Terms

INPUT_DELAY = "uncertainty.input_delay"
# A fit must not move these, and so not the parameters that they are computed from.
_PINNED: dict[str, list[Place]] = {
    "C or a vertex depends on it": [("model", "C"), ("uncertainty", "vertices")],
    "the period, a count of steps or input_delay depends on it": [
        *((key,) for key in ("dt", "horizon", "lookahead", "estimator")),
        *((key, "terminal", "steps") for key in ("constraints", "cost")),
        ("uncertainty", "input_delay"),
    ],
}
_SETTINGS = [("constraints",), ("cost",), ("path",), ("initial",), ("uncertainty",)]
Span = tuple[float, float]


class Unknown(NamedTuple):
    """A delay is in seconds, or in ticks if the model is discrete."""

    label: str
    start: float
    ranged: bool = False
    is_delay: bool = False


class Equations:
    """`unknowns` are by name. `kept` says why each other parameter is not among them.

    A limit, weight or other setting is computed from those `in_settings`.
    A delay that is written as a number becomes a parameter here. Lags of B that share an input
    move together.
    """

    def __init__(self, problem: Problem, text: str):
        self.problem, self._text, self.family = problem, text, family_of(problem)
        self.tick = problem.dt if self.family.continuous else 1.0
        self.unknowns: dict[str, Unknown] = {}
        self.kept: dict[str, str] = {}
        self._derived: dict[str, str] = {}
        self._lags: dict[float, tuple[str, float]] = {}
        self._channels: dict[str, tuple[str, ...]] = {}
        self._parameters()
        given = {field.name: getattr(problem, field.name) for field in fields(problem)}
        if problem.input_delay is None:
            given |= self._named_channels() if problem.transfer else self._named_lags()
        named = [*self._channels, *(name for name, _ in self._lags.values())]
        given["parameters"] = {**problem.parameters, **{n: self.unknowns[n].start for n in named}}
        self.model = arguments.model(given)
        lags = [lag.entry for lag in self.model.lags if lag.matrix == "B"]
        if problem.input_delay or not any(isinstance(lag, str) for lag in lags):
            low, high = problem.input_delay or (0, 0)
            middle = (low + high) / 2 if self.family.continuous else (low + high) // 2
            self.unknowns[INPUT_DELAY] = Unknown("input_delay", middle, low < high, True)
        self.start = {name: unknown.start for name, unknown in self.unknowns.items()}

    def _uses(self, given: str) -> set[str]:
        """The parameters in the value of this one, or in the ends of its range."""
        place = "parameters", given
        node = node_at(self._text, place)
        is_range = node is not None and node.id == "mapping"
        places = [(*place, "min"), (*place, "max")] if is_range else [place]
        words = set().union(*(words_at(self._text, part) for part in places))
        return words.intersection(map(expression.spelling, self.problem.parameters))

    def _behind(self, places: Sequence[Place], lags: bool = False) -> set[str]:
        """The parameters that these values depend on, at once or through others."""
        found = set().union(*(words_at(self._text, place, keys=lags) for place in places))
        for given, uses in self._users_first.items():
            if expression.spelling(given) in found:
                found |= uses
        return found

    def _parameters(self) -> None:
        problem, model = self.problem, self.family.model
        uses = {given: self._uses(given) for given in problem.parameters}
        order = definitions.in_order({given: tuple(used) for given, used in uses.items()})
        self._users_first = {given: uses[given] for given in reversed(order)}
        pinned = {
            name: reason
            for reason, places in _PINNED.items()
            for name in self._behind(places, lags=("model", "C") in places)
        }
        self.in_settings = self._behind(_SETTINGS)
        only_settings = self.in_settings - self._behind([("model",)], lags=True)
        lags = [lag for lag in model.lags if isinstance(lag.entry, str)]
        for given, used in self._users_first.items():
            name, node = expression.spelling(given), node_at(self._text, ("parameters", given))
            ranged = name in model.parameters.ranged
            own = [lag for lag in lags if name in expression.names_in(expression.tree(lag.entry))]
            is_delay = any(expression.spelling(str(lag.entry).strip()) == name for lag in own)
            if name in model.parameters.derived:
                continue
            if problem.path and name == "speed":
                self.kept[given] = "it is measured, and its range is yours to choose"
            elif name in pinned:
                self.kept[given] = pinned[name]
                pinned = dict.fromkeys(used, pinned[name]) | pinned
            elif name in only_settings:
                self.kept[given] = "the model does not use it"
            elif node is None or (used and not isinstance(node.value, str)):
                self.kept[given] = "it is written in terms of others"
                pinned = dict.fromkeys(used, "a range depends on it") | pinned
            elif used:
                self._derived = {name: node.value} | self._derived
            elif problem.input_delay and any(lag.matrix == "B" for lag in own):
                self.kept[given] = "input_delay is fitted in its place"
            elif own and not is_delay and not model.continuous:
                self.kept[given] = "a lag in ticks is computed from it"
            else:
                unknown = Unknown(given, model.parameters.middle[name], ranged, is_delay)
                self.unknowns[name] = unknown
        stated = map(expression.spelling, problem.parameters)
        self.unknowns = {name: self.unknowns[name] for name in stated if name in self.unknowns}

    def _named_lags(self) -> dict[str, Any]:
        node = node_at(self._text, ("model", "B"))
        if node is None or node.id != "mapping" or not any(_is_number(k) for k, _ in node.value):
            return {}
        B: dict[Any, Any] = {}
        groups: dict[str, Any] = {}
        for lag, matrix in self.problem.B.items():
            if not isinstance(lag, str):
                moved = (matrix != 0).any(axis=0)
                shared = (name for name, inputs in groups.items() if (inputs & moved).any())
                name = next(shared, f"fitted_lag_{len(groups)}")
                groups[name] = groups.get(name, False) | moved
                first = self.unknowns.setdefault(
                    name, Unknown(f"B's lag {lag:g}", lag, False, True)
                )
                self._lags[lag] = name, lag - first.start
                lag = f"{name} + {lag - first.start}"
            B[lag] = matrix
        return {"B": B}

    def _named_channels(self) -> dict[str, Any]:
        table: dict[str, dict[str, Any]] = {}
        for output, row in (self.problem.transfer or {}).items():
            for source, channel in row.items():
                delay, name = channel.get("delay") or 0.0, f"fitted_lag_{len(self._channels)}"
                if not isinstance(delay, str):
                    label = f"delay from {source} to {output}"
                    self.unknowns[name] = Unknown(label, float(delay), False, True)
                    self._channels[name] = "model", "transfer", output, source, "delay"
                    channel = {**channel, "delay": name}
                table.setdefault(output, {})[source] = channel
        return {"transfer": table}

    def sampled(self, values: Point, speed: float | None = None) -> Terms:
        """The matrices by tick. Stated vertices weigh the same."""
        model, later = self.model, values.get(INPUT_DELAY, 0)
        terms = _mixed(model, self._point({**values} | ({} if speed is None else {"speed": speed})))
        if model.continuous:
            return sample(terms, len(model.states), self.problem.dt, later, model.held)
        A, B, E = (
            {round(lag + shift): matrix for lag, matrix in part.items()}
            for part, shift in zip(terms[:3], (0, later, 0), strict=True)
        )
        return Terms(A, B, E, terms.offset)

    def _point(self, values: Point) -> Point:
        point = self.model.parameters.middle | dict(values)
        for name, formula in self._derived.items():
            point[name] = expression.value(formula, point)
        return point

    def longest_lags(self, spans: Mapping[str, Span]) -> tuple[int, int]:
        """Of the states and of the inputs, in ticks, once these spans are written."""
        ends = self.model.parameters.spans | {INPUT_DELAY: self.family.delays} | dict(spans)
        found = {"A": 0, "B": 0}
        for side in (0, 1):
            point = self._point({name: span[side] for name, span in ends.items()})
            for _, matrix, entry in self.model.lags:
                lag = number(entry, point) + point[INPUT_DELAY] * (matrix == "B")
                found[matrix] = max(found.get(matrix, 0), ticks_reached(lag, self.tick))
        return found["A"], found["B"]

    def written(self, spans: Mapping[str, Span]) -> str:
        """The user's text, with these unknowns changed."""
        text, changes = self._text, []
        for key, _ in node_at(text, ("model", "B")).value if self._lags else ():
            if _is_number(key):
                lag = expression.value(key.value, {})
                name, offset = self._lags[min(self._lags, key=lambda own: abs(own - lag))]
                changes += [(key, spans[name][0] + offset)] if name in spans else []
        text = with_nodes(text, changes)
        for name, (low, high) in spans.items():
            unknown, ends = self.unknowns[name], {"min": low, "max": high}
            if name in self.family.model.parameters.measured:
                continue  # its value in the log is fitted only so that the others come out right
            if name == INPUT_DELAY:
                if high or self.problem.input_delay:
                    text = with_value(text, name.split("."), ends)
            elif name in self._channels:
                text = with_value(text, self._channels[name], low)
            elif unknown.label in self.problem.parameters:
                place = "parameters", unknown.label
                text = with_value(
                    text, place, ends if node_at(text, place).id == "mapping" else low
                )
        return text


def _is_number(key: Any) -> bool:
    """Whether a key of B is a lag without a parameter, and not the name of a state."""
    try:
        return not expression.names_in(expression.parsed("model.B", key.value))
    except ProblemError:
        return False


def _mixed(model: Model, point: Point) -> Terms:
    """The model, with the mean of its stated vertices."""
    A, B, E, offset = model.terms(point)
    lagged = dict(A), dict(B), dict(E)
    for error in model.errors:
        for total, more in zip(lagged, error[:3], strict=True):
            for lag, matrix in more.items():
                total[lag] = total.get(lag, 0) + matrix / len(model.errors)
        if error.offset is not None:
            offset = (0 if offset is None else offset) + error.offset / len(model.errors)
    return Terms(*lagged, offset)

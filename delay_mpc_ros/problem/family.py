"""All the sampled models that a problem allows: over its ranges, vertices and input delays."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.problem.model import Lag, Model
from delay_mpc_ros.problem.sampling import between_samples, periods, reach, sample, ticks_reached
from delay_mpc_ros.problem.system import Shape, Terms


class Family:
    """`names`, `lower` and `upper` are the ranged parameters. `delays` is the range of the varying
    input delay: in whole ticks, or in seconds if the model is `continuous`."""

    def __init__(self, model: Model, dt: float, delays: tuple[Any, Any] | None, keeps_input: bool):
        self.model, self.dt, self.continuous = model, dt, model.continuous
        self.delays = delays or (0, 0)
        self.names = model.parameters.ranged
        self.lower, self.upper = self._ends()
        self._slope: tuple[int, Array] | None = None
        longest = dict.fromkeys("ABEC", 0)
        for lag in model.lags:
            longest[lag.matrix] = max(longest[lag.matrix], self.ticks(lag))
        self.state_lag, self.input_lag = longest["A"], longest["B"]
        self.shape = Shape(
            len(model.states),
            len(model.inputs),
            len(model.signals),
            max(longest["A"], longest["C"]),
            max(longest["B"], int(keeps_input)),
            longest["E"],
            model.has_offset,
        )

    def narrowed(self, spans: Mapping[str, tuple[float, float]]) -> "Family":
        """With some ranges cut down to these. The shape stays, so that both share one history."""
        twin, model = copy.copy(self), copy.copy(self.model)
        parameters = copy.copy(model.parameters)
        parameters.spans = parameters.spans | dict(spans)
        parameters.middle = {name: sum(ends) / 2 for name, ends in parameters.spans.items()}
        twin.model, model.parameters = model, parameters
        twin.lower, twin.upper = twin._ends()
        vars(twin).pop("_identity", None)
        return twin

    def less_slope(self, name: str, slope: Array) -> "Family":
        """With `slope` times this parameter's distance from its middle taken off every matrix."""
        twin = self.narrowed({})
        twin._slope = self.names.index(name), slope
        return twin

    def _ends(self) -> tuple[Array, Array]:
        ends = np.reshape([self.model.parameters.spans[name] for name in self.names], (-1, 2))
        return frozen(ends[:, 0]), frozen(ends[:, 1])

    def ticks(self, lag: Lag) -> int:
        """The largest lag that a delay can bring into the sampled model."""
        most = self.model.parameters.span(lag.key, lag.entry)[1]
        most += self.delays[1] if lag.matrix == "B" else 0
        return ticks_reached(most, self.dt) if self.continuous else round(most)

    @property
    def some_delays(self) -> Sequence[Any]:
        """Every whole input delay; in continuous time, the ends and three or more per period."""
        low, high = self.delays
        if not self.continuous:
            return range(low, high + 1)
        return list(np.linspace(low, high, 3 * ticks_reached(high - low, self.dt) + 1).tolist())

    def whole(self, values: ArrayLike, delay: Any = 0, mix: ArrayLike | None = None) -> Array:
        """The exactly sampled matrix, laid out like `System.whole`.

        `values` are those of the ranged parameters, and `delay` is in the unit of `delays`. In
        continuous time it may be an array with each command's own, by age, for n_b + 1 commands
        that arrive in order. `mix` weighs the stated vertices; by default they weigh the same.

        With a row of `values` for each of many points, the result is a stack, and costs far less
        than a call for each. They share the delay, and `mix` may have a row for each.
        """
        values, count = np.asarray(values, float), len(self.model.errors)
        weights = np.ones(count) / max(count, 1) if mix is None else np.asarray(mix)
        if values.ndim == 1 or self.model.takes_stacks:
            whole = self._sampled(values, delay, weights)
        else:
            each = zip(values, np.broadcast_to(weights, (len(values), count)), strict=True)
            whole = np.array([self._sampled(row, delay, own) for row, own in each])
        if self._slope is None:
            return whole
        i, slope = self._slope
        off = values[..., i] - (self.lower[i] + self.upper[i]) / 2
        return whole - np.multiply.outer(off, slope)

    def _sampled(self, values: Array, delay: Any, weights: Array) -> Array:
        model, stack = self.model, values.shape[:-1]
        ranged = zip(self.names, values.T if stack else values.tolist(), strict=True)
        terms = model.terms(model.parameters.middle | dict(ranged))
        if model.errors:
            terms = _sum([terms, *model.errors], [np.array(1.0), *weights.T])
        if self.continuous:
            terms = sample(terms, self.shape.n_x, self.dt, delay, model.held)
            return self.shape.side_by_side(terms, 0, stack)
        return self.shape.side_by_side(in_ticks(terms), round(delay), stack)

    def reached(self, lag: float) -> Any:
        """The states that the inputs under this lag of B can move."""
        spans, random = self.model.parameters.spans, np.random.default_rng(0)
        anywhere = self.model.terms({name: random.uniform(*span) for name, span in spans.items()})
        n_x, every = self.shape.n_x, (anywhere, *self.model.errors)
        links = sum((abs(A) for terms in every for A in terms.A.values()), np.zeros((n_x, n_x)))
        driven = sum(abs(terms.B[lag]) for terms in every if lag in terms.B)
        return (reach(links) @ driven).any(axis=1)

    @property
    def C(self) -> Array:
        """The outputs from the past states."""
        given = self.model.C
        lagged = between_samples(given, self.dt) if self.continuous else _rounded(given)
        blank = np.zeros_like(next(iter(lagged.values())))
        return np.hstack([lagged.get(lag, blank) for lag in range(self.shape.n_a, -1, -1)])

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the sampled model is not exact."""
        if not self.continuous:
            return ()
        span = self.model.parameters.span
        return tuple(
            f"{lag.key}: a delayed state has no exact sampled form; "
            "it is taken as linear between samples"
            for lag in self.model.lags
            if (lag.matrix == "A" and self.ticks(lag))
            or (lag.matrix == "C" and periods(span(lag.key, lag.entry)[1], self.dt)[1])
        )

    @property
    def unlike_a_step(self) -> str | None:
        """Why A looks more like derivatives than like a step from tick to tick, if it does.

        A sampled plant's A is an exponential, near the identity for a short period.
        """
        if self.continuous:
            return None
        A = in_ticks(self.model.terms(self.model.parameters.middle)).A
        traces = {lag: np.trace(matrix) for lag, matrix in A.items()}
        if A and max(traces.get(0, 0), sum(traces.values())) <= 0:
            return "on the whole, the states keep none of their value from tick to tick"
        modes = np.linalg.eigvals(A[0]) if list(A) == [0] else np.zeros(1)
        if ((modes.real < 0) & (np.abs(modes) > 1)).any():
            return "a mode swings back and grows at every tick"
        return None

    @cached_property
    def _identity(self) -> str:
        model = self.model
        given = model.given, model.parameters.spans, model.inputs, model.signals
        timing = self.dt, self.delays, self.continuous, self._slope
        return repr(_plain((given, model.parameters.derived, self.shape, timing)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def in_ticks(terms: Terms) -> Terms:
    """Discrete terms, with lags that were computed made whole again."""
    return Terms(_rounded(terms.A), _rounded(terms.B), _rounded(terms.E), terms.offset)


def _rounded(lagged: Any) -> dict[int, Array]:
    found: dict[int, Array] = {}
    for lag, matrix in lagged.items():
        found[round(lag)] = found.get(round(lag), 0) + matrix
    return found


def _sum(parts: Sequence[Terms], weights: Sequence[Array]) -> Terms:
    A, B, E = lagged = dict[Any, Array](), dict[Any, Array](), dict[Any, Array]()
    offset = None
    for part, weight in zip(parts, weights, strict=True):
        for total, more in zip(lagged, part[:3], strict=True):
            for lag, matrix in more.items():
                total[lag] = total.get(lag, 0) + weight[..., None, None] * matrix
        if part.offset is not None:
            offset = weight[..., None] * part.offset + (0 if offset is None else offset)
    return Terms(A, B, E, offset)


def _plain(value: Any) -> Any:
    """Nested lists, whose text shows every digit."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return [(key, _plain(entry)) for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return _plain(vars(value)) if hasattr(value, "__dataclass_fields__") else value

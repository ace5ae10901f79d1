"""A model as it was written, in ticks or in seconds: matrices for any values of its parameters."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import expression, size_limits, values
from delay_mpc_ros.problem.expression import Tree
from delay_mpc_ros.problem.formulas import (
    Arrays,
    Entry,
    Parameters,
    Point,
    by_value,
    evaluated,
    lag_key,
)
from delay_mpc_ros.problem.system import Terms, Vertex


class Lag(NamedTuple):
    """A delay, its key in the problem file, and the matrix that it belongs to: A, B, E or C."""

    key: str
    matrix: str
    entry: Entry


class Model(ABC):
    """What the forms of a model share. `given` holds the checked arguments of `Problem`.

    `C` and `errors`, the stated vertices, hold numbers, with lags in the model's own unit. The
    states in `held` follow an input at once. A disturbance enters the states in `disturbed`.
    If it `takes_stacks`, `terms` may be given a stack of points.
    """

    parameters: Parameters
    continuous: bool
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    signals: tuple[str, ...]
    given: dict[str, Any]
    lags: list[Lag]
    C: Mapping[Any, Array]
    has_offset: bool
    disturbed: tuple[int, ...]
    errors: tuple[Terms, ...] = ()
    held: tuple[int, ...] = ()
    takes_stacks: bool = False

    @abstractmethod
    def terms(self, point: Point) -> Terms:
        """The matrices by lag, for these values of the parameters."""

    @property
    @abstractmethod
    def formulas(self) -> Iterator[tuple[str, Tree]]:
        """With their keys, the expressions whose sums and products make the entries and lags."""

    @abstractmethod
    def rates(self, mix: Sequence[Tree]) -> Iterator[tuple[str, list[list[Tree]]]]:
        """With their keys, the blocks of A without delay. `mix` weighs the stated vertices."""


class Matrices(Model):
    """A model in state space."""

    def __init__(self, given: Mapping[str, Any], parameters: Parameters, continuous: bool):
        self.parameters, self.continuous, self.lags = parameters, continuous, []
        A, B = (parameters.by_lag(f"model.{name}", given[name], continuous) for name in "AB")
        if not B:
            raise ProblemError("model.B", "expected a matrix for at least one lag")
        first = np.atleast_1d(next(iter(B.values())))
        n_x = len(np.atleast_1d(next(iter(A.values()), first)))
        self.states = _names("states", given["states"], "x", n_x)
        n_x = len(self.states)
        self.inputs = _names("inputs", given["inputs"], "u", max(first.size // n_x, 1))
        self.signals = signal_names(given["signals"])
        self._model = self._terms(
            ("model.A", "model.B", "model.E", "model.offset"), A, B, given["E"], given["offset"]
        )
        self._at = _TermsAt(self._model)
        if self.signals and not self._model.E:
            raise ProblemError("model.E", "this key is required, to say how the signals act")
        outputs, C = self._outputs(given["outputs"], given["C"])
        vertices = tuple(self._vertices(given["vertices"]))
        self.errors = tuple(_TermsAt(vertex)(parameters.middle) for vertex in vertices)
        self.has_offset = any(part.offset is not None for part in (self._model, *vertices))
        self.disturbed = tuple(range(n_x))
        self.takes_stacks = not parameters.ranges_in([lag.entry for lag in self.lags])
        self.given = self._model._asdict() | {
            "outputs": outputs,
            "C": C,
            "vertices": tuple(Vertex(*vertex) for vertex in vertices),
            "transfer": None,
        }

    def terms(self, point: Point) -> Terms:
        return self._at(point)

    @property
    def formulas(self) -> Iterator[tuple[str, Tree]]:
        for name, lagged in zip("ABE", self._model[:3], strict=True):
            for lag, matrix in lagged.items():
                yield from ((f"model.{name}", expression.tree(e)) for e in (lag, *matrix.flat))
        if self._model.offset is not None:
            yield from (("model.offset", expression.tree(e)) for e in self._model.offset)

    def rates(self, mix: Sequence[Tree]) -> Iterator[tuple[str, list[list[Tree]]]]:
        found: list[list[Tree]] = [[0.0] * len(self.states) for _ in self.states]
        for weight, terms in zip((1.0, *mix), (self._model, *self.errors), strict=True):
            for lag, matrix in terms.A.items():
                if weight and self.parameters.span("model.A", lag)[1] == 0:
                    for i, j in np.argwhere(matrix != 0):
                        term = "*", weight, expression.tree(matrix[i, j])
                        found[i][j] = ("+", found[i][j], term) if found[i][j] else term
        yield "model.A", found

    def _sized(self, key: str, name: str, value: Any, rows: int) -> dict[Any, Any]:
        columns, what = {
            "B": (len(self.inputs), "input"),
            "E": (len(self.signals), "signal"),
        }.get(name, (len(self.states), "state"))
        meaning = f"a row per {'output' if name == 'C' else 'state'}, a column per {what}"
        lagged = self.parameters.by_lag(key, value, self.continuous)
        if lagged and not columns:
            raise ProblemError(key, "there are no signals: name them under `signals`")
        for lag, matrix in lagged.items():
            place = lag_key(key, lag)
            sized = values.matrix(
                place, evaluated(matrix, self.parameters.middle), rows, columns, meaning
            )
            lagged[lag] = matrix.reshape(sized.shape)
            self.lags.append(Lag(place, name, lag))
        return lagged

    def _terms(self, keys: tuple[str, ...], A: Any, B: Any, E: Any, offset: Any) -> Terms:
        n_x = len(self.states)
        A, B, E = (
            self._sized(key, name, value, n_x)
            for key, name, value in zip(keys, "ABE", (A, B, E), strict=False)
        )
        if offset is not None:
            offset = self.parameters.row(keys[3], offset, n_x, "state")
        return Terms(A, B, E, offset)

    def _outputs(self, outputs: Any, C: Any) -> tuple[tuple[str, ...] | None, Any]:
        n_x, parameters = len(self.states), self.parameters
        if C is None:
            names = self.states if outputs is None else _names("outputs", outputs, "y", 0)
            for name in names:
                if name not in self.states:
                    raise ProblemError(
                        "outputs", f"{name!r} is not a state, so model.C must say what it is"
                    )
            self.C = {0: np.eye(n_x)[[self.states.index(name) for name in names]]}
            return None if outputs is None else names, None
        C = parameters.by_lag("model.C", C, self.continuous)
        if not C:
            raise ProblemError("model.C", "expected a matrix for at least one lag")
        names = _names("outputs", outputs, "y", max(next(iter(C.values())).size // n_x, 1))
        C = self._sized("model.C", "C", C, len(names))
        advice = "C must be known; scale a state so that the range moves to A or B"
        for lag, matrix in C.items():
            parameters.require_fixed(lag_key("model.C", lag), [lag, *matrix.flat], advice)
        self.C = by_value(C, Arrays([*C.values()]).at(parameters.middle), parameters.middle)
        return names, C

    def _vertices(self, vertices: Any) -> Iterator[Terms]:
        for i, vertex in enumerate(vertices):
            key = f"uncertainty.vertices.{i}"
            if not isinstance(vertex, Vertex):
                raise ProblemError(key, f"expected a Vertex, got {vertex!r:.60}")
            keys = tuple(f"{key}.{name}" for name in ("dA", "dB", "dE", "d_offset"))
            terms = self._terms(keys, vertex.dA, vertex.dB, vertex.dE, vertex.d_offset)
            if self.parameters.ranged:
                parts = [part for lagged in terms[:3] for pair in lagged.items() for part in pair]
                for part in (*parts, terms.offset):
                    self.parameters.require_fixed(key, part, "a vertex is one fixed model")
            yield terms


def signal_names(signals: Any) -> tuple[str, ...]:
    if signals is None or (isinstance(signals, list | tuple) and not signals):
        return ()
    return _names("signals", signals, "d", 0)


def _names(key: str, given: Any, letter: str, count: int) -> tuple[str, ...]:
    names = values.names(
        key, [f"{letter}{i + 1}" for i in range(count)] if given is None else given
    )
    size_limits.check_count(key, len(names))
    return names


class _TermsAt:
    """From a point, or a stack of them, to the numbers of terms that may hold expressions."""

    def __init__(self, terms: Terms):
        self._lags = [list(lagged) for lagged in terms[:3]]
        matrices = [matrix for lagged in terms[:3] for matrix in lagged.values()]
        self._arrays = Arrays(matrices if terms.offset is None else [*matrices, terms.offset])

    def __call__(self, point: Point) -> Terms:
        arrays = self._arrays.at(point)
        A, B, E = (by_value(lags, arrays, point) for lags in self._lags)
        return Terms(A, B, E, next(arrays, None))

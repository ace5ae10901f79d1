"""The whole control problem, checked once when it is made."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.problem import limits, values
from delay_mpc_ros.problem.polytope import Polytope, checked
from delay_mpc_ros.problem.sampled import Sampled
from delay_mpc_ros.problem.system import Lagged, Shape, System, Terms, Vertex, build_system

FILTERS = ("ball", "diagonal", "full")

Matrices = Mapping[int, ArrayLike] | ArrayLike
Sets = Polytope | Sequence[Polytope]


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """A model with its uncertainty, limits and cost. `dataclasses.replace` makes a variant.

    `A`, `B` and a vertex's `dA`, `dB` are matrices by lag: a mapping, a list from lag 0 on, or the
    one matrix of lag 0. `state_set` and `input_set` are one polytope, or one for each step of the
    horizon. The other arguments mean what their keys mean in the problem file.
    """

    A: Lagged
    B: Lagged
    horizon: int
    Q: Array
    R: Array
    state_set: Polytope | tuple[Polytope, ...]
    input_set: Polytope | tuple[Polytope, ...]
    vertices: tuple[Vertex, ...]
    disturbance: Array
    input_delay: tuple[int, int] | None
    terminal_set: Polytope | str | None
    terminal_set_steps: int
    terminal_cost: Array | str | None
    terminal_cost_steps: int | None
    filter: str
    dt: float
    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    initial_state: Array
    past_states: Array | None
    past_inputs: Array | None
    signals: tuple[str, ...]
    E: Lagged
    offset: Array | None
    signal_error: Array
    outputs: tuple[str, ...] | None
    C: Lagged | None
    output_set: Polytope | None
    input_rate: tuple[Array, Array] | None
    output_cost: Array | None
    rate_cost: Array | None
    lookahead: int | None

    def __init__(
        self,
        *,
        A: Matrices,
        B: Matrices,
        horizon: int,
        Q: ArrayLike = 1.0,
        R: ArrayLike = 1.0,
        state_set: Sets | None = None,
        input_set: Sets | None = None,
        vertices: Sequence[Vertex] = (),
        disturbance: ArrayLike = 0.0,
        input_delay: tuple[int, int] | None = None,
        terminal_set: Polytope | str | None = None,
        terminal_set_steps: int = 1,
        terminal_cost: ArrayLike | str | None = None,
        terminal_cost_steps: int | None = None,
        filter: str = "diagonal",
        dt: float = 1.0,
        name: str = "problem",
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        initial_state: ArrayLike | None = None,
        past_states: ArrayLike | None = None,
        past_inputs: ArrayLike | None = None,
        signals: Sequence[str] = (),
        E: Matrices | None = None,
        offset: ArrayLike | None = None,
        signal_error: ArrayLike = 0.0,
        outputs: Sequence[str] | None = None,
        C: Matrices | None = None,
        output_set: Polytope | None = None,
        input_rate: tuple[ArrayLike, ArrayLike] | None = None,
        output_cost: ArrayLike | None = None,
        rate_cost: ArrayLike | None = None,
        lookahead: int | None = None,
    ):
        self._set(name=str(name), dt=values.positive("dt", dt))
        self._set(horizon=values.whole("horizon", horizon, 1))
        if filter not in FILTERS:
            raise ProblemError(
                "filter", f"expected one of {', '.join(FILTERS)}; got {filter!r:.60}"
            )
        self._set(filter=filter)
        self._set_model(values.by_lag("model.A", A), values.by_lag("model.B", B), states, inputs)
        self._set_delay(input_delay)
        self._set_feed(signals, E, offset, signal_error)
        self._set_outputs(outputs, C, output_set, output_cost)
        self._set_rates(input_rate, rate_cost)
        self._set(
            lookahead=None
            if lookahead is None
            else values.whole("lookahead", lookahead, self.horizon)
        )
        self._set_uncertainty(vertices, disturbance)
        self._set_limits(state_set, input_set, terminal_set, terminal_set_steps)
        self._set_cost(Q, R, terminal_cost, terminal_cost_steps)
        self._set_initial(initial_state, past_states, past_inputs)

    @property
    def n_x(self) -> int:
        return len(self.states)

    @property
    def n_u(self) -> int:
        return len(self.inputs)

    @property
    def n_a(self) -> int:
        """The largest lag of a state."""
        return self._shape.n_a

    @property
    def n_b(self) -> int:
        """The largest lag of an input; at least 1 where its change is limited or costs."""
        return self._shape.n_b

    @property
    def n_y(self) -> int:
        """How many outputs there are. Without any, the states are the outputs."""
        return len(self.outputs or self.states)

    @property
    def X(self) -> Polytope:
        """The limits on the state now."""
        return self._state_sets[0]

    @property
    def U(self) -> Polytope:
        """The limits on the input now."""
        return self._input_sets[0]

    def initial_history(self) -> tuple[Array, Array]:
        """The n_a + 1 states and n_b inputs that a simulation starts from, oldest first."""
        states = np.zeros((self.n_a, self.n_x)) if self.past_states is None else self.past_states
        inputs = np.zeros((self.n_b, self.n_u)) if self.past_inputs is None else self.past_inputs
        return np.vstack([states, self.initial_state]), inputs.copy()

    @cached_property
    def _sampled(self) -> Sampled:
        errors = [Terms(v.dA, v.dB, v.dE, v.d_offset) for v in self.vertices]
        model, C = Terms(self.A, self.B, self.E, self.offset), self.C or {0: np.eye(self.n_x)}
        n_y, n_u = self.n_y, self.n_u
        lower, upper = self.input_rate or np.full((2, n_u), [[-np.inf], [np.inf]])
        return Sampled(
            build_system(
                self._shape, model, errors, self._delays, C, self.disturbance, self.signal_error
            ),
            self._state_sets,
            self._input_sets,
            self.output_set or Polytope(np.zeros((0, n_y)), []),
            Polytope.box(lower * self.dt, upper * self.dt),
            self.Q,
            self.R,
            np.zeros((n_y, n_y)) if self.output_cost is None else self.output_cost,
            np.zeros((n_u, n_u)) if self.rate_cost is None else self.rate_cost,
            self.signal_error,
            self._lags[1],
            self.disturbance,
        )

    @cached_property
    def _lags(self) -> tuple[int, int]:
        """The longest delays in the dynamics, of a state and of an input."""
        return (
            max([0, *self.A, *(lag for vertex in self.vertices for lag in vertex.dA)]),
            max([0, *self.B, *(lag for vertex in self.vertices for lag in vertex.dB)])
            + self._delays[-1],
        )

    @cached_property
    def _shape(self) -> Shape:
        keeps_input = self.input_rate is not None or self.rate_cost is not None
        return Shape(
            self.n_x,
            self.n_u,
            len(self.signals),
            max(self._lags[0], *(self.C or [0])),
            max(self._lags[1], int(keeps_input)),
            max([0, *self.E, *(lag for vertex in self.vertices for lag in vertex.dE)]),
            self.offset is not None or any(v.d_offset is not None for v in self.vertices),
        )

    @property
    def _delays(self) -> range:
        shortest, longest = self.input_delay or (0, 0)
        return range(shortest, longest + 1)

    @property
    def _state_sets(self) -> tuple[Polytope, ...]:
        sets = self.state_set
        return sets if isinstance(sets, tuple) else (sets,) * self.horizon

    @property
    def _input_sets(self) -> tuple[Polytope, ...]:
        sets = self.input_set
        return sets if isinstance(sets, tuple) else (sets,) * self.horizon

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _sized(self, key: str, lagged: Lagged, of_inputs: bool | None) -> Lagged:
        columns, what = (self.n_u, "input") if of_inputs else (self.n_x, "state")
        if of_inputs is None:
            columns, what = len(self.signals), "signal"
        meaning = f"a row per state, a column per {what}"
        return {
            lag: values.matrix(f"{key}.{lag}", lagged[lag], self.n_x, columns, meaning)
            for lag in sorted(lagged)
        }

    def _set_model(self, A: Lagged, B: Lagged, states: Any, inputs: Any) -> None:
        if not B:
            raise ProblemError("model.B", "expected a matrix for at least one lag")
        first = np.atleast_1d(next(iter(B.values())))
        if states is None:
            states = [f"x{i + 1}" for i in range(len(np.atleast_1d(next(iter(A.values()), first))))]
        self._set(states=values.names("states", states))
        if inputs is None:
            inputs = [f"u{i + 1}" for i in range(max(first.size // self.n_x, 1))]
        self._set(inputs=values.names("inputs", inputs))
        limits.check_dimensions(self.n_x, self.n_u)
        self._set(A=self._sized("model.A", A, False), B=self._sized("model.B", B, True))

    def _set_feed(self, signals: Any, E: Any, offset: Any, error: Any) -> None:
        self._set(signals=values.names("signals", signals) if len(signals) else ())
        self._set(
            E=self._sized("model.E", values.by_lag("model.E", E), None),
            offset=None
            if offset is None
            else values.row("model.offset", offset, self.n_x, "state"),
            signal_error=frozen(np.broadcast_to(error, len(self.signals))),
        )

    def _set_outputs(self, outputs: Any, C: Any, limits: Any, cost: Any) -> None:
        self._set(outputs=None if outputs is None else values.names("outputs", outputs))
        meaning = "a row per output, a column per state"
        if C is not None:
            C = {
                lag: values.matrix(f"model.C.{lag}", matrix, self.n_y, self.n_x, meaning)
                for lag, matrix in values.by_lag("model.C", C).items()
            }
        self._set(
            C=C,
            output_set=limits and checked("constraints.output", limits, self.n_y, "output"),
            output_cost=None
            if cost is None
            else values.weight("cost.outputs", cost, self.n_y, False),
        )

    def _set_rates(self, rate: Any, cost: Any) -> None:
        self._set(
            input_rate=rate and tuple(frozen(np.broadcast_to(side, self.n_u)) for side in rate),
            rate_cost=None if cost is None else values.weight("cost.rate", cost, self.n_u, False),
        )

    def _set_delay(self, delay: Any) -> None:
        key = "uncertainty.input_delay"
        if delay is not None:
            if not isinstance(delay, Sequence) or len(delay) != 2:
                raise ProblemError(key, f"expected (min, max), got {delay!r:.60}")
            shortest = values.whole(f"{key}.min", delay[0], 0)
            delay = shortest, values.whole(f"{key}.max", delay[1], shortest)
        self._set(input_delay=delay)

    def _set_uncertainty(self, vertices: Sequence[Vertex], disturbance: ArrayLike) -> None:
        sized = []
        for i, vertex in enumerate(vertices):
            key = f"uncertainty.vertices.{i}"
            if not isinstance(vertex, Vertex):
                raise ProblemError(key, f"expected a Vertex, got {vertex!r:.60}")
            dA = self._sized(f"{key}.dA", values.by_lag(f"{key}.dA", vertex.dA), False)
            dB = self._sized(f"{key}.dB", values.by_lag(f"{key}.dB", vertex.dB), True)
            dE = self._sized(f"{key}.dE", values.by_lag(f"{key}.dE", vertex.dE), None)
            more = vertex.d_offset
            more = None if more is None else values.row(f"{key}.d_offset", more, self.n_x, "state")
            sized.append(Vertex(dA, dB, dE, more))
        key = "uncertainty.disturbance"
        bound = values.numbers(key, disturbance)
        bound = (
            values.row(key, bound, self.n_x, "state") if bound.ndim else np.full(self.n_x, bound)
        )
        if (bound < 0).any():
            raise ProblemError(key, "expected bounds of zero or more")
        self._set(vertices=tuple(sized), disturbance=frozen(bound))
        if self.horizon <= max(self._lags):
            raise ProblemError(
                "horizon",
                f"{self.horizon} is too short: it must exceed the largest lag, {max(self._lags)}",
            )

    def _set_limits(self, states: Any, inputs: Any, terminal: Any, steps: int) -> None:
        def sets(key: str, value: Any, size: int, what: str) -> Polytope | tuple[Polytope, ...]:
            if value is None:
                return Polytope(np.zeros((0, size)), [])
            if not isinstance(value, Sequence):
                return checked(key, value, size, what)
            if len(value) != self.horizon:
                raise ProblemError(
                    key,
                    f"expected one Polytope, or one per step ({self.horizon}); got {len(value)}",
                )
            return tuple(checked(f"{key}.{t}", one, size, what) for t, one in enumerate(value))

        limits.check_horizon(self.horizon)
        if isinstance(terminal, str):
            values.word("constraints.terminal", terminal, "invariant", "a set")
        elif terminal is not None:
            terminal = checked("constraints.terminal", terminal, self.n_x, "state")
        self._set(
            state_set=sets("constraints.state", states, self.n_x, "state"),
            input_set=sets("constraints.input", inputs, self.n_u, "input"),
            terminal_set=terminal,
            terminal_set_steps=self._steps("constraints.terminal.steps", steps),
        )
        facets = max(len(s.b) for s in self._state_sets) + max(len(s.b) for s in self._input_sets)
        facets += len(terminal.b) if isinstance(terminal, Polytope) else 0
        vertices = max(len(self.vertices), 1) * len(self._delays)
        limits.check_size(self.n_x, self.n_u, *self._lags, self.horizon, vertices, facets)

    def _steps(self, key: str, value: Any) -> int:
        steps = values.whole(key, value, 1)
        if steps > self.horizon + 1:
            raise ProblemError(key, f"a plan has only {self.horizon + 1} states, got {steps}")
        return steps

    def _set_cost(self, Q: ArrayLike, R: ArrayLike, terminal: Any, steps: int | None) -> None:
        self._set(
            Q=values.weight("cost.Q", Q, self.n_x, definite=False),
            R=values.weight("cost.R", R, self.n_u, definite=self.rate_cost is None),
        )
        if isinstance(terminal, str):
            values.word("cost.terminal", terminal, "lq", "{Q, steps}")
            _ = self._sampled.lq_weight  # a model that cannot be stabilised is refused here
        elif terminal is not None:
            terminal = values.weight("cost.terminal.Q", terminal, self.n_x, definite=False)
        self._set(
            terminal_cost=terminal,
            terminal_cost_steps=None
            if steps is None
            else self._steps("cost.terminal.steps", steps),
        )

    def _set_initial(self, state: Any, states: Any, inputs: Any) -> None:
        state = np.zeros(self.n_x) if state is None else state
        meaning = "a row per past step, oldest first"
        if states is not None:
            states = values.matrix("initial.past_states", states, self.n_a, self.n_x, meaning)
        if inputs is not None:
            inputs = values.matrix("initial.past_inputs", inputs, self.n_b, self.n_u, meaning)
        self._set(
            initial_state=values.row("initial.state", state, self.n_x, "state"),
            past_states=states,
            past_inputs=inputs,
        )


def sampled(problem: Problem) -> Sampled:
    """The inner side of a problem, which the package shares and users do not see."""
    return problem._sampled


def with_sampled(problem: Problem, inner: Sampled) -> Problem:
    """The problem with another inner side, such as one with more caution."""
    twin = copy.copy(problem)
    twin._set(_sampled=inner)
    return twin


def system_of(problem: Problem) -> System:
    return problem._sampled.system


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a Problem, got {problem!r:.60}; see load_problem")

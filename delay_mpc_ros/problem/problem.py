"""The whole control problem, checked once when it is made."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, frozen
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.problem import arguments, size_limits
from delay_mpc_ros.problem.default_horizon import default_horizon
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.path import PathSettings
from delay_mpc_ros.problem.polytope import Polytope, checked
from delay_mpc_ros.problem.ranges.hull import hull
from delay_mpc_ros.problem.sampled import Sampled
from delay_mpc_ros.problem.system import Lagged, System, Vertex, build_system

Matrices = Mapping[Any, ArrayLike] | ArrayLike
Sets = Polytope | Sequence[Polytope]


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """A model with its uncertainty, limits and cost. `dataclasses.replace` makes a variant.

    `A`, `B`, `E`, `C` and a vertex's parts are matrices by lag: a mapping, a list from lag 0 on, or
    the one matrix of lag 0. An entry or a lag may be text, such as "-1 / lag". A parameter is a
    number, such text, (min, max), or a mapping as in the file, and `input_rate` is (lower, upper).
    `state_set` and `input_set` are one polytope, or one for each step of the horizon. `Q` is 1
    unless there is an `output_cost`, and `R` unless there is a `rate_cost`. The other arguments
    mean what their keys mean in the problem file. The fields keep the model as it was given, not
    its sampled form. A `horizon` that is left out is chosen from the model; `replace` keeps that
    number, unless it is given `horizon=None`.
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
    input_delay: tuple[Any, Any] | None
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
    time: str
    parameters: Mapping[str, Any]
    transfer: Mapping[str, Mapping[str, Mapping[str, Any]]] | None
    noise: Array
    output_with_noise: bool
    window: int | None
    offset_gain: float | None
    prior: bool | None
    path: PathSettings | None

    def __init__(
        self,
        *,
        A: Matrices | None = None,
        B: Matrices | None = None,
        horizon: int | None = None,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        state_set: Sets | None = None,
        input_set: Sets | None = None,
        vertices: Sequence[Vertex] = (),
        disturbance: ArrayLike = 0.0,
        input_delay: tuple[float, float] | None = None,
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
        time: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        transfer: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None,
        noise: ArrayLike = 0.0,
        output_with_noise: bool = False,
        window: int | None = None,
        offset_gain: float | None = None,
        prior: bool | None = None,
        path: PathSettings | None = None,
    ):
        given = dict(locals())
        self._set(**arguments.tuning(given))
        model = arguments.model(given)
        self._set(**model.given, states=model.states, inputs=model.inputs, signals=model.signals)
        self._set(time=arguments.TIMES[model.continuous], parameters=model.parameters.given)
        self._set(**arguments.uncertainty(given, model, self.n_y))
        keeps_input = input_rate is not None or rate_cost is not None
        self._set(_family=Family(model, self.dt, self.input_delay, keeps_input))
        self._set(_horizon_is_chosen=horizon is None)
        if horizon is None:
            arguments.check_lags(self._family, None)
            self._set(**arguments.tuning(given | {"horizon": default_horizon(self._family, given)}))
        arguments.check_lags(self._family, self.horizon)
        sizes = self.n_x, self.n_u, self.n_y, self.horizon
        self._set(**arguments.constraints(given, *sizes), **arguments.cost(given, *sizes))
        shortest, longest = self._family.delays
        n_delays = int((longest - shortest) / (self.dt if model.continuous else 1)) + 1
        self._check_size(max(len(self.vertices), 1) * n_delays)
        self._set(**arguments.initial(given, self._family))
        self._set(_doubts=arguments.doubts(given, self._family))
        for doubt in doubts_of(self):
            warnings.warn(f"{self.name}: {doubt}", stacklevel=2)
        self._check_size(len(self._sampled.system.whole_errors))
        is_cut = self.path is not None and "speed" in model.parameters.measured
        if isinstance(self.terminal_cost, str) and not is_cut:  # else only its bands need to be
            _ = self._sampled.lq_weight  # a model that cannot be stabilised is refused here

    @property
    def n_x(self) -> int:
        return len(self.states)

    @property
    def n_u(self) -> int:
        return len(self.inputs)

    @property
    def n_a(self) -> int:
        """The largest lag of a state."""
        return self._family.shape.n_a

    @property
    def n_b(self) -> int:
        """The largest lag of an input; at least 1 where its change is limited or costs."""
        return self._family.shape.n_b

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
        """The n_a + 1 states and n_b inputs that a simulation starts from, oldest first.

        A past that is not given is zero. With an offset it is rest: the initial state, and the
        input that comes nearest to holding it.
        """
        system, state, held = self._sampled.system, np.zeros(self.n_x), np.zeros(self.n_u)
        if system.has_offset or self.transfer is not None:
            state = self.initial_state
            held = system.holding_input(state, np.zeros(system.n_s), np.ones(self.n_x))
        if system.has_offset or self.transfer is not None or self.input_rate is not None:
            held = self.U.project(held)
        states = np.tile(state, (self.n_a, 1)) if self.past_states is None else self.past_states
        inputs = np.tile(held, (self.n_b, 1)) if self.past_inputs is None else self.past_inputs
        return np.vstack([states, self.initial_state]), inputs.copy()

    @property
    def _family(self) -> Family:
        family: Family = self.__dict__["_family"]
        return family

    @cached_property
    def _sampled(self) -> Sampled:
        family, n_y, n_u = self._family, self.n_y, self.n_u
        disturbance = np.zeros(self.n_x)
        disturbance[list(family.model.disturbed)] = self.disturbance
        lower, upper = self.input_rate or np.full((2, n_u), [[-np.inf], [np.inf]])
        return Sampled(
            system=build_system(
                family.shape, *hull(family), family.C, disturbance, self.signal_error
            ),
            state_sets=self._state_sets,
            input_sets=self._input_sets,
            output_set=self._true_output_set(),
            change_set=Polytope.box(lower * self.dt, upper * self.dt),
            Q=self.Q,
            R=self.R,
            output_cost=np.zeros((n_y, n_y)) if self.output_cost is None else self.output_cost,
            rate_cost=np.zeros((n_u, n_u)) if self.rate_cost is None else self.rate_cost,
            signal_error=self.signal_error,
            input_lag=family.input_lag,
            disturbance=frozen(disturbance),
            noise=self.noise,
            window=self.window,
            offset_gain=self.offset_gain,
            prior=self.prior,
            family=family if family.names else None,
            notes=(*doubts_of(self), *family.notes),
        )

    def _true_output_set(self) -> Polytope:
        """The limits on the outputs without their noise."""
        given = self.output_set or Polytope(np.zeros((0, self.n_y)), [])
        if not self.output_with_noise:
            return given
        try:
            narrower = Polytope(given.F, given.b - np.abs(given.F) @ self.noise)
            return checked("constraints.output", narrower, self.n_y, "output")
        except ProblemError as error:
            raise ProblemError(error.key, "the noise alone fills these limits") from None

    def _check_size(self, vertices: int) -> None:
        facets = sum(max(len(s.b) for s in sets) for sets in (self._state_sets, self._input_sets))
        for more in (self.terminal_set, self.output_set):
            facets += len(more.b) if isinstance(more, Polytope) else 0
        facets += 2 * self.n_u * (self.input_rate is not None)
        steps = self.horizon, self.lookahead or self.horizon
        size_limits.check_size(self._family.shape, *steps, vertices, facets)

    @property
    def _delays(self) -> Any:
        return self._family.some_delays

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


def sampled(problem: Problem) -> Sampled:
    """The inner side of a problem, which the package shares and users do not see."""
    return problem._sampled


def with_sampled(problem: Problem, inner: Sampled) -> Problem:
    """The problem with another inner side, such as one with more caution."""
    twin = copy.copy(problem)
    twin._set(_sampled=inner)
    return twin


def in_band(
    problem: Problem, spans: Mapping[str, tuple[float, float]], window: int | None
) -> Problem:
    """The problem with its measured parameters in these ranges, and this estimator's window."""
    band = copy.copy(problem)
    del vars(band)["_sampled"]
    gain = sampled(problem).offset_gain
    band._set(_family=problem._family.narrowed(spans), _unbanded=problem)
    band._set(window=window, offset_gain=gain)
    return band


def unbanded(problem: Problem) -> Problem:
    """The problem that this one is a band of; or itself."""
    whole: Problem = vars(problem).get("_unbanded", problem)
    return whole


def family_of(problem: Problem) -> Family:
    """The model as it was given, which can be sampled for any values of its parameters."""
    return problem._family


def speeds_of(problem: Problem) -> tuple[float, float]:
    """The least and the greatest signed speed that the model of a vehicle on a path is for."""
    assert problem.path is not None
    parameters = problem._family.model.parameters
    span = parameters.spans.get("speed", (problem.path.speed,) * 2)
    is_cut = "speed" in parameters.measured and unbanded(problem) is problem
    return problem.path.driven(*span) if is_cut else span


def wants_backup(problem: Problem) -> bool:
    """Whether each command must have a way to rest under one fixed feedback."""
    return isinstance(problem.terminal_set, str) and problem.path is None


def wants_stop(problem: Problem) -> bool:
    """Whether each command must have a vehicle's backup: a stop along its path.

    A body asks for one too, since nothing less keeps it from an obstacle.
    """
    path = problem.path
    return path is not None and (isinstance(problem.terminal_set, str) or bool(path.body))


def horizon_is_chosen(problem: Problem) -> bool:
    """Whether the horizon was left out, and so comes from the model."""
    return bool(problem.__dict__["_horizon_is_chosen"])


def doubts_of(problem: Problem) -> tuple[str, ...]:
    """What was warned of when the problem was made."""
    doubts: tuple[str, ...] = problem.__dict__["_doubts"]
    return doubts


def system_of(problem: Problem) -> System:
    return problem._sampled.system


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected a Problem, got {problem!r:.60}; see load_problem")

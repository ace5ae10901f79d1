"""The simulated plant, with the true time-varying uncertainty."""

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.choices import UNCERTAINTIES
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.possible_models import models_of
from delay_mpc_ros.problem.problem import Problem, require_problem, sampled
from delay_mpc_ros.sim.sweep import Given, Sweep


def check_draws(seed: int, uncertainty: str) -> None:
    if uncertainty not in UNCERTAINTIES:
        raise InputError(
            f"uncertainty: expected one of {', '.join(UNCERTAINTIES)}; got {uncertainty!r:.60}"
        )
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: expected a whole number, 0 or more; got {seed!r:.60}")


class Plant:
    """Starts from the problem's `initial`, and draws a new model and disturbance at every step.

    `uniform` mixes the vertices with weights uniform on the simplex, and takes the disturbance
    uniform in its box. `vertices` takes one vertex and one corner. `none` is the nominal model. A
    varying input delay is drawn whole, unless it is in seconds: then each command has its own, and
    they arrive in order. Parameters with ranges are drawn anywhere, at a corner, or at the centre.
    A signal's error and the noise are drawn like the disturbance.

    A measured parameter goes from end to end of its range within its rate, or stays in the middle
    with `none`. `parameters` gives some instead: a number, or one per tick of which the last holds.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        uncertainty: str = "uniform",
        parameters: Given = None,
    ):
        require_problem(problem)
        check_draws(seed, uncertainty)
        inner = sampled(problem)
        self._system = system = inner.system
        self._has_outputs = problem.outputs is not None
        self._models = models_of(problem)
        self._sweep = Sweep(problem, seed, uncertainty, parameters)
        self._disturbance = inner.disturbance
        self._signal_error = inner.signal_error
        self._uncertainty = uncertainty
        self._random = np.random.default_rng(seed)
        self._noise_bound = inner.noise
        self._noise_random = np.random.default_rng([seed, 2])  # measuring changes no other draw
        self._noise: Array | None = None  # of this tick, once it is drawn
        self._history = system.history(*problem.initial_history())
        self._given = np.zeros(system.n_s)
        self._past_signals: Array | None = None  # as they truly were

    @property
    def state(self) -> Array:
        return self._system.newest(self._history).copy()

    @property
    def outputs(self) -> Array:
        """Without noise. They are the state, for a problem that names none."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self._system.C @ self._history[: self._system.n_past_states]

    @property
    def parameters(self) -> dict[str, float]:
        """The measured ones, which hold over the next `step`."""
        return self._sweep.values

    def measure(self) -> Array:
        """The outputs with this tick's noise, which is the same until the next `step`."""
        true = self.outputs if self._has_outputs else self.state
        if not self._noise_bound.any():
            return true
        if self._noise is None:
            self._noise = self._noise_share() * self._noise_bound
        return true + self._noise

    def _read_plan(self, step: Step) -> None:
        """An adversary may look at the controller's answer before it moves."""

    def step(self, u: ArrayLike, signals: ArrayLike | None = None) -> Array:
        """Apply an input, as it is, and return the next state.

        `signals` are those given for this tick, and hold until others are given; at first they are
        zero. The true ones differ from them within `signal_error`. The first step's have always
        held, as a controller assumes.
        """
        system = self._system
        u = vector("u", u, system.n_u)
        if signals is not None:
            self._given = vector("signals", signals, system.n_s)
        true = self._given + self._signal_miss() * self._signal_error if system.n_s else self._given
        if self._past_signals is None:
            self._past_signals = np.tile(self._given, system.n_d)
        feed = np.concatenate([self._past_signals, true])
        window = np.concatenate([self._history, u, feed, np.ones(int(system.has_offset))])
        self._models.hold(self.parameters)
        with np.errstate(over="ignore", invalid="ignore"):
            state = system.whole @ window + self._perturbation(window)
        self._history, self._past_signals = system.advance(window, state), feed[system.n_s :]
        self._noise = None
        self._sweep.advance()
        return state

    def _draw(self, size: int, random: np.random.Generator) -> Array:
        """A point of the box from -1 to 1."""
        if self._uncertainty == "vertices":
            return random.choice([-1.0, 1.0], size)
        return np.zeros(size) if self._uncertainty == "none" else random.uniform(-1, 1, size)

    def _signal_miss(self) -> Array:
        return self._draw(self._system.n_s, self._random)

    def _noise_share(self) -> Array:
        return self._draw(len(self._system.C), self._noise_random)

    def _perturbation(self, window: Array) -> Array:
        """What is added to the nominal step. The `window` ends in the feed."""
        if self._uncertainty == "none":
            return self._models.centre(window)
        choose = self._models.corner if self._uncertainty == "vertices" else self._models.anywhere
        error = choose(window, self._random)
        return error + self._draw(self._system.n_x, self._random) * self._disturbance

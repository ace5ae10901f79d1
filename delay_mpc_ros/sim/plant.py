"""The simulated plant, with the true time-varying uncertainty."""

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, vector
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of

UNCERTAINTIES = ("uniform", "vertices", "none")


class Plant:
    """Starts from the problem's `initial`, and draws a new model and disturbance at every step.

    `uniform` mixes the vertices with weights uniform on the simplex, and takes the disturbance
    uniform in its box. `vertices` takes one vertex and one corner. `none` is the nominal model. A
    varying input delay is always drawn whole.
    """

    def __init__(self, problem: Problem, seed: int = 0, uncertainty: str = "uniform"):
        require_problem(problem)
        if uncertainty not in UNCERTAINTIES:
            raise InputError(
                f"uncertainty: expected one of {', '.join(UNCERTAINTIES)}; got {uncertainty!r:.60}"
            )
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed: expected a whole number, 0 or more; got {seed!r:.60}")
        self._system = system_of(problem)
        self._uncertainty = uncertainty
        self._random = np.random.default_rng(seed)
        self._history = self._system.history(*problem.initial_history())

    @property
    def state(self) -> Array:
        return self._system.newest(self._history).copy()

    def _watch(self, step: Step) -> None:
        """An adversary may look at the controller's answer before it moves."""

    def step(self, u: ArrayLike) -> Array:
        """Apply an input, as it is, and return the next state."""
        system = self._system
        window = np.concatenate([self._history, vector("u", u, system.n_u)])
        with np.errstate(over="ignore", invalid="ignore"):
            state = system.nominal @ window + self._perturbation(window)
        self._history = system.advance(window, state)
        return state

    def _perturbation(self, window: Array) -> Array:
        system, random = self._system, self._random
        if self._uncertainty == "none":
            return np.zeros(system.n_x)
        errors = system.errors @ window
        if self._uncertainty == "vertices":
            error, push = errors[random.integers(len(errors))], random.choice([-1, 1], system.n_x)
        else:
            if system.n_delays > 1:
                errors = np.split(errors, system.n_delays)[random.integers(system.n_delays)]
            error = random.dirichlet(np.ones(len(errors))) @ errors
            push = random.uniform(-1, 1, system.n_x)
        return np.asarray(error + push * system.disturbance)

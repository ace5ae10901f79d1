"""From a reference and the signals to a plan's goal. `solve` and the controller share this."""

import math
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.sls_solver import FullSolver
from delay_mpc_ros.planning.target import Target, Targets
from delay_mpc_ros.problem.cost import Goal


class Setpoint(NamedTuple):
    """`cut`: time ran out."""

    goal: Goal | None = None
    target: Target | None = None
    cut: bool = False


class Setpoints:
    """Without a reference it aims at outputs of zero. For a model with an offset that is moved
    inside the limits, once and for all."""

    def __init__(self, solver: FullSolver):
        self._targets = Targets(solver)
        self._steady = self._targets.steady
        system = solver.form.horizon.system
        self._has_feed = system.n_feed > 0
        self._now, self._drift = system.n_d, system.drift
        self._origin, self._no_bias = np.zeros((1, len(system.C))), np.zeros(system.n_x)
        self._shift = np.zeros(system.n_x + system.n_u)
        if system.has_offset:
            rest = self._targets.find(self._origin[0], self._no_bias, np.zeros(system.n_s))[0]
            self._shift = self._shift if rest is None else rest.shift
        self.reset()

    def reset(self) -> None:
        self._targets.reset()

    def bias_of(
        self, drift: Array, references: Array | None, signals: Array, shift: Array | None
    ) -> Array:
        """What a model with this drift adds to the nominal one, at its own target.

        `shift` is how far the limits moved the last target.
        """
        signal, error = signals[min(self._now, len(signals) - 1)], drift - self._drift
        reference = self._origin if references is None else self._targets.drawn_in(references[:1])
        s = self._steady.state(reference[0], signal) + (self._shift if shift is None else shift)
        loop = np.eye(len(error)) - error[:, : len(s)] @ self._steady.of_bias
        direct = error @ np.concatenate([s, signal, [1.0]])
        try:
            return np.linalg.solve(loop, direct)
        except np.linalg.LinAlgError:  # that model has no such steady state
            return self._no_bias

    def aim(
        self, references: Array | None, signals: Array, bias: Array, seconds: float = math.inf
    ) -> Setpoint:
        """`signals` are the n_d + L rows of a plan, or one that always held."""
        target, cut = None, False
        if references is not None:
            signal = signals[min(self._now, len(signals) - 1)]
            references = self._targets.drawn_in(references)
            target, cut = self._targets.find(references[0], bias, signal, seconds)
        if references is not None and target is not None:
            goal = self._steady.goal(references, signals, target.bias, target.shift)
            return Setpoint(goal, target, cut)
        if not self._has_feed:
            return Setpoint(cut=cut)
        goal = self._steady.goal(
            self._origin, signals, bias if references is None else self._no_bias, self._shift
        )
        return Setpoint(goal, cut=cut)

"""A problem as the rest of the package works with it: dense arrays, tick by tick."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.family import Family
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.riccati import terminal_weight
from delay_mpc_ros.problem.system import System


@dataclass(frozen=True, eq=False)
class Sampled:
    """The inner side of a `Problem`. It has one state set and one input set per certified step.

    `output_set` limits `system.C` times the past states, and `change_set` u(k) - u(k-1). Either may
    have no rows. `input_lag` is the longest delay of an input, which n_b may exceed.
    `disturbance` bounds w by state, without what errors of the signals add. `family` gives the
    exact models, where `system` only covers them. `notes` say where sampling is not exact.
    """

    system: System
    state_sets: tuple[Polytope, ...]
    input_sets: tuple[Polytope, ...]
    output_set: Polytope
    change_set: Polytope
    Q: Array
    R: Array
    output_cost: Array
    rate_cost: Array
    signal_error: Array
    input_lag: int
    disturbance: Array
    noise: Array
    window: int | None = None
    offset_gain: float | None = None
    family: Family | None = None
    notes: tuple[str, ...] = ()
    prior: bool | None = None

    @cached_property
    def change(self) -> Array:
        """The map from the window to u(k) - u(k-1); zero where no input is kept."""
        system = self.system
        rows = np.zeros((system.n_u, system.n_window))
        if system.n_b:
            rows[:, -2 * system.n_u :] = np.kron([-1, 1], np.eye(system.n_u))
        return rows

    @cached_property
    def stage(self) -> Array:
        """One step's cost, as a weight on the window."""
        system, split = self.system, self.system.n_past_states
        weight = self.change.T @ self.rate_cost @ self.change
        weight[:split, :split] += system.C.T @ self.output_cost @ system.C
        weight[split - system.n_x : split, split - system.n_x : split] += self.Q
        weight[-system.n_u :, -system.n_u :] += self.R
        return np.asarray(weight)

    @cached_property
    def lq_weight(self) -> Array:
        """The cost of a history from there on, for ever, if no limit is met."""
        return terminal_weight(self.system, self.stage)

"""From a reference and the signals to a plan's goal. `solve` and the controller share this."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.sls_solver import FullSolver
from delay_mpc_ros.planning.target import Target, Targets
from delay_mpc_ros.problem.cost import Goal


class Setpoint(NamedTuple):
    """`outside_set`: the target lies beyond the invariant set. `cut`: time ran out."""

    goal: Goal | None = None
    target: Target | None = None
    outside_set: bool = False
    cut: bool = False


class Setpoints:
    """`solvers` are those of `formulations`: with the invariant set, if there is one; and without.

    Without a reference it aims at outputs of zero. For a model with an offset that is moved inside
    the limits, once and for all, and inside the invariant set.
    """

    def __init__(self, solvers: Sequence[FullSolver]):
        self._all = [Targets(solver) for solver in solvers]
        self._steady = self._all[-1].steady
        system = solvers[-1].form.horizon.system
        self._has_feed = system.n_feed > 0
        self._now = system.n_d
        self._origin, self._no_bias = np.zeros((1, len(system.C))), np.zeros(system.n_x)
        self._shift = np.zeros(system.n_x + system.n_u)
        if system.has_offset:
            rest = self._all[0].find(self._origin[0], self._no_bias, np.zeros(system.n_s))[0]
            self._shift = self._shift if rest is None else rest.shift
        self.reset()

    def reset(self) -> None:
        for targets in self._all:
            targets.reset()

    def aim(
        self,
        references: Array | None,
        signals: Array,
        bias: Array,
        for_ever: bool = False,
        seconds: float = math.inf,
    ) -> Setpoint:
        """`signals` are the n_d + L rows of a plan, or one that always held.

        While a guarantee `for_ever` holds, the target is kept inside the invariant set.
        """
        target, cut = None, False
        if references is not None:
            signal = signals[min(self._now, len(signals) - 1)]
            references = self._all[-1].drawn_in(references)
            targets = self._all[0 if for_ever else -1]
            target, cut = targets.find(references[0], bias, signal, seconds)
        if references is None or target is None:
            if not self._has_feed:
                return Setpoint(cut=cut)
            return Setpoint(
                self._steady.goal(self._origin, signals, self._no_bias, self._shift), cut=cut
            )
        outside = len(self._all) > 1 and not for_ever and not self._all[0].allows(target)
        goal = self._steady.goal(references, signals, target.bias, target.shift)
        return Setpoint(goal, target, outside, cut)

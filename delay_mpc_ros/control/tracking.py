"""The reference in force, and the estimate of the constant bias that would leave an offset."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.budget import Budget
from delay_mpc_ros.sls.exact import ExactSolver
from delay_mpc_ros.sls.target import Target, Targets

OFFSET_GAIN = 0.1
_LARGEST_BIAS = 0.2  # of a state's unit, so that one wild sample is soon forgotten


class Tracking:
    """The bias is a running mean of the measured departures from the nominal model."""

    def __init__(self, solver: ExactSolver, in_set: ExactSolver | None, gain: float):
        """`in_set` is that of the plans that end in the invariant set."""
        self._targets, self._gain = Targets(solver), gain
        self._in_set = None if in_set is None else Targets(in_set)
        horizon = solver.form.horizon
        self._limit = _LARGEST_BIAS * horizon.units[horizon.z[0]]
        self.clear()

    def clear(self) -> None:
        self.reference: Array | None = None
        self._targets.reset()
        if self._in_set is not None:
            self._in_set.reset()
        self.forget_bias()

    def forget_bias(self) -> None:
        self._bias = np.zeros(len(self._limit))

    def learn(self, departure: Array) -> None:
        bounded = np.fmax(np.fmin(departure, self._limit), -self._limit)
        self._bias += self._gain * (bounded - self._bias)

    def target(self, for_ever: bool, budget: Budget) -> tuple[Target | None, bool]:
        """The target; and whether it lies beyond the invariant set.

        While a guarantee `for_ever` holds, it is kept inside.
        """
        if self.reference is None:
            return None, False
        in_set = self._in_set
        targets = in_set if for_ever and in_set is not None else self._targets
        target, cut = targets.find(self.reference, self._bias, budget.left() / 2)
        budget.limited |= cut
        return target, in_set is not None and not for_ever and not in_set.allows(target)

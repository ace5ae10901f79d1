"""The reference in force, and the estimate of the constant bias that would leave an offset."""

from collections.abc import Callable

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.offset_gain import default_gain, per_tick
from delay_mpc_ros.planning.setpoints import Setpoint, Setpoints
from delay_mpc_ros.planning.sls_solver import FullSolver

_LARGEST_BIAS = 0.2  # of a state's unit, so that one wild sample is soon forgotten


class Tracking:
    """The bias is a running mean of the measured departures from the nominal model.

    `references` is a preview, whose first row is for the coming tick.
    A `gain` of None is the default.
    """

    def __init__(self, solver: FullSolver, gain: float | None):
        self._setpoints, form = Setpoints(solver), solver.form
        horizon = form.horizon
        self._gain = per_tick(default_gain(form) if gain is None else gain, horizon)
        self._limit = _LARGEST_BIAS * horizon.units[horizon.z[0]]
        self.clear()

    def clear(self) -> None:
        self.references: Array | None = None
        self._setpoints.reset()
        self.forget_bias()

    def forget_bias(self) -> None:
        self.bias = np.zeros(len(self._limit))

    def learn(self, departure: Callable[[Array], Array]) -> None:
        bounded = np.fmax(np.fmin(departure(self.bias), self._limit), -self._limit)
        self.bias = self.bias + self._gain * (bounded - self.bias)

    def aim(self, signals: Array, budget: Budget) -> Setpoint:
        aim = self._setpoints.aim(self.references, signals, self.bias, budget.left() / 2)
        budget.limited |= aim.cut
        return aim

"""The reference in force, and the estimate of the constant bias that would leave an offset."""

from collections.abc import Callable

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.offset_gain import default_gain, per_tick
from delay_mpc_ros.planning.setpoints import Setpoint, Setpoints
from delay_mpc_ros.planning.sls_solver import FullSolver

_LARGEST_BIAS = 0.2  # of a state's unit, so that one wild sample is soon forgotten


class Aim:
    """What tracking needs of one band. A `gain` of None is the default."""

    def __init__(self, solver: FullSolver, gain: float | None):
        self.setpoints, horizon = Setpoints(solver), solver.form.horizon
        gain = default_gain(solver.form) if gain is None else gain
        self.gain = per_tick(gain, horizon.estimator.window)
        self.limit = _LARGEST_BIAS * horizon.units[horizon.z[0]]


class Tracking:
    """The bias is what the measured parameters are known to add to the nominal model at the target,
    and a running mean of what the measured departures from that model add to it.

    `references` is a preview, whose first row is for the coming tick.
    """

    def __init__(self, n_x: int):
        self._none = np.zeros(n_x)
        self.clear()

    @property
    def bias(self) -> Array:
        return self._learned + self._known

    def clear(self) -> None:
        self.references: Array | None = None
        self._shift: Array | None = None
        self.forget_bias()

    def forget_bias(self) -> None:
        self._learned = self._known = self._none

    def know(self, aim: Aim, signals: Array, drift: Array) -> None:
        """`drift` is that of the model at the measured parameters' values."""
        known = aim.setpoints.bias_of(drift, self.references, signals, self._shift)
        self._known = np.nan_to_num(known).clip(
            -aim.limit / _LARGEST_BIAS, aim.limit / _LARGEST_BIAS
        )

    def learn(self, aim: Aim, departure: Callable[[Array], Array]) -> None:
        bounded = np.fmax(np.fmin(departure(self.bias) - self._known, aim.limit), -aim.limit)
        self._learned = self._learned + aim.gain * (bounded - self._learned)

    def aim(self, aim: Aim, signals: Array, budget: Budget) -> Setpoint:
        found = aim.setpoints.aim(self.references, signals, self.bias, budget.left() / 2)
        budget.limited |= found.cut
        self._shift = None if found.target is None else found.target.shift
        return found

"""Whether a run was still certified when no input could keep its limits any more."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.viability import is_doomed
from delay_mpc_ros.problem.problem import Problem, system_of
from delay_mpc_ros.sim.loop import Moment


class TooLate:
    """Follows a linear plant's run. At each breach, it judges the last certified tick before it."""

    def __init__(self, problem: Problem):
        self._problem, self._system = problem, system_of(problem)
        self._history = self._system.history(*problem.initial_history())
        self._window: Array | None = None  # of the last tick
        self._past_signals = np.zeros((0, self._system.n_s))
        self._certified: tuple[Array, Array] | None = None  # its true history, and its signals
        self._age = 0
        self.found = False

    def add(self, moment: Moment) -> None:
        system, coming = self._system, moment.told.signals
        if coming is None:
            coming = np.zeros((1, system.n_s))
        if self._window is None:
            self._past_signals = np.tile(coming[0], (system.n_d, 1))
        else:
            self._history = system.advance(self._window, moment.truth.state)
        self._window = np.append(self._history, moment.step.u)
        signals = np.vstack([self._past_signals, coming])
        self._past_signals = signals[1 : system.n_d + 1]
        if moment.step.certified:
            self._certified, self._age = (self._history, signals), 0
        self._age += 1

    def on_breach(self) -> None:
        """The state after the last moment is outside the limits."""
        if self._certified is not None and not self.found:
            self.found = is_doomed(self._problem, *self._certified, self._age)
        self._certified = None

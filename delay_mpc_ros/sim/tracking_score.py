"""How a linear plant's run is judged: by the problem's limits and its cost."""

from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.cost import Cost
from delay_mpc_ros.sim.summary import Progress, Truth


class TrackingScore:
    """`reference` and `signals` are one row, or a row per tick."""

    stands = touches = False

    def __init__(
        self, problem: Problem, reference: Array | None = None, signals: Array | None = None
    ):
        self._problem, self._C = problem, sampled(problem).system.C
        rows = (None if given is None else np.atleast_2d(given) for given in (reference, signals))
        self._cost_of = Cost(problem, *rows)
        states = problem.initial_history()[0]
        self._past = np.concatenate([states[0], states[:-1].ravel()])  # as of the tick before
        self.limits = problem.X, sampled(problem).output_set
        self.own_states = np.ones(problem.n_x, bool)
        self.kept = ("states", "inputs", "outputs") if problem.outputs else ("states", "inputs")
        self.cost = 0.0

    def add_truth(self, truth: Truth) -> tuple[Array, Array]:
        """The outputs are worked out from the states, which is all that a plant node sends."""
        self._past = np.concatenate([self._past[len(truth.state) :], truth.state])
        return truth.state, self._C @ self._past

    def add_input(self, tick: int, u: Array, change: Array) -> dict[str, Any]:
        state, outputs = self._past[-self._problem.n_x :], self._C @ self._past
        self.cost += self._cost_of(tick, state, outputs, u, change)
        return {}

    def figures(self, progress: Progress) -> dict[str, Any]:
        return {"cost": self.cost}

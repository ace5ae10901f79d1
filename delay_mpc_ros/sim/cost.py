"""What a tick of a run costs."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.steady_state import outputs_at_rest, steady_map
from delay_mpc_ros.sim.timetable import coming


class Cost:
    """The problem's weights, on the distance to the reference and on the change of the input.

    What the reference does not name counts from the steady state that the tick calls for. The input
    counts from zero, unless there is an offset or a signal. `reference` and `signals` are rows.
    """

    def __init__(self, problem: Problem, reference: Array | None, signals: Array | None):
        self._inner = inner = sampled(problem)
        system = inner.system
        self._has_outputs, self._referred = problem.outputs is not None, reference is not None
        self._reference = np.zeros((1, problem.n_y)) if reference is None else reference
        self._signals = np.zeros((1, system.n_s)) if signals is None else signals
        self._steady, self._outputs = steady_map(system), outputs_at_rest(system)

    def __call__(self, tick: int, x: Array, y: Array, u: Array, change: Array) -> float:
        inner, wanted = self._inner, coming(self._reference, tick)[0]
        rest = self._steady @ np.concatenate([wanted, coming(self._signals, tick)[0], [1.0]])
        state, held = rest[: len(x)], rest[len(x) :]
        if not self._referred:
            wanted = self._outputs @ state
        terms = (
            (x - (state if self._has_outputs else wanted), inner.Q),
            (u - held if inner.system.n_feed else u, inner.R),
            (y - wanted, inner.output_cost),
            (change, inner.rate_cost),
        )
        return float(sum(error @ weight @ error for error, weight in terms))

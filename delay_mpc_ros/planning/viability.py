"""What any controller could do with the nominal model, by linear programs. This certifies nothing.

A history is *doomed* if no inputs within their limits and rates keep the states and outputs within
theirs. The unknowns of a run are all of its states and then all of its inputs, oldest first.
"""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np
import scipy
from scipy import sparse

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.preview import held
from delay_mpc_ros.problem.problem import Problem, sampled

_APPROACH = 100  # steps from rest to a limit, at least
_AFTER = 100  # steps beyond a breach, for which the limits must be kept too
_FROM_AFAR = 1e-3  # of equally fast runs, this prefers the one that is at full speed for longest
_SLIGHT = 1e-6  # of a limit's size: a smaller excess is the solver's rounding


def is_doomed(problem: Problem, history: Array, signals: Array, steps: int) -> bool:
    """For a breach that is `steps` away. False too if the solver cannot tell.

    `signals` has n_d past rows and then the coming ones, of which the last holds.
    """
    return _Run(problem, steps + _AFTER, signals).least_excess(history, math.inf) > _SLIGHT


def longest_stop(problem: Problem, seconds: float = math.inf) -> int | None:
    """The steps that a stop can take; None if no run was found that needs one.

    From rest, the plant is driven at each limit so as to cross it as fast as it can. From the first
    doomed history of that run, the best inputs put off the breach until the stop is all but done.
    A shorter promise holds for that history, and so comes too late. Other runs may need longer, and
    so may the limits for which the `seconds` did not last.
    """
    until, none = perf_counter() + seconds, np.zeros((1, sampled(problem).system.n_s))
    approach = _Run(problem, max(_APPROACH, 3 * problem.horizon), none)

    def excess(history: Array, steps: int) -> float:
        left = until - perf_counter()
        return _Run(problem, steps, none).least_excess(history, left) if left > 0 else math.nan

    def stop(run: Array, known: int) -> int:
        """It is `known` unless it is longer."""
        late = _last(lambda n: excess(run[-n], n + _AFTER) > _SLIGHT, 0, len(run))
        if not late:
            return known
        return _last(lambda n: n < 2 or excess(run[-late], n - 1) <= _SLIGHT, known, late + _AFTER)

    longest = 0
    for facet in approach.F:
        left = until - perf_counter()
        if left > 0 and (run := approach.fastest_at(facet, left)) is not None:
            longest = stop(run, longest)
    return longest or None


def _last(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The last number up to `high` that holds, or `low`. It is quickest if that is near `low`."""
    stride = 1
    while low < high:
        tried = min(low + stride, (low + high + 1) // 2)
        low, high = (tried, high) if holds(tried) else (low, tried - 1)
        stride *= 4
    return low


class _Run:
    """`F` and `b` are the limits of the states and outputs, on a window."""

    def __init__(self, problem: Problem, steps: int, signals: Array):
        inner, self.steps = sampled(problem), steps
        self._system = system = inner.system
        n_x, n_u, split = system.n_x, system.n_u, system.n_past_states
        t, first_input = np.arange(steps + 1)[:, None], split + steps * n_x
        inputs = first_input + t * n_u + np.arange(system.n_window - split)
        self.windows = np.hstack([t * n_x + np.arange(split), inputs])
        self.size = int(self.windows.max()) + 1

        eye, outputs = np.eye(system.n_window), inner.output_set
        state = eye[split - n_x : split]
        self.F = np.vstack([problem.X.F @ state, outputs.F @ system.C @ eye[:split]])
        self.b = np.append(problem.X.b, outputs.b)
        self.sizes = np.maximum(np.abs(self.b), np.abs(self.F).max(axis=1))
        on_inputs = np.vstack([problem.U.F @ eye[-n_u:], inner.change_set.F @ inner.change])
        self.input_F = self.each(on_inputs)
        self.input_b = np.tile(np.append(problem.U.b, inner.change_set.b), steps)

        signals = held(signals, system.n_d + steps)
        lagged = [signals[lag : lag + steps] for lag in range(system.n_d + 1)]
        feed = np.hstack([*lagged, np.ones((steps, int(system.has_offset)))])
        self.dynamics = self.each(state, 1) - self.each(system.nominal)
        self.fed = (feed @ system.whole[:, system.n_window :].T).ravel()

    def each(self, rows: Array, first: int = 0) -> sparse.csr_matrix:
        """Rows on a window, for each step from the `first`."""
        row, column = np.nonzero(rows)
        at = np.arange(self.steps)[:, None] * len(rows) + row
        columns = self.windows[first : first + self.steps, column]
        entries = np.tile(rows[row, column], self.steps), (at.ravel(), columns.ravel())
        return sparse.csr_matrix(entries, shape=(self.steps * len(rows), self.size))

    def least_excess(self, history: Array, seconds: float) -> float:
        """Of the largest excess, which is one more unknown. NaN if the solver cannot tell."""
        bounds = np.tile([-np.inf, np.inf], (self.size + 1, 1))
        bounds[self.windows[0, : len(history)]], bounds[-1, 0] = history[:, None], 0.0
        give = np.append(np.tile(self.sizes, self.steps), np.zeros(len(self.input_b)))
        A = sparse.hstack([sparse.vstack([self.each(self.F, 1), self.input_F]), -give[:, None]])
        b = np.append(np.tile(self.b, self.steps), self.input_b)
        dynamics = sparse.hstack([self.dynamics, np.zeros((len(self.fed), 1))])
        cost = np.append(np.zeros(self.size), 1.0)
        found = _least(cost, A, b, dynamics, self.fed, bounds, seconds)
        return math.nan if found is None else float(found[-1])

    def fastest_at(self, facet: Array, seconds: float) -> Array | None:
        """The histories of the run from any rest whose last step goes furthest beyond a facet.

        That step is left out, and all others keep the limits.
        """
        system, first = self._system, self.windows[0, : self._system.n_history]
        eye = sparse.identity(self.size, format="csr")
        at_rest = eye[self.windows[1, : system.n_history]] - eye[first]
        equal = sparse.vstack([self.dynamics, at_rest]), np.append(self.fed, np.zeros(len(first)))
        A = sparse.vstack([self.each(self.F), self.input_F])
        b = np.append(np.tile(self.b, self.steps), self.input_b)
        cost = np.zeros(self.size)
        cost[self.windows[-1]] = -facet / np.abs(facet).max(initial=1e-300)
        cost[self.windows[0]] -= _FROM_AFAR * cost[self.windows[-1]]
        found = _least(cost, A, b, *equal, (None, None), seconds)
        return None if found is None else found[self.windows[:-1, : system.n_history]]


def _least(
    cost: Array,
    A: sparse.spmatrix,
    b: Array,
    A_equal: sparse.spmatrix,
    b_equal: Array,
    bounds: Array | tuple[None, None],
    seconds: float,
) -> Array | None:
    options = {"time_limit": seconds}
    result = scipy.optimize.linprog(cost, A, b, A_equal, b_equal, bounds, options=options)
    return np.asarray(result.x) if result.status == 0 else None

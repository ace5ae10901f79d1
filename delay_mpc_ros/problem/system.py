"""The uncertain system with delays, as dense arrays.

    x(k+1) = sum_i (A_i + dA_i) x(k-i) + sum_j (B_j + dB_j) u(k-j) + w(k),    |w| <= disturbance

The *history* is the vector [x(k-n_a), ..., x(k), u(k-n_b), ..., u(k-1)]. With u(k) appended it is
the *window*, and one step is a single matrix times the window.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, frozen, samples

Lagged = Mapping[int, Array]


@dataclass(frozen=True, eq=False)
class Vertex:
    """One corner of the model error: matrices by lag, added to A and to B."""

    dA: Any = None
    dB: Any = None


@dataclass(frozen=True, eq=False)
class System:
    """`nominal` is (n_x, window); `errors` is (vertices, n_x, window), with one vertex or more."""

    n_x: int
    n_u: int
    n_a: int
    n_b: int
    nominal: Array
    errors: Array
    disturbance: Array
    n_delays: int  # the vertices come in this many groups, one for each whole input delay

    @property
    def n_past_states(self) -> int:
        """How many entries of the history are states."""
        return (self.n_a + 1) * self.n_x

    @property
    def n_history(self) -> int:
        return self.n_past_states + self.n_b * self.n_u

    def history(self, states: ArrayLike, inputs: ArrayLike | None) -> Array:
        """The history vector of n_a + 1 states and n_b inputs, oldest first."""
        return np.concatenate(
            [
                samples("states", states, self.n_a + 1, self.n_x).ravel(),
                samples("inputs", inputs, self.n_b, self.n_u).ravel(),
            ]
        )

    def newest(self, history: Array) -> Array:
        """The newest state of a history or window."""
        return history[..., self.n_past_states - self.n_x : self.n_past_states]

    def advance(self, window: Array, state: Array) -> Array:
        """The history one step on, once `window` has led to `state`. Leading axes are kept."""
        split = self.n_past_states
        parts = window[..., self.n_x : split], state, window[..., split + self.n_u :]
        return np.concatenate(parts, axis=-1)

    def error_bound(self, window: Array) -> Array:
        """The most by which each next state can differ from the nominal one."""
        return np.asarray(np.abs(self.errors @ window).max(axis=0) + self.disturbance)

    def holding_input(self, state: Array, units: Array) -> Array:
        """The constant input that comes nearest to holding a state, with errors in `units`."""
        of_states, of_inputs = np.split(self.nominal, [self.n_past_states], axis=1)
        drift = state - of_states @ np.tile(state, self.n_a + 1)
        gain = of_inputs.reshape(self.n_x, -1, self.n_u).sum(axis=1)
        return np.asarray(np.linalg.lstsq(gain / units[:, None], drift / units, rcond=None)[0])

    @cached_property
    def augmented(self) -> tuple[Array, Array, Array]:
        """(A, B, E) of history+ = A history + B u + E e, where e is added to the next state."""
        n = self.n_history
        step = self.advance(np.eye(n + self.n_u), self.nominal.T).T
        entry = self.advance(np.zeros((self.n_x, n + self.n_u)), np.eye(self.n_x)).T
        return step[:, :n], step[:, n:], entry


def largest_lags(
    A: Lagged, B: Lagged, vertices: Sequence[Vertex], delays: range
) -> tuple[int, int]:
    """n_a and n_b."""
    return (
        max([0, *A, *(lag for vertex in vertices for lag in vertex.dA)]),
        max([0, *B, *(lag for vertex in vertices for lag in vertex.dB)]) + delays[-1],
    )


def build_system(
    A: Lagged, B: Lagged, vertices: Sequence[Vertex], disturbance: Array, n_u: int, delays: range
) -> System:
    """Lay checked matrices by lag side by side, oldest first.

    An input that is late by any of `delays` makes the nominal model their mean, and pairs each
    vertex with each delay.
    """
    n_x = len(disturbance)
    n_a, n_b = largest_lags(A, B, vertices, delays)

    def side_by_side(of_states: Lagged, of_inputs: Lagged, delay: int) -> Array:
        return np.hstack(
            [of_states.get(lag, np.zeros((n_x, n_x))) for lag in range(n_a, -1, -1)]
            + [of_inputs.get(lag - delay, np.zeros((n_x, n_u))) for lag in range(n_b, -1, -1)]
        )

    late = np.array([side_by_side({}, B, delay) for delay in delays])
    mean = late.mean(axis=0)
    errors = [
        side_by_side(vertex.dA, vertex.dB, delay) + (of_delay - mean)
        for delay, of_delay in zip(delays, late, strict=True)
        for vertex in vertices or [Vertex({}, {})]
    ]
    nominal = frozen(side_by_side(A, {}, 0) + mean)
    return System(n_x, n_u, n_a, n_b, nominal, frozen(errors), disturbance, len(delays))

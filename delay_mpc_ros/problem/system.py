"""The uncertain system with delays, as dense arrays.

    x(k+1) = sum_i (A_i + dA_i) x(k-i) + sum_j (B_j + dB_j) u(k-j)
           + sum_l (E_l + dE_l) d(k-l) + c + dc + w(k),                |w| <= disturbance
    y(k)   = sum_i C_i x(k-i)

The *history* is the vector [x(k-n_a), ..., x(k), u(k-n_b), ..., u(k-1)]. With u(k) appended it is
the *window*. The *feed* is what is known and not commanded: [d(k-n_d), ..., d(k)], and then a 1 if
the model has an offset. One step is a single matrix times the window and the feed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, frozen, samples

Lagged = Mapping[Any, Array]  # by ticks; before sampling, by seconds


@dataclass(frozen=True, eq=False)
class Vertex:
    """One corner of the model error: matrices by lag, added to A, B and E; and an offset's part."""

    dA: Any = None
    dB: Any = None
    dE: Any = None
    d_offset: Any = None


class Terms(NamedTuple):
    """The matrices by lag of a model, or of an error of one. `offset` may be None.

    For a stack of models, those that differ from one to the next have a leading axis.
    """

    A: Lagged
    B: Lagged
    E: Lagged
    offset: Array | None


@dataclass(frozen=True, eq=False)
class System:
    """`whole` is (n_x, window + feed). `whole_errors` is a stack of one or more such matrices.

    Only each row's hull over that stack counts, so its members need not be models of the plant.
    `disturbance` includes what an error of the signals adds. `C` is (outputs, past states).
    """

    n_x: int
    n_u: int
    n_s: int
    n_a: int
    n_b: int
    n_d: int
    has_offset: bool
    whole: Array
    whole_errors: Array
    disturbance: Array
    C: Array
    n_delays: int  # the errors come in this many groups, by the input's delay

    @cached_property
    def n_past_states(self) -> int:
        """How many entries of the history are states."""
        return (self.n_a + 1) * self.n_x

    @cached_property
    def n_history(self) -> int:
        return self.n_past_states + self.n_b * self.n_u

    @cached_property
    def n_window(self) -> int:
        return self.n_history + self.n_u

    @property
    def n_feed(self) -> int:
        return (self.n_d + 1) * self.n_s + self.has_offset

    @cached_property
    def nominal(self) -> Array:
        """The part of `whole` that multiplies the window."""
        return frozen(self.whole[:, : self.n_window])

    @cached_property
    def errors(self) -> Array:
        """The part of `whole_errors` that multiplies the window."""
        return frozen(self.whole_errors[..., : self.n_window])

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
        parts = window[..., self.n_x : split], state, window[..., split + self.n_u : self.n_window]
        return np.concatenate(parts, axis=-1)

    def error_bound(self, whole: Array) -> Array:
        """The most by which each next state can differ from the nominal one."""
        return np.asarray(np.abs(self.whole_errors @ whole).max(axis=0) + self.disturbance)

    @cached_property
    def at_rest(self) -> Array:
        """The map from constant (x, u, d, 1) to the window and the feed."""
        eye = np.eye(self.n_x + self.n_u + self.n_s + 1)
        x, u, d, one = np.split(eye, np.cumsum([self.n_x, self.n_u, self.n_s]))
        counts = self.n_a + 1, self.n_b + 1, self.n_d + 1, int(self.has_offset)
        return np.vstack(
            [np.tile(part, (n, 1)) for part, n in zip((x, u, d, one), counts, strict=True)]
        )

    @cached_property
    def drift(self) -> Array:
        """The map from constant (x, u, d, 1) to the nominal change of x: zero in a steady state."""
        return self.whole @ self.at_rest - np.eye(self.n_x, self.at_rest.shape[1])

    def holding_input(self, state: Array, signal: Array, units: Array) -> Array:
        """The constant input that comes nearest to holding a state, with errors in `units`."""
        drift = self.drift @ np.concatenate([state, np.zeros(self.n_u), signal, [1.0]])
        gain = self.drift[:, self.n_x : self.n_x + self.n_u]
        return np.asarray(np.linalg.lstsq(gain / units[:, None], -drift / units, rcond=None)[0])

    @cached_property
    def augmented(self) -> tuple[Array, Array, Array]:
        """(A, B, E) of history+ = A history + B u + E e, where e is added to the next state."""
        n = self.n_history
        step = self.advance(np.eye(n + self.n_u), self.nominal.T).T
        entry = self.advance(np.zeros((self.n_x, n + self.n_u)), np.eye(self.n_x)).T
        return step[:, :n], step[:, n:], entry


class Shape(NamedTuple):
    """The sizes of a system, and its largest lags."""

    n_x: int
    n_u: int
    n_s: int
    n_a: int
    n_b: int
    n_d: int
    has_offset: bool

    def side_by_side(self, terms: Terms, delay: int = 0, stack: tuple[int, ...] = ()) -> Array:
        """A matrix like `System.whole`, or a `stack`, with the inputs later by `delay` ticks."""
        offset = None if terms.offset is None else terms.offset[..., None]
        blocks = [
            *((terms.A.get(lag), self.n_x) for lag in range(self.n_a, -1, -1)),
            *((terms.B.get(lag - delay), self.n_u) for lag in range(self.n_b, -1, -1)),
            *((terms.E.get(lag), self.n_s) for lag in range(self.n_d, -1, -1)),
            (offset, int(self.has_offset)),
        ]
        whole, start = np.zeros((*stack, self.n_x, sum(width for _, width in blocks))), 0
        for block, width in blocks:
            if block is not None:
                whole[..., start : start + width] = block
            start += width
        return whole


def build_system(
    shape: Shape,
    whole: Array,
    errors: Array,
    n_delays: int,
    C: Array,
    disturbance: Array,
    signal_error: Array,
) -> System:
    """The system, with what an error of the signals can do added to its disturbance."""
    start = (shape.n_a + 1) * shape.n_x + (shape.n_b + 1) * shape.n_u
    of_signals = np.abs(whole + errors)[..., start : start + (shape.n_d + 1) * shape.n_s]
    more = (of_signals @ np.tile(signal_error, shape.n_d + 1)).max(axis=0)
    return System(*shape, whole, errors, frozen(disturbance + more), frozen(C), n_delays)

"""Where each number of a plan stands in the one stacked trajectory

    y = [z_{-n_a}, ..., z_L,  v_{-n_b}, ..., v_{L-1},  d_{-n_d}, ..., d_{L-1},  1,  s]

z are nominal states and v nominal inputs; up to z_0 and before v_0 they are the history. d are the
signals, and the 1 is there if the model has an offset. A plan looks L steps ahead, and the first T
of them are certified. The excesses s soften the state limits from step T on.

A *channel* (t, i), numbered t n_x + i, is the perturbation that enters state i between steps t and
t + 1, for t < T.
"""

from functools import cached_property

import numpy as np

from delay_mpc_ros.arrays import Array, Indices, Mask
from delay_mpc_ros.problem.system import System


class Stack:
    """`z` (T + 1, n_x) and `v` (T, n_u) index the certified steps, `long_z` and `long_v` all.

    `past` indexes what is *given*: the history, then all signals, then the 1.
    """

    def __init__(self, system: System, T: int, L: int, n_excess: int):
        self.system, self.T, self.L = system, T, L
        n_x, n_u, n_a, n_b = system.n_x, system.n_u, system.n_a, system.n_b
        shapes = (n_a + L + 1, n_x), (n_b + L, n_u), (system.n_d + L, system.n_s)
        ends = np.cumsum([*(a * b for a, b in shapes), system.has_offset, n_excess])
        self.size = int(ends[-1])
        *parts, self.one, self.excess = np.split(np.arange(self.size), ends[:-1])
        self.all_z, self.all_v, self.all_d = map(np.reshape, parts, shapes)
        self.long_z: Indices = self.all_z[n_a:]
        self.long_v: Indices = self.all_v[n_b:]
        self.z: Indices = self.long_z[: T + 1]
        self.v: Indices = self.long_v[:T]
        self.past: Indices = np.concatenate([self.history_at(0), self.all_d.ravel(), self.one])
        self.entered: Indices = self.z[1:].ravel()  # where each channel enters y
        self.future: Indices = np.concatenate(
            [self.long_z[1:].ravel(), self.excess, self.long_v.ravel()]
        )
        # Which entries of y may respond to which channel, apart from the state that it enters.
        last = np.full(self.size, -1)
        last[self.z], last[self.v] = np.arange(T + 1)[:, None] - 2, np.arange(T)[:, None] - 1
        self.causal: Mask = last[:, None] >= np.arange(T).repeat(n_x)
        self._no_feed = np.concatenate([np.zeros(self.all_d.size), np.ones(len(self.one))])

    def history_at(self, t: int) -> Indices:
        """Where the history of step t stands in y."""
        states = self.all_z[t : t + self.system.n_a + 1]
        return np.concatenate([states.ravel(), self.all_v[t : t + self.system.n_b].ravel()])

    def window_at(self, t: int) -> Indices:
        return np.concatenate([self.history_at(t), self.long_v[t]])

    def feed_at(self, t: int) -> Indices:
        return np.concatenate([self.all_d[t : t + self.system.n_d + 1].ravel(), self.one])

    def whole_at(self, t: int) -> Indices:
        """What `System.whole` multiplies at step t."""
        return np.concatenate([self.window_at(t), self.feed_at(t)])

    def each_step(self, matrix: Array, steps: int | None = None) -> Array:
        """The rows that apply a matrix like `System.whole` at each certified step, or `steps`."""
        rows = np.zeros((steps or self.T, len(matrix), self.size))
        for t, row in enumerate(rows):
            row[:, self.whole_at(t)] = matrix
        return rows.reshape(-1, self.size)

    def given(self, history: Array, signals: Array | None = None) -> Array:
        """y[past], for n_d + L rows of signals. They are zero if left out."""
        if not len(self._no_feed):
            return history
        if signals is None:
            return np.concatenate([history, self._no_feed])
        return np.concatenate([history, signals.ravel(), self._no_feed[signals.size :]])

    @cached_property
    def sources(self) -> Mask:
        """Which entries of y each one depends on, in any model. An input may depend on all."""
        touches = ((self.system.whole != 0) | self.system.whole_errors.any(axis=0)).astype(float)
        sources = np.eye(self.size, dtype=bool)
        sources[self.long_v] = True
        for t in range(self.L):
            sources[self.long_z[t + 1]] |= touches @ sources[self.whole_at(t)] > 0
        return sources

    @property
    def steered(self) -> Mask:
        """The entries of y that a plan can change."""
        return np.asarray(self.sources[:, [*self.long_v.ravel(), *self.excess]].any(axis=1))

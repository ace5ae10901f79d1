"""How far a feedback lets a vehicle stray from a nominal trajectory, for any sequence of models.

The law is  u_t = v_t + K_t (seen_t - z_t).  `seen` starts at an estimate, follows the nominal
models, and takes in each sample with the gain L_t. With q the perturbations' half-widths and
e = |a limit row @ (true - nominal)|, the bound is that of `closed_loop`, step by step:

    q_t <= d_t + sum_{k<t} W[t,k] q_k        W[t,k] = the worst |model error_t @ response[t,k]|
    e_t <= own_t + sum_{k<t} H[t,k] q_k      H[t,k] = |limit row @ response[t,k]|

d and `own` hold what the noise and the first estimate's error do. The sequence is finite, so no
tail has to be bounded. W and H are triangular: a run that joins the sequence at a later step takes
their lower right corners.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.speed_models import SpeedModels
from delay_mpc_ros.problem.system import System

_UP = 1 + 1e-9  # for the rounding of sums


class Gains(NamedTuple):
    """K is (N, n_u, history). L is (N, past states, n_y), for the sample that ends each step."""

    K: Array
    L: Array


def transitions(system: System, models: SpeedModels) -> Array:
    """From each step's window to the next history: (N, history, window)."""
    n = system.n_window
    eye = np.broadcast_to(np.eye(n), (len(models.whole), n, n))
    return system.advance(eye, models.whole[..., :n].swapaxes(1, 2)).swapaxes(1, 2)


class VaryingLoop:
    """`limits` (m, window) are the rows that are bounded, and `noise` bounds each output's."""

    def __init__(
        self, system: System, models: SpeedModels, gains: Gains, limits: Array, noise: Array
    ):
        self.system, self.models, self.gains, self.m = system, models, gains, len(limits)
        self.transitions = transitions(system, models)
        N, m, n_x = len(models.whole), self.m, system.n_x
        self._of_start, of_pushes, of_noises = self._respond(limits, noise)
        # By the first step, and then the step that is bounded.
        self._of_noise = of_noises[::-1].cumsum(axis=0)[::-1]
        self._H, W = (
            part.transpose(1, 2, 0, 3).reshape(-1, N * n_x)
            for part in np.split(of_pushes, [m], axis=2)
        )
        self._closure = np.asfortranarray(-W)  # its diagonal is set for each tube

    def tube(self, first: int, error: Array, d: Array, wider: Array) -> Array:
        """(steps, m) from step `first` on. `error` bounds that of the first estimate's states, and
        `d` (steps, n_x) the perturbations of a vehicle that kept to the nominal. Each step's model
        errors are `wider` than its model says."""
        m, n_x = self.m, self.system.n_x
        known = self._of_start[first, first:] @ error + self._of_noise[first, first:]
        diagonal, sources = np.ones(len(self._closure)), np.zeros(len(self._closure))
        diagonal[first * n_x :] = 1 / wider.repeat(n_x)
        sources[first * n_x :] = (d / wider[:, None] + known[:, m:]).ravel()
        np.fill_diagonal(self._closure, diagonal)
        q = blas.dtrsv(self._closure, sources, lower=True)
        passed = self._H[first * m :, first * n_x :] @ q[first * n_x :]
        return np.asarray((known[:, :m] + passed.reshape(-1, m)) * _UP)

    def _respond(self, limits: Array, noise: Array) -> tuple[Array, Array, Array]:
        """The sizes of the limit rows and of the model errors, as (source's step, step, rows, ...):
        for an error in each state of a first estimate, for each perturbation, and for all noise."""
        system, models, m = self.system, self.models, self.m
        N, n_x, n, split = len(models.whole), system.n_x, system.n_history, system.n_past_states
        starts, sources = np.vstack([np.eye(n, split), np.eye(split)]), split + n_x + len(noise)
        steps, windows, entries = self._closed()
        errors = np.concatenate(
            [(models.spread[:, None, None] * models.slope)[:, None], models.errors], axis=1
        )
        rows = errors[..., : system.n_window].reshape(N, -1, system.n_window)
        rows = np.concatenate([np.broadcast_to(limits, (N, *limits.shape)), rows], axis=1) @ windows
        off, sizes = np.zeros((n + split, N * sources)), np.zeros((N, m + n_x, N * sources))
        for t in range(N):
            begin, middle, end = t * sources, t * sources + split, (t + 1) * sources
            off[:, begin:middle] = starts
            found = abs(rows[t] @ off[:, :middle])
            of_errors = found[m:].reshape(-1, n_x, middle)
            sizes[t, :m, :middle] = found[:m]
            sizes[t, m:, :middle] = of_errors[0] + of_errors[1:].max(axis=0)
            off[:, :middle] = steps[t] @ off[:, :middle]
            off[:, middle:end] = entries[t]
        by_source = sizes.reshape(N, m + n_x, N, sources).transpose(2, 0, 1, 3)
        of_start, of_pushes, of_noises = np.split(by_source, [split, split + n_x], axis=3)
        return of_start.copy(), of_pushes, of_noises @ noise

    def _closed(self) -> tuple[Array, Array, Array]:
        """The loop's state is (true - nominal history, true - seen states). For each step, the maps
        from it to the next one and to the window; and from (perturbation, noise) to the next."""
        system, (K, L) = self.system, self.gains
        N, n, split = len(K), system.n_history, system.n_past_states
        windows = np.zeros((N, system.n_window, n + split))
        windows[:, :n, :n], windows[:, n:, :n], windows[:, n:, n:] = np.eye(n), K, -K[..., :split]
        kept, pushed = np.eye(split) - L @ system.C, system.augmented[2]
        steps = np.zeros((N, n + split, n + split))
        steps[:, :n] = self.transitions @ windows
        steps[:, n:, n:] = kept @ self.transitions[:, :split, :split]
        entries = np.zeros((N, n + split, system.n_x + len(system.C)))
        entries[:, :n, : system.n_x] = pushed
        entries[:, n:] = np.concatenate([kept @ pushed[:split], -L], axis=2)
        return steps, windows, entries

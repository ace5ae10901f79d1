"""The steering over a stop: the loop's own law, plus offsets that a small QP chooses.

The offsets run straight between knots. Their cost is the sum of squares of `weights` @ window, and
the *moves* are scaled so that each adds its square to the least cost. That least needs no solver.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.certificate.stop import Stop, StopCertificate, Stretch
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.solvers import Daqp

_KNOTS = 14
_ROUNDS = 3
_WIDER = 1.03  # than the last tube, and by what that grew: each trajectory has its own
_CLEAR = 1e-6  # of a limit's scale


class _Moves(NamedTuple):
    """What each adds to the trajectory, to the costs, and to the limits' rows after step 0."""

    y: Array
    costs: Array
    limits: Array


class StopQP:
    """The last `n_resting` steps take no offset. `scale` is each limit's size."""

    def __init__(self, certificate: StopCertificate, weights: Array, scale: Array, n_resting: int):
        self._certificate, self._weights, self._scale = certificate, weights, scale
        loop, stack, self._n_resting = certificate.loop, certificate.stack, n_resting
        system = self._system = loop.system
        self._windows = certificate.wholes[:, : system.n_window]
        # Each step gives its input and its next state from what stands before them.
        self._given: Indices = np.hstack([stack.v, stack.z[1:]])
        K = np.pad(loop.gains.K, ((0, 0), (0, 0), (0, system.n_u + system.n_feed)))
        self._steps = np.concatenate([K, loop.models.whole], axis=1)
        self._band = self._banded()
        self._moves = lru_cache(32)(self._moves_from)

    def find(
        self,
        history: Array,
        error: Array,
        u: Array,
        stretch: Stretch,
        budget: Budget,
        aim: Array | float = 0.0,
    ) -> Stop:
        """The last stop that was checked, which begins with `u`. It may not be certified.

        The cost is measured from the windows in `aim`.
        """
        certificate, moves = self._certificate, self._moves(stretch.first)
        y = self._free(history, u, stretch)
        windows = self._windows[stretch.first :]
        y -= moves.y @ (moves.costs.T @ ((y.take(windows) - aim) @ self._weights.T).ravel())
        stop = certificate.check(y, error, stretch)
        if stop.certified:
            return stop
        values = (y.take(windows[1:]) @ certificate.rows.T).ravel()
        reached, solver = abs(moves.limits).max(axis=1) > 1e-9, None
        before = stop.tube
        for _ in range(_ROUNDS):
            grown, before = (stop.tube - before).clip(0), stop.tube
            room = _WIDER * stop.tube + grown + _CLEAR * self._scale
            lower = (stretch.lower + room)[1:].ravel() - values
            upper = (stretch.upper - room)[1:].ravel() - values
            if not (lower <= upper).all() or not (stop.slacks[1:].ravel()[~reached] >= 0).all():
                break
            solver = solver or Daqp(np.eye(moves.y.shape[1]), moves.limits[reached])
            if not budget.allows(solver.least_seconds):
                break
            found = solver.solve(upper[reached], budget.left(), lower=lower[reached])
            budget.limited |= found.cut
            if found.x is None:
                break
            if (stop := certificate.check(y + moves.y @ found.x, error, stretch)).certified:
                break
        return stop

    def _free(self, history: Array, u: Array, stretch: Stretch) -> Array:
        """The trajectory without offsets."""
        stack, first = self._certificate.stack, stretch.first
        y = np.zeros(stack.size)
        y[stack.history_at(first)], y[stack.all_d[first:]] = history, stretch.signals
        y[stack.one] = 1
        known = self._steps[first:] @ y.take(self._certificate.wholes[first:])[..., None]
        known[0, : len(u), 0] = u
        y[self._given[first:].ravel()] = self._rolled_out(first, known.reshape(-1, 1))[:, 0]
        return y

    def _moves_from(self, first: int) -> _Moves:
        given, n_u = self._given[first:], self._system.n_u
        free = len(given) - self._n_resting - 1
        knots = np.linspace(1, free, min(_KNOTS, free))
        hats = [np.interp(np.arange(len(given)), knots, at, 0, 0) for at in np.eye(len(knots))]
        offsets = np.kron(np.transpose(hats), np.eye(given.shape[1], n_u)).astype(float)
        y = np.zeros((self._certificate.stack.size, offsets.shape[1]))
        y[given.ravel()] = self._rolled_out(first, offsets)
        windows = y[self._windows[first:]]
        costs, R = np.linalg.qr((self._weights @ windows).reshape(-1, y.shape[1]))
        scaling = solve_triangular(R, np.eye(len(R)))
        limits = (self._certificate.rows @ windows[1:]).reshape(-1, len(R))
        return _Moves(y @ scaling, costs, limits @ scaling)

    def _rolled_out(self, first: int, added: Array) -> Array:
        """The inputs and next states from this step on, where each has so much `added` to it."""
        band = self._band[:, first * self._given.shape[1] :]
        return np.asarray(lapack.dtbtrs(band, added, uplo="L", diag="U")[0])

    def _banded(self) -> Array:
        """All steps as one triangular system, in LAPACK's storage: one call rolls a stop out."""
        order = np.full(self._certificate.stack.size, -1)
        order[self._given.ravel()] = np.arange(self._given.size)
        rows, columns = np.broadcast_arrays(
            order[self._given][:, :, None], order[self._certificate.wholes][:, None, :]
        )
        used = (columns >= 0) & (self._steps != 0)
        below = (rows - columns)[used]
        band = np.zeros((below.max(initial=0) + 1, self._given.size), order="F")
        band[below, columns[used]] = -self._steps[used]
        return band

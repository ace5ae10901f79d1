"""Propose a backup: a trajectory to rest whose first input is as near as can be to a given one.

The QP minimises that distance, and lightly the motion of `stopping`. The tube depends on the
trajectory, and is held fixed in the QP. Far steps are limited in blocks, by one step of each. A
block's *allowances* are what the tube and its other steps add to that one, on each side. The
certificate tells the true allowances of an answer, and a few rounds settle them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array, Indices, least
from delay_mpc_ros.certificate.backup import Anchor, Backup, BackupCertificate
from delay_mpc_ros.planning.solvers import Daqp
from delay_mpc_ros.planning.stopping import Stopping

_SINGLE = 16  # steps after the delay that are limited one by one
_GROWTH, _LATE_GROWTH = 1.05, 1.15  # of later blocks: while there are moves, and after them
# Next to one step's motion: the weight of the first input's distance; and where the limits are
# soft, that of the distance and that of an excess.
_DISTANCE, _SOFT_DISTANCE, _EXCESS = 3e3, 10.0, 3e3
_SPANS = 6  # of blocks that share the excess of each limit
_OPEN = 1e20


class Start(NamedTuple):
    """The gentlest way to rest from an anchor, whatever the limits; and its command `u`."""

    anchor: Anchor
    trajectory: Array
    signals: Array
    values: Array  # of the limits at each block's step: (blocks, m)
    u: Array


class Proposal(NamedTuple):
    """`excess` is the most by which it breaks a soft limit, as a share of that limit's scale."""

    u: Array
    trajectory: Array
    excess: float


class BackupQp:
    def __init__(self, certificate: BackupCertificate):
        self._certificate, self._limits = certificate, certificate.limits
        self._system = system = certificate.loop.system
        self.stopping = stopping = Stopping(certificate)
        self._edges = _edges(system.n_b + _SINGLE, stopping.span, stopping.count)
        self._steps = np.append((self._edges[:-1] + self._edges[1:]) // 2, -1)

        limits, rest = self._limits, certificate.anchor(np.zeros(system.n_history), np.zeros(0))
        none = np.zeros((system.n_d + stopping.count, system.n_s))
        A = [self._values(rest, move, none).ravel() for move in np.moveaxis(stopping.moves, 2, 0)]
        block, row = np.indices((len(self._steps), len(limits.scale))).reshape(2, -1)
        scale = np.minimum(limits.scale, abs(limits.rows * stopping.sizes).max(axis=1))[row]
        scaled = np.transpose(A) / scale[:, None]
        reached = self._edges[block] > certificate.settled[row]
        self._live = live = np.flatnonzero(reached & (np.linalg.norm(scaled, axis=1) > 1e-9))
        block, row = block[live], row[live]
        self._scale, self._on_command = scale[live], np.flatnonzero(block == 0)
        ahead = (self._edges[block] - certificate.settled[row]) / _SINGLE
        self._thin = self._scale * np.minimum(ahead, 1.0) ** 3
        self._command_rows = limits.rows[row[self._on_command]]
        self._bounds = np.array([limits.lower[row], limits.upper[row]]).clip(-_OPEN, _OPEN)

        self._first = stopping.moves[0, system.n_x :]
        first = self._first / stopping.step[:, None]
        self._hard = _Qp(scaled[live], first, _DISTANCE, np.zeros((len(live), 0)))
        on_input = certificate.horizon.limits.on_input[limits.place][row]
        self._row, self._on_states = row, ~on_input
        self._yields = ~on_input | (self._edges[block] > _SINGLE)
        shared = np.where(self._yields, row * _SPANS + block * _SPANS // len(self._steps), -1)
        self._give = (shared[:, None] == np.unique(shared[self._yields])) / _EXCESS
        self._soft = _Qp(scaled[live], first, _SOFT_DISTANCE, self._give)
        self.least_seconds = self._hard.least_seconds
        self.no_allowances = np.zeros((2, len(live)))

    def start(self, anchor: Anchor, signals: Array) -> Start:
        """`signals` has n_d past rows and then the preview, whose last row holds."""
        trajectory, signals = self.stopping.gentlest(anchor.history, signals)
        feedback = self._certificate.loop.gain.dot(anchor.seen - anchor.history)
        u = trajectory[0, self._system.n_x :] + feedback
        return Start(anchor, trajectory, signals, self._values(anchor, trajectory, signals), u)

    def solve(
        self, start: Start, u: Array, allowances: Array, soft: bool, seconds: float = math.inf
    ) -> tuple[Proposal | None, bool]:
        """Nearest to `u`; and whether time ran out."""
        values = start.values.take(self._live)
        values[self._on_command] = self._command_rows.dot(np.append(start.anchor.seen, start.u))
        if soft:  # a tube that leaves an input no room must not leave the QP without an answer
            allowances = allowances * self._yields
        lower, upper = self._bounds[0] + allowances[0], self._bounds[1] - allowances[1]
        if soft:
            crossed = (lower - upper).clip(0) / 2
            lower, upper = lower - crossed, upper + crossed
        lower, upper = (lower - values) / self._scale, (upper - values) / self._scale
        qp, wanted = self._soft if soft else self._hard, (u - start.u) / self.stopping.step
        moves, excesses, cut = qp.solve(wanted, lower, upper, seconds)
        if moves is None:
            return None, cut
        trajectory = self.stopping.moved(start.trajectory, moves)
        excess = float(excesses.max(initial=0)) / _EXCESS
        return Proposal(start.u + self._first.dot(moves), trajectory, excess), cut

    def allowances(self, backup: Backup, margin: float, thin: bool = False) -> Array:
        """Below and above, with a `margin` that is a share of each limit's scale.

        A `thin` one fades toward the first steps, whose tubes hardly depend on the trajectory.
        """
        own, edges = backup.values[self._steps], self._edges
        below = own - np.minimum.reduceat(backup.values - backup.tube, edges)
        above = np.maximum.reduceat(backup.values + backup.tube, edges) - own
        found = np.array([below.take(self._live), above.take(self._live)]) + margin * (
            self._thin if thin else self._scale
        )
        found[:, self._on_command] = 0
        return found

    def distances(self, start: Start, share: float) -> Array:
        """Allowances that keep a `share` of each state limit's scale clear, or as much of it as
        is clear now."""
        limits, now = self._limits, start.values[0]
        room = np.array([now - limits.lower, limits.upper - now])
        return np.asarray(room[:, self._row].clip(0, share * self._scale) * self._on_states)

    def _values(self, anchor: Anchor, trajectory: Array, signals: Array) -> Array:
        entries, steps = self._certificate.laid_out(anchor, trajectory, signals)
        return entries.take(steps[self._steps, : self._system.n_window]).dot(self._limits.rows.T)


class _Qp:
    """The least  |moves|^2 + |weight (first @ moves - wanted)|^2 + |excesses|^2  such that
    lower - give @ excesses <= A @ moves <= upper + give @ excesses."""

    def __init__(self, A: Array, first: Array, weight: float, give: Array):
        root = np.linalg.qr(np.vstack([np.eye(A.shape[1]), weight * first]), mode="r")
        self._unscaled = solve_triangular(root, np.eye(len(root)))
        self._free = weight**2 * self._unscaled @ (first @ self._unscaled).T
        self._A, self._soft = A, give.shape[1] > 0
        rows = np.hstack([A @ self._unscaled, -give])
        if self._soft:
            rows = np.vstack([rows, np.hstack([-A @ self._unscaled, -give])])
        self._solver = Daqp(np.eye(rows.shape[1]), rows) if len(rows) else None
        self.least_seconds = self._solver.least_seconds if self._solver else 0.0

    def solve(
        self, wanted: Array, lower: Array, upper: Array, seconds: float
    ) -> tuple[Array | None, Array, bool]:
        """The moves, the excesses, and whether time ran out."""
        moves, none = self._free.dot(wanted), np.zeros(0)
        values = self._A.dot(moves)
        lower, upper = lower - values, upper - values
        if self._solver is None or least(np.minimum(upper, -lower)) >= 0:
            return moves, none, False
        if not least(upper - lower) >= -1e-9:
            return None, none, False
        if self._soft:
            found = self._solver.solve(np.concatenate([upper, -lower]), seconds)
        else:
            found = self._solver.solve(upper, seconds, lower=lower)
        if found.x is None or not np.isfinite(found.x).all():
            return None, none, found.cut
        return moves + self._unscaled.dot(found.x[: len(moves)]), found.x[len(moves) :], found.cut


def _edges(single: int, span: int, count: int) -> Indices:
    """The first step of each block. The last block is the rest of time."""
    edges = list(range(single))
    while edges[-1] < count - 1:
        growth = _GROWTH if edges[-1] < span else _LATE_GROWTH
        edges.append(min(max(round(edges[-1] * growth), edges[-1] + 1), count - 1))
    return np.array(edges)

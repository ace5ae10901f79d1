"""Trajectories to rest under the backup's gain, as linear maps of a few moves.

The nominal obeys  v = K z + offset.  The offsets are a spline whose knots lie ever further apart,
and its last value holds, which chooses the steady state. A trajectory is rows of (state, input).
Its *motion* is how fast its states and inputs change, and how far the inputs are from their rest.
The distance of the states does not count: that would make it overshoot and come back.
The moves are scaled so that they add their square to the least motion.
"""

import math

import numpy as np
from scipy import fft
from scipy.linalg import solve_triangular

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.backup import BackupCertificate
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.problem.preview import held

_KNOTS, _FEWEST_KNOTS, _UNKNOWNS = 32, 16, 80  # of each input; and of all inputs, if those allow
_SPAN, _LONGEST_SPAN = 200, 800  # steps with moves, at least and at most
_SOON = 20  # steps after the delay
_HASTE = 3.0  # the weight of coming to rest, next to that of a change of input
_STRIDE = 64  # rows by which a trajectory grows, to hold a long preview


class Stopping:
    """`moves` is (rows, n_x + n_u, moves). `step` is how far each input can move in one tick."""

    def __init__(self, certificate: BackupCertificate):
        horizon, loop = certificate.horizon, certificate.loop
        self._system = system = loop.system
        self.sizes = window_sizes(horizon)
        self._units = np.append(system.newest(self.sizes), self.sizes[system.n_history :])
        inputs = self._units[system.n_x :]
        self.step: Array = np.minimum(
            inputs, abs(np.array(horizon.sampled.change_set.bounds)).max(0)
        )
        swing = (inputs / self.step.clip(1e-300)).max()
        self.span = int(np.clip(max(8 * swing, 2 * horizon.L), _SPAN, _LONGEST_SPAN))
        self.count = count = self.span + loop.length + 1

        shown = np.vstack([system.newest(np.eye(system.n_history)).T, loop.gain])
        free, (_, B, E) = loop.rollout(shown, count), system.augmented
        own = np.eye(len(shown))[:, system.n_x :]
        of_offsets = np.concatenate([own[None], free[:-1] @ B])
        of_pushes = np.concatenate([np.zeros((1, len(shown), system.n_x)), free[:-1] @ E])
        at_rest = shown @ np.linalg.inv(np.eye(system.n_history) - loop.A)
        steady, pushed = at_rest @ B + own, at_rest @ E
        # An offset answers the feed, so that this moves the steady state least.
        answer = -np.linalg.pinv(steady / self._units[:, None]) @ (pushed / self._units[:, None])
        self._of_pushes = of_pushes + of_offsets @ answer
        self._lasting = self._of_pushes.cumsum(axis=0)
        self._lasting[-1], free[-1] = pushed + steady @ answer, 0
        self._free = free.reshape(-1, system.n_history)

        knots = int(np.clip(_UNKNOWNS // system.n_u, _FEWEST_KNOTS, _KNOTS))
        splines = _splines(self.span, knots, count)
        moves = _convolved(of_offsets[:, :, None, :], splines[:, None, :, None])
        moves[-1] = steady[:, None, :] * splines[-1][:, None]
        moves = moves.reshape(count, len(shown), -1)
        motions = [self._motion(move, np.zeros(system.n_u)) for move in np.moveaxis(moves, 2, 0)]
        self._Q, R = np.linalg.qr(np.transpose(motions))
        self._moves = solve_triangular(R, moves.reshape(-1, len(R)).T, trans="T").T.copy()
        self.moves: Array = self._moves.reshape(moves.shape)

    def gentlest(self, history: Array, signals: Array) -> tuple[Array, Array]:
        """The trajectory of least motion, and a row of signals for each of its rows.

        Both here and there, `signals` begins with the n_d past rows. Its last row holds.
        """
        system, count = self._system, self.count
        varying = int(np.flatnonzero((signals != signals[-1]).any(axis=1)).max(initial=-1)) + 1
        rows = count + _STRIDE * max(math.ceil((varying - self.span) / _STRIDE), 0)
        signals = held(signals, system.n_d + rows)
        trajectory = held(self._free.dot(history).reshape(count, -1), rows)
        if system.n_feed:
            trajectory = trajectory + self._fed(signals, varying)
        last = history[-system.n_u :] if system.n_b else trajectory[0, system.n_x :] * 0
        return self.moved(trajectory, -self._motion(trajectory[:count], last).dot(self._Q)), signals

    def moved(self, trajectory: Array, moves: Array) -> Array:
        return trajectory + held(self._moves.dot(moves).reshape(self.count, -1), len(trajectory))

    def _motion(self, trajectory: Array, last: Array) -> Array:
        n_x = self._system.n_x
        states, inputs = trajectory[:, :n_x], trajectory[:, n_x:]
        speeds = _SOON * (states[1:] - states[:-1]) / self._units[:n_x]
        effort = (inputs - inputs[-1]) / self._units[n_x:]
        changes = (inputs - np.concatenate([last[None], inputs[:-1]])) / self.step
        changes[0] *= self._system.n_b > 0
        return np.concatenate([_HASTE * speeds, _HASTE * effort, changes], axis=None)

    def _fed(self, signals: Array, varying: int) -> Array:
        """The response to the offset and the signals, of which the first rows are `varying`."""
        system, rows = self._system, len(signals) - self._system.n_d
        lagged = [signals[lag : lag + varying + 1] for lag in range(system.n_d + 1)]
        feed = np.hstack([*lagged, np.ones((varying + 1, int(system.has_offset)))])
        pushes = feed.dot(system.whole[:, system.n_window :].T)
        response = held(self._lasting.dot(pushes[-1]), rows)
        if varying:
            passing = np.pad(pushes - pushes[-1], ((0, rows - len(pushes)), (0, 0)))
            response[:-1] += _convolved(self._of_pushes, passing[:, None, :]).sum(axis=2)[:-1]
        return response


def window_sizes(horizon: Horizon) -> Array:
    """Typical sizes of the window's entries. A state's is at most what the inputs soon move it by.

    One that is limited on one side only has no size of its own, and may have been given a vast one.
    """
    system, units = horizon.system, horizon.units[horizon.window_at(0)]
    inputs = np.diag(units[system.n_history :])
    (A, B, _), history, moved = (
        system.augmented,
        np.zeros((system.n_history, system.n_u)),
        np.zeros(system.n_x),
    )
    for _ in range(system.n_a + system.n_b + _SOON):
        history = A @ history + B @ inputs
        moved = np.maximum(moved, system.newest(abs(history).max(axis=1)))
    own = system.newest(units)
    states = np.where(moved > 1e-6 * own, np.minimum(moved, own), own)
    return np.append(np.tile(states, system.n_a + 1), units[system.n_past_states :])


def _splines(span: int, knots: int, count: int) -> Array:
    """Quadratic B-splines at each step, (count, knots). They sum to one, and the last one holds."""
    edges = [0]
    for left in range(knots - 1, 0, -1):
        ratio = (span / max(edges[-1], 1)) ** (1 / left)
        edges.append(max(math.floor(edges[-1] * ratio), edges[-1] + 1))
    at, t = np.array([-1, *edges]), np.arange(count)[:, None] + 0.25
    # Spline j is the j-th smooth step less the next one.
    a, b, c = at[:-2], at[1:-1], at[2:]
    rising = (t.clip(a, b) - a) ** 2 / (b - a) + (c - b) - (c - t.clip(b, c)) ** 2 / (c - b)
    steps = np.hstack([np.ones((count, 1)), rising / (c - a), np.zeros((count, 1))])
    return np.asarray(-np.diff(steps, axis=1))


def _convolved(response: Array, sequence: Array) -> Array:
    """Along the first axis, for as long as the sequence. The other axes are broadcast."""
    size = fft.next_fast_len(len(response) + len(sequence), real=True)
    product = fft.rfft(response, size, axis=0) * fft.rfft(sequence, size, axis=0)
    return np.asarray(fft.irfft(product, size, axis=0)[: len(sequence)])

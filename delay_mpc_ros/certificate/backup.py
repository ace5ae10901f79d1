"""The certificate of a backup: a trajectory to rest, with one feedback around it for all time.

For each step t >= 1, and so for ever, every limit must hold with the tube of `closed_loop`:

    lower + tube_t <= row @ nominal_t <= upper - tube_t,        tube = own + G * d

A trajectory is H + 1 rows of (state, input), and its last row holds. So do the signals. G is cut
after N steps, and what is cut is charged at the largest d. So the tube is constant from some step
on, and the trajectory's last row is checked against the widest that it gets from there.

The trajectory is not trusted to obey the model: its defect is one more channel of d. Step 0 is the
present state and the command itself, which the actuator keeps within its limits.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from delay_mpc_ros.arrays import Array, Indices, least, magnitude
from delay_mpc_ros.certificate.check import ROUNDING
from delay_mpc_ros.certificate.closed_loop import LONGEST, ClosedLoop
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.problem.preview import held

_FARTHER = 100.0  # times what the estimator allows for: how far a backup may move, for its rounding
_CUT = 0.02  # of the kernel: the most that is cut off, where a longer one is affordable
_FFT = 1e-13  # of a tube's widest: the rounding of its convolution


class WindowLimits(NamedTuple):
    """The limits of any one step: lower <= rows @ window <= upper, with `rows` (m, window).

    `place` is each row's place among the horizon's limits.
    """

    rows: Array
    lower: Array
    upper: Array
    scale: Array
    place: Indices


def window_limits(horizon: Horizon) -> WindowLimits:
    limits = horizon.limits
    own = np.flatnonzero(limits.now)
    rows = limits.rows[own][:, horizon.window_at(0)]
    return WindowLimits(rows, limits.lower[own], limits.upper[own], limits.scale[own], own)


class Anchor(NamedTuple):
    """Where a backup starts: a nominal history, whose tube began `age` ticks ago at an estimate.

    `seen` is the history as it was estimated since. `known` (N + 1, m + c) is what that first
    estimate's error and the noises give from now on. `past` has the last N rows of d, and `peak`
    the largest of all. No nominal state may exceed `reach` typical sizes.
    """

    history: Array
    seen: Array
    known: Array
    reach: float
    age: int
    past: Array
    peak: Array


class Backup(NamedTuple):
    """A checked backup. It is certified if `slack` is not negative.

    `entries[steps[t]]` is step t's nominal window and feed, and then its next state. `values` and
    `tube` are (steps, m). The last row of all three stands for every later step.
    """

    anchor: Anchor
    u: Array
    signals: Array
    entries: Array
    steps: Indices
    values: Array
    tube: Array
    slack: float
    too_late: bool
    """It fails at a step that no new input reaches."""

    @property
    def certified(self) -> bool:
        return self.slack >= 0  # false for NaN too

    def at(self, t: int) -> Array:
        return self.entries.take(self.steps[min(t, len(self.steps) - 1)])


class BackupCertificate:
    """Checks backups under one gain. A trajectory must have at least `loop.length` rows."""

    def __init__(self, horizon: Horizon, gain: Array):
        self.horizon, self.limits = horizon, window_limits(horizon)
        loop = ClosedLoop(horizon, gain, self.limits.rows)
        # Model errors that feed on themselves make G die down more slowly than the loop does.
        while 2 * loop.length <= LONGEST and (loop.kernel.rest > _CUT * loop.total).any():
            loop = ClosedLoop(horizon, gain, self.limits.rows, 2 * loop.length)
        self.loop = loop
        self._system = system = horizon.system
        self._units = system.newest(loop.units)
        n_feed, n_x = system.n_feed, system.n_x
        limits = np.pad(self.limits.rows, ((0, 0), (0, n_feed + n_x)))
        errors = np.pad(np.concatenate(loop.errors), ((0, 0), (0, n_x)))
        defects = np.hstack([system.whole, -np.eye(n_x)]) / self._units[:, None]
        self._rows = np.vstack([limits, errors, defects])
        self._disturbance = np.append(system.disturbance[loop.live], 0.0)
        allowance = ROUNDING * self.limits.scale
        self._lower, self._upper = self.limits.lower + allowance, self.limits.upper - allowance
        # The last step of each limit that no new input reaches, in any model.
        reached = [
            abs(self.limits.rows) @ horizon.steered[horizon.window_at(t)] > 0
            for t in range(horizon.T)
        ]
        self.settled: Indices = np.cumprod(~np.array(reached), axis=0).sum(axis=0) - 1
        self._early = np.arange(horizon.T)[:, None]
        self._layout, self._spectrum = lru_cache(8)(self._lay_out), lru_cache(8)(self._transform)

    def anchor(self, history: Array, doubt: Array) -> Anchor:
        """At the present estimate."""
        loop, widths, reach = self.loop, doubt.copy(), math.inf
        known = loop.of_noise
        if len(widths):
            widths[-1] *= _FARTHER
            known = known + loop.of_doubt.reshape(-1, len(widths)).dot(widths).reshape(known.shape)
            reach = widths[-1] / 2
        none = np.zeros((0, len(self._disturbance)))
        return Anchor(history, history, known, reach, 0, none, none.sum(axis=0))

    def moved_on(
        self, anchor: Anchor, u: Array, feed: Array, estimate: Array, lost: Array
    ) -> Anchor:
        """One tick later. Any input is the law's answer to some nominal one, so the tube holds.

        `lost` is how much further than its noise the new sample may be off, if it was predicted.
        """
        system, loop = self._system, self.loop
        whole = np.concatenate([anchor.history, self.nominal_input(anchor, u), feed])
        d = self._disturbance + anchor.known[0, loop.m :]
        d[:-1] += abs(loop.errors.dot(whole)).max(axis=0)
        known = np.concatenate([anchor.known[1:], anchor.known[-1:]])
        if lost.any():
            steps, rest = loop.of_one_noise
            known += np.concatenate([steps[1:], [rest, rest]]).dot(lost)
        return anchor._replace(
            known=known,
            history=system.advance(whole, system.whole.dot(whole)),
            seen=system.advance(np.concatenate([anchor.seen, u]), estimate),
            age=anchor.age + 1,
            past=np.concatenate([anchor.past[1 - loop.length :], d[None]]),
            peak=np.maximum(anchor.peak, d),
        )

    def nominal_input(self, anchor: Anchor, u: Array) -> Array:
        return np.asarray(u - self.loop.gain.dot(anchor.seen - anchor.history))

    def check(
        self, anchor: Anchor, u: Array, trajectory: Array, signals: Array, proved: float
    ) -> Backup:
        """`u` is the command, which replaces the trajectory's first input.

        `signals` has n_d past rows, and then one for each row of the trajectory. Steps that no new
        input reaches are not asked again if they are `proved` already.
        """
        system, loop, m = self._system, self.loop, self.loop.m
        entries, steps = self.laid_out(anchor, trajectory, signals)
        entries[steps[0, system.n_history : system.n_window]] = self.nominal_input(anchor, u)
        rows = self._rows.dot(entries.take(steps).T)
        count, n_x = len(steps), system.n_x
        known = held(anchor.known, count)
        d = known[:, m:] + self._disturbance
        d[:, :-1] += abs(rows[m:-n_x]).reshape(len(loop.errors), -1, count).max(axis=0).T
        d[:, -1] = abs(rows[-n_x:]).max(axis=0)
        tube, values = self._tube(anchor, d) + known[:, :m], rows[:m].T
        slacks = np.minimum(self._upper - values, values - self._lower) - tube
        first = slacks[: self.horizon.T]
        first[self._early <= np.minimum(self.settled, proved).clip(0)] = np.inf
        too_late = not least(first[self._early <= self.settled]) >= 0
        slack = least(slacks.ravel()) + 0 * d.sum()
        if not magnitude((trajectory[:, :n_x] / self._units).ravel()) <= anchor.reach:
            slack = -math.inf
        return Backup(anchor, u, signals, entries, steps, values, tube, float(slack), too_late)

    def laid_out(self, anchor: Anchor, trajectory: Array, signals: Array) -> tuple[Array, Indices]:
        """`Backup.entries` and `Backup.steps`."""
        entries = np.concatenate([anchor.history, trajectory.ravel(), signals.ravel(), (1.0,)])
        return entries, self._layout(len(trajectory))

    def _lay_out(self, count: int) -> Indices:
        """It runs on until the last row has filled the whole window."""
        system = self._system
        n_x, n_u, n_s, n = system.n_x, system.n_u, system.n_s, system.n_history
        own = n + np.arange(count * (n_x + n_u)).reshape(count, -1)
        states = np.vstack([np.arange(system.n_past_states).reshape(-1, n_x), own[1:, :n_x]])
        inputs = np.vstack([np.arange(system.n_past_states, n).reshape(-1, n_u), own[:, n_x:]])
        start, rows = n + own.size, system.n_d + count
        signals = start + np.arange(rows * n_s).reshape(rows, n_s)
        t = np.arange(count + max(system.n_a, system.n_b, system.n_d))[:, None]

        def lagged(entries: Indices, offsets: range) -> Indices:
            return entries[(t + offsets).clip(max=len(entries) - 1)].reshape(len(t), -1)

        return np.hstack(
            [
                lagged(states, range(system.n_a + 1)),
                lagged(inputs, range(system.n_b + 1)),
                lagged(signals, range(system.n_d + 1)),
                np.full((len(t), int(system.has_offset)), start + signals.size),
                lagged(states, range(system.n_a + 1, system.n_a + 2)),
            ]
        )

    def _tube(self, anchor: Anchor, d: Array) -> Array:
        """G * d from the present on, for a d whose last row holds."""
        N, past, count = self.loop.length, len(anchor.past), len(d)
        size = fft.next_fast_len(count + 2 * N + N * bool(past), real=True)
        sequence = np.zeros((d.shape[1], size))
        sequence[:, :past], sequence[:, past : past + count] = anchor.past.T, d.T
        sequence[:, past + count : past + count + N] = d[-1][:, None]
        product = np.einsum("mcf,cf->mf", self._spectrum(size), fft.rfft(sequence))
        tube = fft.irfft(product, size)[:, past : past + count + N]
        tube += _FFT * tube.max(axis=1, keepdims=True)
        cut = self.loop.kernel.rest.dot(np.maximum(anchor.peak, d.max(axis=0)))
        tube[:, max(N - anchor.age, 0) :] += cut[:, None]
        tube[:, count - 1] = tube[:, count - 1 :].max(axis=1)
        return np.asarray(tube[:, :count].T)

    def _transform(self, size: int) -> Array:
        return np.ascontiguousarray(fft.rfft(np.moveaxis(self.loop.kernel.steps, 0, 2), size))

"""Bring a log to what the fit assumes: a known past, and inputs that act after their own row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit.difference_equation import Series, solved
from delay_mpc_ros.fit.log import Log, Stretch

REST = 40  # rows of rest that are put before a first step
_MANY = 12  # moves, with which the first can be spared
_ORDER = 4
_SURE, _MATTERS = 40.0, 0.05  # what the row's own input must explain: in variances, and as a share


def from_rest(log: Log, before: Sequence[float] | None) -> Log:
    """With rows of rest before each recording that starts from it, and notes that say so.

    `before` has the inputs of that rest, is empty if they are not given, and None if the user has
    not spoken of rest. A step test then shows it by an output that is still until the first step.
    """
    if before and (len(before) not in (1, len(log.inputs)) or not np.isfinite(before).all()):
        raise InputError(f"--from-rest: expected a number for each of {', '.join(log.inputs)}")
    stretches, notes, seen = [], [], set()
    for stretch in log.stretches:
        moves = np.flatnonzero(np.diff(stretch.inputs, axis=0).any(axis=1)) + 1
        still = len(moves) > 0 and _is_still(stretch.outputs, moves[0])
        told = before is not None and stretch.origin not in seen
        seen.add(stretch.origin)
        if told or (still and len(moves) < _MANY and moves[0] < max(REST, len(stretch) // 4)):
            inputs = stretch.inputs[0] * still
            inputs = np.broadcast_to(before, inputs.shape) if told and before else inputs
            rows = moves[0] if still and (inputs == stretch.inputs[0]).all() else 1
            stretch = _after_rest(stretch, inputs, stretch.outputs[:rows].mean(axis=0), log.dt)
            each = ", ".join(f"{n} at {u:g}" for n, u in zip(log.inputs, inputs, strict=True))
            notes.append(f"the machine is taken to have been at rest before the log, with {each}.")
        stretches.append(stretch)
    return replace(log, stretches=tuple(stretches), notes=(*log.notes, *notes))


def _is_still(outputs: Array, rows: int) -> bool:
    noise = np.median(abs(np.diff(outputs, 2, axis=0)), axis=0)
    return bool(
        (np.ptp(outputs[:rows], axis=0) <= 0.03 * np.ptp(outputs, axis=0) + 3 * noise).all()
    )


def _after_rest(stretch: Stretch, inputs: Array, outputs: Array, dt: float) -> Stretch:
    longer = stretch.take(np.arange(-REST, len(stretch)).clip(0), stretch.start - REST * dt)
    longer.inputs[:REST], longer.outputs[:REST] = inputs, outputs
    return longer


def without_feedthrough(log: Log, longest: int, spared: Sequence[int]) -> tuple[Log, list[str]]:
    """An input that an output answers within its own row is moved a row earlier."""
    early = {
        j: output
        for i, output in enumerate(log.outputs)
        for j in range(len(log.inputs))
        if j not in spared and _answers_at_once(log, i, j, longest)
    }
    if not early:
        return log, []
    stretches = []
    for stretch in log.stretches:
        inputs = stretch.inputs[:-1].copy()
        inputs[:, list(early)] = stretch.inputs[1:, list(early)]
        stretches.append(replace(stretch.part(0, len(inputs), log.dt), inputs=inputs))
    return log.with_stretches(stretches), [
        f"{output!r} answers {log.inputs[j]!r} within the same row, so each row's input is taken "
        "to have acted before its output was measured, and is moved a row earlier."
        for j, output in early.items()
    ]


def _answers_at_once(log: Log, i: int, j: int, longest: int) -> bool:
    """Feedback also ties an input to its row's output, but against the sign of the later answer."""
    lags = max(min(longest, len(log) // (10 * len(log.inputs))), 2)
    blocks = []
    for stretch in log.between(0, min(20000 / len(log), 1)).stretches:
        s = Series(stretch.outputs[:, i], np.hstack([stretch.inputs, stretch.signals]), _ORDER)
        columns = [s.lagged(s.y, lag) for lag in range(-1, _ORDER)]
        for k in (j, *(k for k in range(s.w.shape[1]) if k != j)):
            columns += [s.lagged(s.w[:, k], lag) for lag in range(-(k != j), lags)]
        blocks.append([*columns, np.ones(len(columns[0])), s.lagged(s.w[:, j], -1)])
    both = np.hstack(blocks)
    (weights, without), (own, left) = solved(both[:-1]), solved(both)
    saved = without @ without - left @ left
    if saved <= max(_SURE * np.mean(left**2), _MATTERS * without @ without, 1e-12 * both[0].var()):
        return False
    later = lfilter(weights[_ORDER:][:lags], np.r_[1, -weights[:_ORDER]], np.ones(lags + 3))[-1]
    held = np.mean(np.diff(both[-1]) == 0) > 0.5
    return bool(later / own[-1] > (-0.3 if not held else -np.inf))

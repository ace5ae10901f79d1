"""A test sequence: random levels, held for varied times, within limits and rates."""

import numpy as np

from delay_mpc_ros.arrays import Array

_CANDIDATES = 32  # sequences per input, of which the least like the other inputs is kept
_WORK = 200_000  # levels drawn for one input, at most


def excitation(
    limits: tuple[Array, Array],
    changes: tuple[Array, Array],
    rest: Array,
    ticks: int,
    hold: float,
    zero_mean: bool = False,
    seed: int = 0,
) -> Array:
    """A row per tick, which begins and ends at `rest`.

    `changes` bound u(k) - u(k-1) from below and above, and `hold` is a level's usual ticks. With
    `zero_mean` each move away from rest is followed by one that undoes its sum.
    """
    generator = np.random.default_rng(seed)
    columns: list[Array] = []
    tries = int(np.clip(_WORK * hold / ticks / 10, 2, _CANDIDATES))
    for lower, upper, fall, rise, start in zip(*limits, *changes, rest, strict=True):
        make = _pulses if zero_mean else _levels
        shape = lower - start, upper - start, -fall, rise
        candidates = (make(generator, ticks, hold, *shape) for _ in range(tries if columns else 1))
        best = min(candidates, key=lambda column: _likeness(column, columns))
        columns.append(np.clip(start + best, lower, upper))
    return np.column_stack(columns)


def _likeness(column: Array, others: list[Array]) -> float:
    if not np.ptp(column):
        return np.inf
    return max((abs(np.corrcoef(column, o)[0, 1]) for o in others if np.ptp(o)), default=0.0)


def _length(generator: np.random.Generator, hold: float) -> int:
    """Short holds show the delay, and long ones the gain."""
    return max(round(hold * 3 ** generator.uniform(-1.3, 0.9)), 1)


def _lead(ticks: int, hold: float) -> int:
    return max(min(round(hold), ticks // 20), 1)


def _levels(
    generator: np.random.Generator,
    ticks: int,
    hold: float,
    lower: float,
    upper: float,
    fall: float,
    rise: float,
) -> Array:
    result, at, level = np.zeros(ticks), _lead(ticks, hold), 0.0
    shares: list[float] = []
    while at < ticks:
        # Each round has both limits, so that every part of a recording spans the range.
        shares = shares or list(
            generator.permutation([0, 1, *generator.uniform([0, 0.5], [0.5, 1])])
        )
        target = lower + shares.pop() * (upper - lower)
        ramp = abs(target - level) / (rise if target > level else fall)
        steps = np.arange(1, min(int(min(ramp, ticks)) + _length(generator, hold), ticks - at) + 1)
        result[at : at + len(steps)] = np.clip(target, level - fall * steps, level + rise * steps)
        at += len(steps)
        level = result[at - 1]
    left = np.arange(ticks - 1, 0, -1)
    return np.append(np.clip(result[:-1], -rise * left, fall * left), 0.0)


def _pulses(
    generator: np.random.Generator,
    ticks: int,
    hold: float,
    lower: float,
    upper: float,
    fall: float,
    rise: float,
) -> Array:
    result, at = np.zeros(ticks), _lead(ticks, hold)
    reach, slope = min(-lower, upper), min(fall, rise) / 2  # the sign turns within one tick
    while (room := (ticks - 1 - at) // 2) > 0:
        height = reach * min(generator.uniform(0.3, 1.3), 1.0)
        length = min(_length(generator, hold) + int(min(height / slope, ticks)), room)
        steps = np.arange(length)
        edges = 2 * slope * (np.minimum(steps, steps[::-1]) + 0.5)
        pulse = generator.choice([-1, 1]) * np.minimum(height, edges)
        result[at : at + 2 * length] = np.concatenate([pulse, -pulse])
        at += 2 * length + int(generator.integers(2)) * _length(generator, hold / 3)
    return result

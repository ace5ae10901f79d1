"""A slow sensor in a quick log: which rows bring a new reading, and which repeat the last."""

import numpy as np

from delay_mpc_ros.arrays import Array, Mask

_FEWEST = 12  # changes that show a rhythm
_SLOWER = 1.4  # rows a reading, from which on repeats matter


def fresh_rows(values: Array) -> Mask:
    """All rows, unless the values change only at a steady, slower rate."""
    rows = np.flatnonzero(np.diff(values)) + 1
    period = _period(np.diff(rows), np.diff(values)[rows - 1]) if len(rows) > _FEWEST else 1.0
    if period < _SLOWER:
        return np.ones(len(values), dtype=bool)
    # A new reading may equal the last, so the rhythm goes on between the changes and around them.
    counts = np.maximum(np.rint(np.diff(rows) / period), 1)
    readings = np.r_[0, np.cumsum(counts)]
    taken = np.r_[
        np.arange(rows[0], -0.5, -period),
        np.interp(np.arange(readings[-1]), readings, rows),
        np.arange(rows[-1], len(values) - 0.5, period),
    ]
    return np.isin(np.arange(len(values)), np.rint(taken))


def _period(gaps: Array, jumps: Array) -> float:
    """Rows a reading. A coarse sensor repeats itself too, but then moves on by its least step."""
    large = abs(jumps) > 1.5 * abs(jumps).min()
    between = gaps[large[1:] & large[:-1]]
    if len(between) >= _FEWEST:
        usual = np.median(between)
        steady = between[abs(between - usual) <= max(1, 0.3 * usual)]
        if len(steady) >= 0.8 * len(between) and steady.mean() >= _SLOWER and usual > 1:
            return float(steady.mean())
    least = int(np.percentile(gaps, 10, method="lower"))
    turns = np.count_nonzero(jumps[1:] * jumps[:-1] < 0)
    return float(least) if turns >= _FEWEST and np.mean(gaps % least == 0) > 0.95 else 1.0

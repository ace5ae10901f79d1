"""Which part of a log is kept back to test the fit: the last fifth of what moves."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.fit.log import Log

_SEEN = 0.8
_FEWEST = 4  # moves of each input that the fit needs before any can be spared
_SHORTEST = 300  # rows, likewise
_STIR = 0.05  # of a column's range


def moving(log: Log) -> Mask:
    """The rows before which an input or an output has lately moved."""
    reach = int(np.clip(len(log) // 20, 10, 80))

    def stirred(rows: Array) -> Mask:
        high, low = (
            each(rows, reach, axis=0, origin=(reach - 1) // 2, mode="nearest")
            for each in (maximum_filter1d, minimum_filter1d)
        )
        return np.asarray((high - low > _STIR * np.ptp(rows, axis=0)).any(axis=1))

    outputs = uniform_filter1d(log.stacked("outputs"), reach // 2, axis=0)
    return stirred(log.stacked("inputs")) | stirred(outputs)


def moves(log: Log) -> Array:
    """How often each input changes."""
    return np.asarray(sum((np.diff(s.inputs, axis=0) != 0).sum(axis=0) for s in log.stretches))


def seen_share(log: Log) -> float:
    """The share that gives model and bounds. All, if there are few steps or few rows."""
    count = np.cumsum(moving(log))
    share = float(np.searchsorted(count, _SEEN * count[-1]) / len(log))
    if len(log) < _SHORTEST or not share or moves(log.between(0, share)).min() < _FEWEST:
        return 1.0
    return share if moves(log.between(share, 1)).any() else 1.0

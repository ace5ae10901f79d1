"""Wrong samples and jumps, which a known model shows as sudden changes of its error."""

from typing import Any

import numpy as np

from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.parametric_model import Equations
from delay_mpc_ros.fit.result import Outlier
from delay_mpc_ros.fit.shooting import Windows

_USUAL, _WILD = 0.95, 5.0  # a change is wild at so many times that quantile of them all
_RARE = 0.01  # of the rows; what happens more often belongs to the machine, and to its bounds
_BURST = 3  # wild changes so few rows apart are one event


def without_glitches(equations: Equations, log: Log) -> tuple[Log, Any, list[Outlier]]:
    """The log, split at each glitch; the rows of it that are left; and the glitches."""
    windows = Windows(equations, log, every=True)
    changes = np.diff(windows.errors(equations.start), axis=1) * windows.scale
    outputs = log.stacked("outputs")
    steps = np.abs(np.diff(outputs, axis=0))
    resolution = steps.min(axis=0, where=steps > 0, initial=np.inf)
    usual = np.quantile(np.abs(changes), _USUAL, axis=(0, 1))
    limit = np.max([_WILD * usual, 2 * resolution, 0.01 * np.ptp(outputs, axis=0)], axis=0)
    firsts = np.cumsum([0, *map(len, log.stretches)])
    # A glitch bends its window's start, so a change counts only if every window sees it.
    sudden = np.full(outputs.shape, np.inf)
    for (i, row), change in zip(windows.places.tolist(), changes, strict=True):
        own = sudden[firsts[i] + row + 1 :][: len(change)]
        own[:] = np.where(np.abs(change) < np.abs(own), change, own)
    sudden[np.isinf(sudden)] = 0
    stretches, rows, found = [], [], []
    for stretch, first in zip(log.stretches, firsts, strict=False):
        own = sudden[first : first + len(stretch)]
        wild, start = np.flatnonzero((np.abs(own) > limit).any(axis=1)), 0
        events = np.split(wild, np.flatnonzero(np.diff(wild) > _BURST) + 1) if len(wild) else []
        for event in events:
            row = int(event[0])
            j, time = int(np.argmax(np.abs(own[row]) / limit)), stretch.start + row * log.dt
            found.append(Outlier(log.outputs[j], stretch.origin, time, float(own[row, j])))
        for end, resumed in [*((event[0], event[-1]) for event in events), (len(stretch), 0)]:
            stretches.append(stretch.part(start, int(end), log.dt))
            rows.append(first + np.arange(start, end))
            start = int(resumed)
    if len(found) > max(_RARE * len(log), 2):
        return log, np.arange(len(log)), []
    return log.with_stretches(stretches), np.concatenate(rows), found

"""What can be said against the data before any model is fitted."""

from itertools import combinations

import numpy as np

from delay_mpc_ros.errors import InputError
from delay_mpc_ros.fit.held_out import seen_share
from delay_mpc_ros.fit.log import Log

FEWEST, FEW = 60, 400  # rows
_FEW_MOVES = 8
_TOGETHER, _AS_ONE = 0.9, 0.999  # correlations
ADVICE = "`delay-mpc excite` writes a sequence to play"


def screen(log: Log) -> list[str]:
    """Warnings. Data from which nothing can be learned raise."""
    longest = max(map(len, log.stretches), default=0)
    if longest < FEWEST / 2 or len(log) < FEWEST:
        raise InputError(
            f"too little data: {len(log)} rows, at most {longest} without a gap. Record at least "
            f"{FEW}, and ten times as long as the machine takes to settle; {ADVICE}"
        )
    for name, column in zip(log.outputs, log.stacked("outputs").T, strict=True):
        if not np.ptp(column):
            raise InputError(f"the output {name!r} never moved: check its column, or its sensor")
    warnings = []
    if len(log) < FEW:
        warnings.append(
            f"{len(log)} rows are little data, so the bounds may be too small. Record {FEW}+"
        )
    seen = seen_share(log)
    if seen == 1:
        warnings.append(
            "these data have too few steps or rows to spare any for a test, so all were "
            "fitted, and the bounds are untested. They hold only near the recorded levels"
        )
    names = (*log.inputs, *log.signals)
    every, fitted = (
        np.hstack([part.stacked("inputs"), part.stacked("signals")])
        for part in (log, log.between(0, seen))
    )
    for j, name in enumerate(names):
        kind = "input" if j < len(log.inputs) else "signal"
        if not np.ptp(fitted[:, j]):
            when = f"in the first {seen:.0%} of the data" if np.ptp(every[:, j]) else "at all"
            cause = f"the {kind} {name!r} never moved {when}, so its effect cannot be told"
            if kind == "input":
                raise InputError(
                    f"{cause}. If it stepped from rest as the log began, give --from-rest. Or "
                    f"record it moving up and down; {ADVICE}"
                )
            warnings.append(f"{cause}, and is left out")
        elif (count := np.count_nonzero(np.diff(every[:, j]))) < _FEW_MOVES:
            warnings.append(
                f"the {kind} {name!r} moved only {'once' if count == 1 else f'{count} times'}, so "
                f"its delay is uncertain. Record more steps, of several sizes; {ADVICE}"
            )
    for i, j in combinations(np.flatnonzero(np.ptp(fitted, axis=0)).tolist(), 2):
        alike = abs(np.corrcoef(fitted[:, i], fitted[:, j])[0, 1])
        cause = (
            f"{names[i]!r} and {names[j]!r} moved together (correlation {alike:.3f}), so their "
            f"effects cannot be told apart. Record them moving one at a time; {ADVICE}"
        )
        if alike > _AS_ONE and j < len(log.inputs):
            raise InputError(cause)
        warnings += [cause] * bool(alike > _TOGETHER)
    return warnings

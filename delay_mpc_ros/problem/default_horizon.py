"""The horizon of a problem that states none.

It must reach beyond the delay, far enough for an input to show in every state. Each further step
widens the tube, and the faster the more unstable the model is.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem import size_limits, values
from delay_mpc_ros.problem.family import Family

_FEWEST, _MOST = 6, 12  # steps beyond the delay; between these, half of the delay
_GROWTH = 4.0  # times by which an unstable mode may grow in those steps


def usual_horizon(lag: int) -> int:
    """For a stable model whose largest lag is this."""
    return lag + min(max(lag // 2, _FEWEST), _MOST)


def default_horizon(family: Family, given: Mapping[str, Any]) -> int:
    """`given` are the problem's arguments, some of which count steps too."""
    for sets in (given["state_set"], given["input_set"]):
        if isinstance(sets, Sequence) and sets:
            return len(sets)
    lag = max(family.state_lag, family.input_lag)
    spread, growth = _spread_and_growth(family)
    steps = usual_horizon(lag) - lag
    if growth > 1 + 1e-6:
        steps = min(steps, int(math.log(_GROWTH) / math.log(growth)))
    horizon = lag + max(steps, spread + 1)
    for key, name in (("constraints", "terminal_set_steps"), ("cost", "terminal_cost_steps")):
        if given[name] is not None:
            horizon = max(horizon, values.whole(f"{key}.terminal.steps", given[name], 1) - 1)
    return min(horizon, size_limits.HORIZON, max(int(given["lookahead"] or horizon), lag + 1))


def _spread_and_growth(family: Family) -> tuple[int, float]:
    """The steps in which an input reaches all the states that it can; and the spectral radius."""
    n_x, n_u, _, n_a, n_b, *_ = family.shape
    split = (n_a + 1) * n_x
    if split > size_limits.HORIZON or n_b > size_limits.HORIZON:
        return 1, 1.0  # too large to be worth sampling twice
    whole: Array = family.whole((family.lower + family.upper) / 2)
    links = np.abs(whole[:, :split]).reshape(n_x, -1, n_x).sum(axis=1) > 0
    reached, spread = whole[:, split : split + (n_b + 1) * n_u].any(axis=1), 1
    while (more := links[:, reached].any(axis=1) & ~reached).any():
        reached, spread = reached | more, spread + 1
    step = np.vstack([np.eye(split)[n_x:], np.nan_to_num(whole[:, :split])])
    return spread, float(np.abs(np.linalg.eigvals(step)).max())

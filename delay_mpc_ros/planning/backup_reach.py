"""From how far along each state a backup is found: a measure of its size for `check`."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.planning.backup_gain import resting_window
from delay_mpc_ros.planning.backup_search import BackupSearch, Request
from delay_mpc_ros.planning.budget import Budget

_FARTHEST, _HALVINGS = 1e3, 8  # typical sizes that count as no end; and steps of the bisection


def reach(search: BackupSearch) -> Array:
    """(n_x, 2): the lowest and the highest value of each state that has a backup, while that state
    has been constant and all else is at the operating point."""
    horizon, system = search.certificate.horizon, search.certificate.loop.system
    rest, sizes = resting_window(horizon), system.newest(search.qp.stopping.sizes)
    centre, along = rest[: system.n_history], system.at_rest[: system.n_history, : system.n_x]
    doubt = horizon.estimator.at_rest(rest)

    def has_backup(history: Array) -> bool:
        search.reset()
        anchor = search.certificate.anchor(history, doubt)
        start = search.qp.start(anchor, np.zeros((1, system.n_s)))
        request = Request(start.u, lambda u: u, 0, Budget(0.0, math.inf))
        return search.nearest(start, request) is not None

    def farthest(way: Array) -> float:
        good, bad = 0.0, 1 / 4
        while has_backup(centre + bad * way):
            if bad > _FARTHEST:
                return math.inf
            good, bad = bad, 2 * bad
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if has_backup(centre + middle * way) else (good, middle)
        return good

    ends = [[sign * farthest(sign * way) for sign in (-1, 1)] for way in (along * sizes).T]
    return np.asarray(system.newest(centre)[:, None] + sizes[:, None] * ends)

"""Measures of the backup for `check`: from where one is found, and how wide its tube is."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.planning.backup_gain import has_ample_gain
from delay_mpc_ros.planning.backup_qp import Start
from delay_mpc_ros.planning.backup_search import BackupSearch, Request
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.explain import name_limit
from delay_mpc_ros.planning.formulation import formulate
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.problem import Problem, system_of

_FARTHEST, _HALVINGS = 1e3, 8  # typical sizes that count as no end; and steps of the bisection
_LARGE, _TOO_LARGE = 40, 130  # numbers in the history: for the gain's wider search, and for any


class RestingTube(NamedTuple):
    """`width` is a half-width. `share` is of half the distance between a pair of limits."""

    limit: str
    width: float
    share: float | None


def has_backup(search: BackupSearch, history: Array) -> bool:
    """With signals of zero, and the error bars of a plant at rest."""
    search.reset()
    start = _start(search, history)
    request = Request(start.u, lambda u: u, 0, Budget(0.0, math.inf))
    return search.nearest(start, request) is not None


def can_be_invariant(problem: Problem) -> bool:
    """Whether it would be accepted with `terminal: invariant`, and have a backup at `initial`.

    False too for a large model whose backup would take a long search, here and at every start.
    """
    if system_of(problem).n_history > _TOO_LARGE:
        return False
    try:
        problem = replace(problem, terminal_set="invariant", lookahead=None)
        with setting_up(problem):
            form = formulate(problem)
            if system_of(problem).n_history > _LARGE and not has_ample_gain(form.horizon):
                return False
            history = system_of(problem).history(*problem.initial_history())
            return has_backup(BackupSearch(form), history)
    except ProblemError:
        return False


def tube_at_rest(search: BackupSearch) -> list[RestingTube]:
    """For each limit or pair of limits, the tube that stays for ever at the operating point."""
    horizon, limits = search.certificate.horizon, search.certificate.limits
    start = _start(search, search.rest[: horizon.system.n_history])
    backup = search.certificate.check(start.anchor, start.u, start.trajectory, start.signals, 0)
    found = []
    for row, width, *ends in zip(
        limits.place, backup.tube[-1], limits.lower, limits.upper, strict=True
    ):
        names = [name_limit(horizon, row, bool(up)) for up in np.flatnonzero(np.isfinite(ends))]
        room = (ends[1] - ends[0]) / 2
        shown = width / np.abs(horizon.limits.facet[row]).max()
        share = float(width / room) if np.isfinite(room) else None
        name = ", ".join([*(each.rpartition(" (")[0] for each in names[:-1]), names[-1]])
        found.append(RestingTube(name, float(shown), share))
    return found


def _start(search: BackupSearch, history: Array) -> Start:
    horizon = search.certificate.horizon
    window = search.rest.copy()
    window[: len(history)] = history
    anchor = search.certificate.anchor(history, horizon.estimator.at_rest(window))
    return search.qp.start(anchor, np.zeros((1, horizon.system.n_s)))


def reach(search: BackupSearch) -> Array:
    """(n_x, 2): the lowest and the highest value of each state that has a backup, while that state
    has been constant and all else is at the operating point."""
    system = search.certificate.loop.system
    rest, sizes = search.rest, system.newest(search.qp.stopping.sizes)
    centre, along = rest[: system.n_history], system.at_rest[: system.n_history, : system.n_x]

    def farthest(way: Array) -> float:
        good, bad = 0.0, 1 / 4
        while has_backup(search, centre + bad * way):
            if bad > _FARTHEST:
                return math.inf
            good, bad = bad, 2 * bad
        for _ in range(_HALVINGS):
            middle = (good + bad) / 2
            found = has_backup(search, centre + middle * way)
            good, bad = (middle, bad) if found else (good, middle)
        return good

    ends = [[sign * farthest(sign * way) for sign in (-1, 1)] for way in (along * sizes).T]
    return np.asarray(system.newest(centre)[:, None] + sizes[:, None] * ends)

"""Which rows of a log each band answers for. Of measured parameters, a log shows only the speed."""

from dataclasses import replace

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.control.bands import banding
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.fit.bounds import least_bounds
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.track import Drive
from delay_mpc_ros.planning.formulation import Formulation, formulate
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.problem.problem import Problem


def by_band(problem: Problem, log: Log) -> list[tuple[Formulation, list[Mask]]]:
    """Each band, with the rows of each stretch that lie in it.

    Where the log does not show the measured parameters, the one band is their whole range.
    """
    plain = replace(problem, lookahead=None, terminal_set=None, terminal_cost=None)
    if not _is_banded(problem, log):
        try:
            return [(formulate(plain), [np.ones(len(own), bool) for own in log.stretches])]
        except ProblemError as error:
            if not (doubts := unshown(problem, log)):
                raise
            raise InputError(f"{doubts[0]} Over that range, {error.cause}") from None
    found, measured = banding(plain), measured_of(problem)
    speeds = [
        own.speeds.clip(measured.lower, measured.upper)
        for own in log.stretches
        if isinstance(own, Drive)
    ]
    return [
        (form, [(low <= own) & (own <= high) for own in speeds])
        for form, (low, high) in zip(found.forms, found.cuts[0], strict=True)
    ]


def bounds_for_all_bands(problem: Problem, log: Log) -> tuple[Array, Array]:
    """`least_bounds`. The cover of a whole range would explain errors that no band's does."""
    found = []
    for form, masks in by_band(problem, log) if _is_banded(problem, log) else ():
        parts = [
            own.part(a, b, log.dt)
            for own, inside in zip(log.stretches, masks, strict=True)
            for a, b in np.flatnonzero(np.diff(np.r_[0, inside, 0])).reshape(-1, 2).tolist()
            if b - a > problem.horizon + problem.n_a + problem.n_b
        ]
        if parts:
            found.append(least_bounds(form.horizon.problem, log.with_stretches(parts)))
    disturbances, noises = zip(*found or [least_bounds(problem, log)], strict=True)
    return np.max(disturbances, axis=0), np.max(noises, axis=0)


def unshown(problem: Problem, log: Log) -> list[str]:
    """A warning, if the problem measures what the log does not show."""
    if not (names := measured_of(problem).names) or _is_banded(problem, log):
        return []
    return [
        f"the data do not show every measured parameter ({', '.join(names)}), so the bounds are "
        "set and tested for the whole range at once, and may be too small for one band."
    ]


def _is_banded(problem: Problem, log: Log) -> bool:
    drives = all(isinstance(own, Drive) for own in log.stretches)
    return drives and measured_of(problem).names == ("speed",)

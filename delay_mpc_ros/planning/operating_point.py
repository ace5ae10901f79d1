"""A steady state well inside the limits, at which a backup's gain is judged."""

import numpy as np
import scipy
from scipy.linalg import null_space

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.system import System

_WELL_INSIDE = 0.25  # of the greatest depth that any steady state has
_FLAT = 1e-9  # of a unit: a quantity that moves less is the same in every steady state


def operating_point(system: System, limits: Polytope, units: Array) -> Array | None:
    """A window at rest, strictly inside `limits`; or None. The signals are zero.

    It is the steady state whose outputs are nearest to zero, if that is well inside, or else the
    deepest. Depth is the least slack of a limit, as a share of the most that it can have at rest.
    """
    n, n_x = system.n_x + system.n_u, system.n_x
    sizes = np.concatenate([system.newest(units), units[system.n_history :]])
    to_window = system.at_rest[: system.n_window, :n] * sizes
    drift = system.drift[:, [*range(n), -1]] * np.append(sizes, 1) / sizes[:n_x, None]
    start = to_window @ np.linalg.lstsq(drift[:, :n], -drift[:, n], rcond=None)[0]
    free = to_window @ null_space(drift[:, :n])  # steady states are start + free @ s

    def along(rows: Array) -> tuple[Array, Array]:
        """Rows on the window as rows on s, in their own units; and those units."""
        scale = np.abs(rows) @ units[: rows.shape[1]]
        scale[scale == 0] = 1.0
        moved = rows @ free[: rows.shape[1]] / scale[:, None]
        return np.where(np.abs(moved) > _FLAT, moved, 0.0), scale

    outputs, scale = along(system.C)
    away = system.C @ start[: system.n_past_states] / scale
    start -= free @ np.linalg.lstsq(outputs, away, rcond=None)[0]
    F, scale = along(limits.F)
    slack, moves = (limits.b - limits.F @ start) / scale, F.any(axis=1)
    if moves.any():
        start += free @ _deeper(F[moves], slack[moves])
    return start if (limits.b - limits.F @ start > _FLAT * scale).all() else None


def _deeper(F: Array, slack: Array) -> Array:
    """The nearest of the deepest points of F s <= slack; zero if it is well inside, or none is."""
    n, allowed = F.shape[1], Polytope(F, slack)
    most = slack + [allowed.support(-row) for row in F]
    most[np.isinf(most)] = 1.0
    if most.min() <= _FLAT:
        return np.zeros(n)
    result = scipy.optimize.linprog(
        -np.eye(n + 1)[n],
        A_ub=np.column_stack([F, most]),
        b_ub=slack,
        bounds=[(None, None)] * n + [(0, 0.5)],
    )
    if result.status != 0 or (slack >= _WELL_INSIDE * result.x[n] * most).all():
        return np.zeros(n)
    return Polytope(F, slack - (1 - 1e-4) * result.x[n] * most).project(np.zeros(n))

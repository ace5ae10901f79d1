"""The nominal steady state that a reference and signals call for."""

import numpy as np
import scipy
from scipy.linalg import block_diag, null_space

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.system import System

_RANK = 1e-10


def outputs_at_rest(system: System) -> Array:
    """The map from a constant state to the outputs."""
    return system.C @ system.at_rest[: system.n_past_states, : system.n_x]


def steady_map(system: System) -> Array:
    """From (reference, signals, 1) to the (x, u) at rest whose outputs are nearest to it.

    It knows no limits.
    """
    n = system.n_x + system.n_u
    balance, outputs = system.drift[:, :n], outputs_at_rest(system)
    measure = np.hstack([outputs, np.zeros((len(outputs), system.n_u))])
    along = null_space(balance, rcond=_RANK)
    of_feed = -np.linalg.pinv(balance, rcond=_RANK) @ system.drift[:, n:]
    left, sizes, right = np.linalg.svd(measure @ along, full_matrices=False)
    seen = sizes > _RANK * np.abs(measure).max()
    of_reference = along @ (right[seen].T / sizes[seen] @ left[:, seen].T)
    return np.hstack([of_reference, of_feed - of_reference @ measure @ of_feed])


def can_rest(problem: Problem) -> bool:
    """Whether the limits hold a steady state, with the signals at zero."""
    system, outputs = sampled(problem).system, sampled(problem).output_set
    F = block_diag(np.vstack([problem.X.F, outputs.F @ outputs_at_rest(system)]), problem.U.F)
    b, n = np.concatenate([problem.X.b, outputs.b, problem.U.b]), problem.n_x + problem.n_u
    balance, offset = system.drift[:, :n], system.drift[:, -1]
    return bool(
        scipy.optimize.linprog(np.zeros(n), F, b, balance, -offset, bounds=(None, None)).status != 2
    )

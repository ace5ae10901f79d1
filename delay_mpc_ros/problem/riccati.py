"""The infinite-horizon LQ controller of the nominal system with its delays."""

import warnings

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem.system import System

LONGEST_HISTORY = 500  # entries; the equation's work grows with the cube


def lq(system: System, Q: Array, R: Array) -> tuple[Array, Array] | None:
    """`lq_for`, with Q on the newest state and R on the input."""
    E = system.augmented[2]
    return lq_for(system, block_diag(E @ Q @ E.T, R))


def lq_for(system: System, stage: Array) -> tuple[Array, Array] | None:
    """P and K over the history, for a weight on the window. None unless u = K history is stable."""
    A, B, _ = system.augmented
    n = len(A)
    R, cross = stage[n:, n:], stage[:n, n:]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            P = solve_discrete_are(A, B, stage[:n, :n], R, s=cross if cross.any() else None)
            K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + cross.T)
            stable = np.abs(np.linalg.eigvals(A + B @ K)).max() < 1 - 1e-9
    except (np.linalg.LinAlgError, ValueError):
        return None
    return ((P + P.T) / 2, K) if stable else None


def require_stabilisable(key: str, system: System) -> None:
    if lq(system, np.eye(system.n_x), np.eye(system.n_u)) is None:
        A, B, _ = system.augmented
        growth = float(np.abs(np.linalg.eigvals(A)).max())
        if B.any() and growth > 1e4 ** (1 / (system.n_b + 1)):  # squared, half of the digits
            raise ProblemError(
                key,
                f"the model cannot be stabilised in double precision: it grows {growth:.4g}-fold "
                f"per tick, over an input delay of {system.n_b} ticks",
            )
        raise ProblemError(
            key,
            "the model cannot be stabilised: no input reaches one of its modes that do not decay",
        )


def terminal_weight(system: System, stage: Array) -> Array:
    """The cost from the end of a plan on, for ever, if no limit is met."""
    key = "cost.terminal"
    if system.n_history > LONGEST_HISTORY:
        raise ProblemError(
            key, f"lq takes a history of {LONGEST_HISTORY} numbers at most, got {system.n_history}"
        )
    found = lq_for(system, stage)
    if found is None:
        require_stabilisable(key, system)
    # A mode that neither decays nor costs, such as a spare input's level, gets a faint weight.
    entry, weights = system.augmented[2], np.diag(stage)
    faint = weights[weights > 0].min() * block_diag(entry @ entry.T, np.eye(system.n_u))
    for share in (1e-9, 1e-6, 1e-3):
        found = found or lq_for(system, stage + share * faint)
    if found is None:
        raise ProblemError(key, "lq cannot be computed: the weights differ too much in size")
    return found[0]

"""The rows of the model errors that differ. Each state's perturbation must cover all of its own."""

import numpy as np

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.problem.system import System


def distinct_errors(system: System, symmetric: bool) -> tuple[Array, Mask]:
    return distinct_rows(system.whole_errors, symmetric)


def distinct_rows(errors: Array, symmetric: bool) -> tuple[Array, Mask]:
    """The model errors without the rows that repeat another or, if `symmetric`, its opposite.

    States with fewer rows repeat their first; the mask marks the rows that are not such padding.
    """
    by_state = []
    for rows in errors.transpose(1, 0, 2):
        if symmetric and rows.any():
            rows = facing_forward(rows[rows.any(axis=1)])[0]
        by_state.append(np.unique(rows + 0.0, axis=0))
    groups = range(max(map(len, by_state)))
    padded = [[rows[g if g < len(rows) else 0] for rows in by_state] for g in groups]
    return np.array(padded), np.array([[g < len(rows) for rows in by_state] for g in groups])


def facing_forward(rows: Array) -> tuple[Array, Array]:
    """The rows, each turned so that its first entry that is not zero is positive; and the signs."""
    signs = np.sign(rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)])
    return rows * signs[:, None], signs

"""What the entries of a sample are."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon


class SampleFormat(NamedTuple):
    """Each entry's limits, widened by its noise, and its typical size."""

    lower: Array
    upper: Array
    units: Array
    in_reference: dict[int, int]
    """From an entry to its place in a reference, where it has one."""
    n_signals: int
    """That must be given beside the samples."""
    is_state: bool
    """Whether a sample gives the whole state exactly, so that the model can carry it on in time."""
    initial: Array | None
    """The sample, without noise, of a plant that starts where its file says; if that tells."""


def of_outputs(horizon: Horizon) -> SampleFormat:
    """For samples that are the model's outputs."""
    problem, inner, C = horizon.problem, horizon.sampled, horizon.system.C
    ends = np.tile(problem.X.bounds, horizon.system.n_a + 1)[:, None]
    terms = C * np.where(C == 0, 0.0, ends)  # a state that is not shown may have no limit
    lower, upper = terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)
    if problem.output_set is not None:
        least, most = inner.output_set.bounds
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    return SampleFormat(
        lower - inner.noise,
        upper + inner.noise,
        horizon.output_units,
        in_reference={entry: entry for entry in range(len(C))},
        n_signals=horizon.system.n_s,
        is_state=horizon.estimator.is_exact,
        initial=C @ problem.initial_history()[0].ravel(),
    )

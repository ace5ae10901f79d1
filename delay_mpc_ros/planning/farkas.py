"""Proofs that the exact QP has no solution.

Take multipliers m that are not negative on the inequalities. Every solution x of A x <= b has

    b'm  >=  (A'm)'x  >=  -|A'm| @ largest

where `largest` is what the problem's limits allow of each unknown, so a smaller b'm leaves no x.
Where no limit bounds an unknown, its entry of A'm must vanish, and m is repaired until it does.
The bounds b carry no margin, and neither the cost nor a typical size enters the proof.
"""

import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.planning.sls_program import ExactQp

# A sum this small next to its own terms counts as zero: it is zero for a matrix whose entries
# differ in the twelfth digit. That leaves room for the rounding of some thousand terms.
CANCELLED = 1e-12
# These only steer the repair, whose result is checked.
_LOOSE = 1e3  # units; a larger bound would magnify the solver's residual too much
_NOISE = 1e-10, 1e-7, 1e-4  # of the largest multiplier
_PROJECTIONS = 8


class Cut(NamedTuple):
    """Every history with normal @ history > offset is infeasible."""

    normal: Array
    offset: float


class Farkas:
    """Turns what a solver claims into a proof, or into nothing."""

    def __init__(self, qp: ExactQp):
        self._qp = qp
        self._At = qp.A.T.tocsr()
        self._sizes = abs(self._At)
        self._tight = qp.largest <= _LOOSE
        self._loose = self._At[np.flatnonzero(~self._tight)]

    def prove(self, dual: Array, history: Array, end: float) -> Cut | None:
        """A cut that holds `history`, from multipliers m. A repair stops at the time `end`."""
        qp = self._qp
        doubt = abs(self._At @ dual)[self._tight] @ qp.largest[self._tight]
        if not qp.bounds(history, 0.0) @ dual < -doubt:
            return None
        cut = self._cut(dual, history)
        for noise in _NOISE:
            if cut is None:
                cleared = np.where(abs(dual) > noise * magnitude(dual), dual, 0.0)
                cut = self._cut(self._repaired(cleared, end), history)
        return cut

    def _cut(self, dual: Array, history: Array) -> Cut | None:
        qp = self._qp
        residual = abs(self._At @ dual)
        left = self._tight | (residual > CANCELLED * (self._sizes @ abs(dual)))
        doubt = residual[left] @ qp.largest[left] + CANCELLED * abs(qp.constant) @ abs(dual)
        cut = Cut(qp.shift.T @ dual, float(qp.constant @ dual + doubt))
        return cut if beyond(cut.normal, cut.offset, history) > 0 else None

    def _repaired(self, dual: Array, end: float) -> Array:
        """Scale each multiplier as little as will cancel A'm on the loosely bounded unknowns."""
        projections, sizes = 0, abs(self._loose)
        while projections < _PROJECTIONS and time.perf_counter() < end:
            residual, total = self._loose @ dual, sizes @ abs(dual)
            if not (abs(residual) > CANCELLED * total).any():
                break
            one_sided = (abs(residual) >= total) & (total > 0)
            if one_sided.any():  # terms of one sign cancel only if all are zero
                dual = np.where(sizes.T @ one_sided > 0, 0.0, dual)
                continue
            live = np.flatnonzero(total > 0)
            terms = sparse.diags(1 / total[live]) @ self._loose[live] @ sparse.diags(dual)
            try:
                normal = splu((terms @ terms.T + 1e-14 * sparse.identity(len(live))).tocsc())
            except RuntimeError:  # singular
                break
            factor = 1 - terms.T @ normal.solve(residual[live] / total[live])
            dual, projections = np.where(factor > 1e-3, dual * factor, 0.0), projections + 1
        return dual


def beyond(normals: Array, offsets: Array | float, history: Array) -> Array:
    """How far `history` lies inside each cut, less what rounding may have added."""
    return np.asarray(normals.dot(history) - offsets - CANCELLED * abs(normals).dot(abs(history)))

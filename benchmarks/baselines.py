"""The exact QP in three solvers, from the same matrices. Only the solver's own call is timed."""

import numpy as np

from benchmarks.tools import timed
from delay_mpc_ros import Problem
from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.errors import MissingDependencyError
from delay_mpc_ros.planning import sls_solver as exact
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.solvers import Candidate, Osqp

try:
    import piqp
except ImportError:
    raise MissingDependencyError("piqp is missing: pip install '.[bench]'") from None


class Baselines:
    """Each method returns the seconds taken, and whether the answer passed the certificate."""

    def __init__(self, problem: Problem):
        self._solver = exact.ExactSolver(Formulation(Horizon(problem)))
        self._qp = qp = self._solver.qp
        self._zero = np.zeros(qp.A.shape[1])
        # OSQP's own default, or fewer where an iteration takes milliseconds. A cap flatters it.
        self.cap = int(np.clip(4e7 // qp.A.nnz, 300, 4000))
        self._osqp: Osqp | None = None
        self._piqp: piqp.SparseSolver | None = None

    def osqp(self, history: Array) -> tuple[float, bool]:
        qp = self._qp
        if self._osqp is None:
            settings = exact.OSQP_SETTINGS | {"max_iter": self.cap}
            self._osqp = Osqp(qp.P, qp.A, qp.equalities, **settings)
        b = qp.bounds(history, exact.OSQP_MARGIN)
        found, seconds = timed(self._osqp.solve, b)
        return seconds, found.converged and self._passes(found, history, b)

    def clarabel(self, history: Array) -> tuple[float, bool]:
        b = self._qp.bounds(history, exact.MARGIN)
        found, seconds = timed(self._solver._clarabel.solve, b, self._zero)
        return seconds, self._passes(found, history, b)

    def piqp(self, history: Array) -> tuple[float, bool]:
        qp, split = self._qp, self._qp.equalities
        b = qp.bounds(history, exact.MARGIN)
        if self._piqp is None:
            self._piqp = piqp.SparseSolver()
            self._piqp.settings.max_iter = 50
            self._piqp.setup(
                qp.P, self._zero, qp.A[:split], b[:split], qp.A[split:], None, b[split:]
            )
        self._piqp.update(b=b[:split], h_u=b[split:])
        _, seconds = timed(self._piqp.solve)
        result = self._piqp.result
        found = Candidate(np.array(result.x), np.concatenate([result.y, result.z_u]))
        return seconds, self._passes(found, history, b)

    def _passes(self, found: Candidate, history: Array, b: Array) -> bool:
        return self._solver._judge(found, history, b, None, np.inf).tube is not None

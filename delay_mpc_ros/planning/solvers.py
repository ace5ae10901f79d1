"""Thin, uniform wrappers of the QP solvers. Their answers are candidates, never results.

Each minimises x'Px/2 + c'x subject to A x <= b, with equality on the first `equalities` rows. The
matrices are fixed at set-up, and a solve takes only new vectors.
"""

import math
import signal
import time
from typing import Any, NamedTuple

import clarabel
import daqp
import numpy as np
import osqp
import scipy.sparse as sparse

from delay_mpc_ros.arrays import Array, least, magnitude

_FOREVER = 1e10  # seconds; what the solvers take for no time limit
_OSQP_INFINITY = osqp.OSQP().constant("OSQP_INFTY")
_DAQP_TIME_LIMIT = -7  # its exit flag


class Candidate(NamedTuple):
    """`dual` holds multipliers, or a claimed proof of infeasibility. `cut` marks a time-out."""

    x: Array | None
    dual: Array | None
    cut: bool = False
    iterations: int = 0
    converged: bool = False


NOTHING = Candidate(None, None)


def _time_limit(seconds: float) -> float:
    """Rounded down a little, so that most ticks need not change the solver's setting."""
    if seconds >= _FOREVER:
        return _FOREVER
    return float(2 ** (math.floor(3 * math.log2(max(seconds, 1e-9))) / 3))


def _usable(vector: Any) -> Array | None:
    array = np.asarray(vector, dtype=float)
    return array if magnitude(array) < math.inf else None


def osqp_takes(lower: Array, upper: Array, c: Array | None) -> bool:
    """Whether OSQP may be updated with these vectors.

    It refuses crossed bounds without raising, and then solves its last problem again. It first
    cuts each bound off at its own infinity, which can cross them too. A NaN passes its check.
    """
    width = np.minimum(upper, _OSQP_INFINITY) - np.maximum(lower, -_OSQP_INFINITY)
    return least(width) >= 0 and (c is None or magnitude(c) < math.inf)


class Osqp:
    """First-order and warm-started, for lower <= A x <= upper. A fault clears its warm start."""

    def __init__(self, P: Any, A: Any, equalities: int = 0, **settings: Any):
        self._shape = rows, columns = A.shape
        # Rho adapts at fixed iterations, since by default it would follow the clock.
        settings = {"rho": 0.1, "adaptive_rho_interval": 25, "verbose": False} | settings
        self._rho = settings["rho"]
        self._equalities = equalities
        self._lower = np.where(np.arange(rows) < equalities, 1.0, -np.inf)
        self._solver = osqp.OSQP()
        P, A = sparse.csc_matrix(P), sparse.csc_matrix(A)
        self._solver.setup(P, np.zeros(columns), A, self._lower, np.ones(rows), **settings)
        self._limit = _FOREVER

    def reset(self) -> None:
        self._solver.update_settings(rho=self._rho)
        self._solver.warm_start(np.zeros(self._shape[1]), np.zeros(self._shape[0]))

    def solve(
        self,
        upper: Array,
        lower: Array | None = None,
        seconds: float = math.inf,
        c: Array | None = None,
    ) -> Candidate:
        """Without `lower`, only the equalities have a lower bound."""
        if lower is None:
            lower = self._lower
            lower[: self._equalities] = upper[: self._equalities]
        try:
            found = NOTHING
            if osqp_takes(lower, upper, c):
                found = self._solve(lower, upper, c, _time_limit(seconds))
        except Exception:  # whatever a solver raises, the tick goes on without it
            found = NOTHING
        if found.x is None:
            self.reset()  # a NaN would poison every later warm start
        return found

    def _solve(self, lower: Array, upper: Array, c: Array | None, seconds: float) -> Candidate:
        if seconds != self._limit:
            self._solver.update_settings(time_limit=seconds)
            self._limit = seconds
        self._solver.update(q=c, l=lower, u=upper)
        result = self._solver.solve(raise_error=False)
        status, iterations = result.info.status_val, result.info.iter
        if status == osqp.SolverStatus.OSQP_SIGINT:  # OSQP has swallowed the signal
            signal.raise_signal(signal.SIGINT)
        # After its time limit OSQP tests the iterate once more, and may give any status.
        cut = status == osqp.SolverStatus.OSQP_TIME_LIMIT_REACHED or result.info.run_time >= seconds
        if status == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE:
            return Candidate(None, _usable(result.prim_inf_cert), cut, iterations)
        solved = status == osqp.SolverStatus.OSQP_SOLVED
        return Candidate(_usable(result.x), _usable(result.y), cut, iterations, solved)


class Clarabel:
    """Interior-point. It starts cold, checks the time once per iteration, and frees the GIL."""

    def __init__(self, P: Any, A: Any, equalities: int, **settings: Any):
        self._settings = clarabel.DefaultSettings()
        fixed = {"verbose": False, "presolve_enable": False, "max_threads": 1, "max_iter": 100}
        for name, value in (fixed | settings).items():
            setattr(self._settings, name, value)
        rows, columns = A.shape
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(rows - equalities)]
        self._solver = clarabel.DefaultSolver(
            P, np.zeros(columns), A, np.ones(rows), cones, self._settings
        )
        # Its clock carries a part of every earlier solve, and counts that against the limit.
        self._carried = 0.0

    def solve(
        self, b: Array, c: Array, seconds: float = math.inf, tolerance: float = 1e-9
    ) -> Candidate:
        settings = self._settings
        settings.time_limit = self._carried + max(seconds, 1e-9)
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        try:
            self._solver.update(q=c.tolist(), b=b.tolist(), settings=settings)
            started = time.perf_counter()
            result = self._solver.solve()
            self._carried = max(self._carried, result.solve_time - (time.perf_counter() - started))
            cut = result.solve_time >= settings.time_limit
            return Candidate(_usable(result.x), _usable(result.z), cut, result.iterations)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a panic in Rust is no Exception
            return NOTHING


class Daqp:
    """Dense active-set, for small problems with a diagonal P above zero.

    It keeps nothing from one solve to the next.
    """

    def __init__(self, P: Array, A: Array, c: Array | None = None):
        # Scaled to P = I and unit rows, in which DAQP's tolerances are meant.
        self._column = 1 / np.sqrt(np.diag(P))
        scaled = A * self._column
        self._row = 1 / np.linalg.norm(scaled, axis=1)
        self._A = np.ascontiguousarray(scaled * self._row[:, None])
        self._c = np.zeros(len(P)) if c is None else c * self._column
        self._cold = np.zeros(len(A), dtype=np.intc)
        # It looks at the clock every 32 iterations. This is a generous estimate of that time.
        self.least_seconds = 1e-4 + 3e-8 * A.size
        self._model = daqp.Model()
        self._lower = np.full(len(A), -1e30)
        self._model.setup(np.eye(len(self._c)), self._c, self._A, -self._lower, self._lower)
        self._model.settings = {"primal_tol": 1e-8, "iter_limit": 20 * len(self._c) + 100}
        self._limit = _FOREVER

    def solve(
        self, b: Array, seconds: float = math.inf, active: Any = None, lower: Array | None = None
    ) -> Candidate:
        """`active` lists independent rows to start from. A x may have a `lower` bound too."""
        seconds = _time_limit(seconds - self.least_seconds / 2)
        sense = self._cold.copy()
        if active is not None:
            sense[active] = 1
        try:
            if seconds != self._limit:
                self._model.settings = {"time_limit": seconds}
                self._limit = seconds
            lower = self._lower if lower is None else lower * self._row
            self._model.update(bupper=b * self._row, blower=lower, sense=sense)
            x, _, flag, info = self._model.solve()
            if flag < 0:
                cut = flag == _DAQP_TIME_LIMIT or info["solve_time"] >= seconds
                return Candidate(None, None, cut, info["iterations"])
            return Candidate(x * self._column, info["lam"] * self._row, False, info["iterations"])
        except Exception:  # whatever a solver raises, the tick goes on without it
            return NOTHING

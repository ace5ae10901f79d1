"""Thin, uniform wrappers of the QP solvers. Their answers are candidates, never results.

Each minimises x'Px/2 + c'x subject to A x <= b, with equality on the first `equalities` rows. The
matrices are fixed at set-up, and a solve takes only new vectors.
"""

import math
import signal
from typing import Any, NamedTuple

import clarabel
import daqp
import numpy as np
import osqp
import scipy.sparse as sparse

from delay_mpc_ros.arrays import Array

_FOREVER = 1e10  # seconds; what the solvers take for no time limit


class Candidate(NamedTuple):
    """`dual` holds multipliers, or a claimed proof of infeasibility. `cut` marks a time-out."""

    x: Array | None
    dual: Array | None
    cut: bool = False
    iterations: int = 0


NOTHING = Candidate(None, None)


def _usable(vector: Any) -> Array | None:
    array = np.asarray(vector, dtype=float)
    return array if np.isfinite(array).all() else None


class Osqp:
    """First-order and warm-started. After any fault it goes back to its state at set-up."""

    def __init__(
        self, P: Any, A: Any, equalities: int = 0, c: Array | None = None, **settings: Any
    ):
        self._P, self._A = sparse.csc_matrix(P), sparse.csc_matrix(A)
        self._c = np.zeros(A.shape[1]) if c is None else c
        self._equalities = equalities
        self._lower = np.full(A.shape[0], -np.inf)
        # Rho adapts at fixed iterations, since by default it would follow the clock.
        self._settings = {"rho": 0.1, "adaptive_rho_interval": 25, "verbose": False} | settings
        self._set_up()

    def _set_up(self) -> None:
        upper = np.ones(len(self._lower))
        self._lower[: self._equalities] = 1.0
        self._solver = osqp.OSQP()
        self._solver.setup(self._P, self._c, self._A, self._lower, upper, **self._settings)
        self._limit = _FOREVER
        self._used = False

    def reset(self) -> None:
        if self._used:
            self._solver.update_settings(rho=self._settings["rho"])
            self._solver.warm_start(np.zeros(self._A.shape[1]), np.zeros(self._A.shape[0]))
            self._used = False

    def solve(self, b: Array, c: Array | None = None, seconds: float = math.inf) -> Candidate:
        try:
            return self._solve(b, c, min(seconds, _FOREVER))
        except Exception:  # whatever a solver raises, the tick goes on without it
            self._used = True
            return NOTHING

    def _solve(self, b: Array, c: Array | None, seconds: float) -> Candidate:
        if seconds != self._limit:
            self._solver.update_settings(time_limit=max(seconds, 1e-9))
            self._limit = seconds
        self._used = True
        if self._equalities:
            self._lower[: self._equalities] = b[: self._equalities]
            self._solver.update(q=c, l=self._lower, u=b)
        else:
            self._solver.update(q=c, u=b)
        result = self._solver.solve(raise_error=False)
        status, iterations = result.info.status_val, result.info.iter
        if status == osqp.SolverStatus.OSQP_SIGINT:  # OSQP has swallowed the signal
            signal.raise_signal(signal.SIGINT)
        if status == osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE:
            return Candidate(None, _usable(result.prim_inf_cert), False, iterations)
        x = _usable(result.x)
        if x is None:
            self.reset()  # a NaN would poison every later warm start
        cut = status == osqp.SolverStatus.OSQP_TIME_LIMIT_REACHED
        return Candidate(x, _usable(result.y), cut, iterations)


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

    def solve(
        self, b: Array, c: Array, seconds: float = math.inf, tolerance: float = 1e-9
    ) -> Candidate:
        settings = self._settings
        settings.time_limit = max(seconds, 1e-9)
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        try:
            self._solver.update(q=c.tolist(), b=b.tolist(), settings=settings)
            result = self._solver.solve()
            cut = result.solve_time >= seconds
            return Candidate(_usable(result.x), _usable(result.z), cut, result.iterations)
        except Exception:  # whatever a solver raises, the tick goes on without it
            return NOTHING


class Daqp:
    """Dense active-set, for small problems with a diagonal P above zero. It starts cold."""

    def __init__(self, P: Array, A: Array, c: Array | None = None):
        # Scaled to P = I and unit rows, in which DAQP's tolerances are meant.
        self._column = 1 / np.sqrt(np.diag(P))
        scaled = A * self._column
        self._row = 1 / np.linalg.norm(scaled, axis=1)
        self._A = np.ascontiguousarray(scaled * self._row[:, None])
        self._c = np.zeros(len(P)) if c is None else c * self._column
        self._cold = np.zeros(len(A), dtype=np.intc)
        self._set_up()

    def _set_up(self) -> None:
        self._model = daqp.Model()
        self._model.setup(np.eye(len(self._c)), self._c, self._A, np.ones(len(self._A)))
        self._model.settings = {"primal_tol": 1e-10, "iter_limit": 20 * len(self._c) + 100}
        self._limit = _FOREVER

    def solve(self, b: Array, seconds: float = math.inf) -> Candidate:
        seconds = min(seconds, _FOREVER)
        try:
            if seconds != self._limit:
                self._model.settings = {"time_limit": max(seconds, 1e-9)}
                self._limit = seconds
            self._model.update(bupper=b * self._row, sense=self._cold)
            x, _, flag, info = self._model.solve()
            if flag < 0:
                return Candidate(None, None, info["solve_time"] >= seconds, info["iterations"])
            dual = info["lam"] * self._row
            return Candidate(_usable(x * self._column), dual, False, info["iterations"])
        except Exception:  # whatever a solver raises, the tick goes on without it
            return NOTHING

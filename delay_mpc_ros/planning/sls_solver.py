"""Solve the exact QP, and check whatever the solvers claim about it."""

import math
import time
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.farkas import Cut, Farkas, beyond
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.sls_program import ExactQp, Matrix, assemble, model_entries
from delay_mpc_ros.planning.solvers import Candidate, Clarabel, Osqp
from delay_mpc_ros.problem.cost import Goal

MARGIN = 1e-6  # limits are drawn in by this part of their scale, so that a converged plan passes
OSQP_MARGIN = 1e-5
OSQP_SETTINGS: dict[str, Any] = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 500}
GAP = 2e-5  # the relative duality gap up to which a plan is called optimal
PROOFS = 64  # of infeasibility, kept for later histories
DEAR = 25_000  # entries of A from which no solve at start-up is spent on a mere proof
LARGE = 30_000  # entries of A from which a supernodal factorisation is the faster one


class Outcome(NamedTuple):
    """A certified plan, a proof that there is none, or neither."""

    tube: Tube | None = None
    optimal: bool = False
    proof: Cut | None = None
    timed_out: bool = False


class NoExactSolver:
    """With an estimator, no QP is exact. This proves nothing, and finds nothing."""

    large = True

    def __init__(self, form: Formulation):
        self.form = form

    def excludes(self, history: Array) -> bool:
        return False

    def solve(
        self,
        history: Array,
        goal: Goal | None = None,
        seconds: float = math.inf,
        rough: bool = False,
    ) -> Outcome:
        return Outcome()

    def starting_policy(self, history: Array) -> Policy | None:
        return None


class ExactSolver:
    """The exact QP of one problem, assembled and set up on first use. It is not thread-safe."""

    def __init__(self, form: Formulation):
        self.form = form
        self.iteration_seconds = math.inf  # of the interior-point solver, as last measured
        self._normals = np.zeros((PROOFS, len(form.horizon.past)))
        self._offsets = np.full(PROOFS, np.inf)
        self._proofs = 0
        self._starting: dict[tuple[float, ...], Policy | None] = {}

    @cached_property
    def qp(self) -> ExactQp:
        return assemble(self.form.horizon)

    @cached_property
    def large(self) -> bool:
        return model_entries(self.form.horizon) > LARGE or self.qp.A.nnz > LARGE

    @cached_property
    def _farkas(self) -> Farkas:
        return Farkas(self.qp)

    @cached_property
    def _whole_P(self) -> Matrix:
        return (self.qp.P + sparse.triu(self.qp.P, 1).T).tocsr()

    @cached_property
    def _cost_rows(self) -> tuple[Array, Array]:
        """On the past; and on the future, transposed and scaled as the QP is."""
        horizon, future = self.form.horizon, self.form.horizon.future
        on_future = horizon.cost.rows[:, future] * horizon.units[future] * 2 / self.qp.cost_unit
        return horizon.cost.rows[:, horizon.past], on_future.T

    @property
    def expected_seconds(self) -> float:
        """The least time in which an interior-point solve is worth starting.

        It is infinite before the first, so no tick with a deadline pays for the set-up.
        """
        return 15 * self.iteration_seconds

    def excludes(self, history: Array) -> bool:
        """Whether an earlier proof of infeasibility holds for this history too. That is cheap, as
        the QP's matrix is constant and its bounds are affine in the history."""
        return self._proofs > 0 and least(-beyond(self._normals, self._offsets, history)) < 0

    @cached_property
    def _clarabel(self) -> Clarabel:
        method = "faer" if self.large else "qdldl"
        return Clarabel(self.qp.P, self.qp.A, self.qp.equalities, direct_solve_method=method)

    @cached_property
    def _careful(self) -> Clarabel:
        return Clarabel(
            self.qp.P,
            self.qp.A,
            self.qp.equalities,
            direct_solve_method="faer" if self.large else "qdldl",
            equilibrate_enable=False,
            static_regularization_constant=1e-10,
            max_step_fraction=0.9,
        )

    @cached_property
    def osqp(self) -> Osqp:
        return Osqp(self.qp.P, self.qp.A, self.qp.equalities, **OSQP_SETTINGS)

    def solve_warm(
        self, history: Array, goal: Goal | None = None, seconds: float = math.inf
    ) -> Outcome:
        """One try in OSQP, from where its last solve ended."""
        b, end = self.qp.bounds(history, OSQP_MARGIN), time.perf_counter() + seconds
        candidate = self.osqp.solve(b, None, seconds, self._slope(history, goal))
        return self._judge(candidate, history, b, goal, end)

    def solve(
        self,
        history: Array,
        goal: Goal | None = None,
        seconds: float = math.inf,
        rough: bool = False,
    ) -> Outcome:
        """By interior points, with more care and margin if the first try proves nothing.

        A `rough` solve is one short try. It serves where only the plan's policy is wanted.
        """
        end, slope = time.perf_counter() + seconds, self._slope(history, goal)
        if rough:
            b = self.qp.bounds(history, 100 * MARGIN)
            return self._judge(self._run(False, b, slope, seconds, 1e-6), history, b, goal, end)
        best = Outcome()
        for careful, margin in ((False, MARGIN), (True, MARGIN), (False, 100 * MARGIN)):
            left = end - time.perf_counter()
            if careful and math.isfinite(seconds) and left < 50 * self.iteration_seconds:
                return best._replace(timed_out=True)
            b = self.qp.bounds(history, margin)
            outcome = self._judge(self._run(careful, b, slope, left), history, b, goal, end)
            best = outcome if outcome.optimal or best.tube is None else best
            if best.optimal or best.proof or outcome.timed_out or (careful and best.tube):
                return best._replace(timed_out=outcome.timed_out)
        return best if best.tube else self.unconstrained(history, goal)

    def starting_policy(self, history: Array) -> Policy | None:
        """From a rough solve. It is kept: at start-up, several parts ask for the one at rest."""
        if (key := tuple(history)) not in self._starting:
            # With no time, the solver is only set up and timed, so that no tick has to.
            in_vain = self.qp.A.nnz > DEAR and self.form.is_cornered(history)
            tube = self.solve(history, seconds=0.0 if in_vain else math.inf, rough=True).tube
            self._starting[key] = None if tube is None else tube.policy
        return self._starting[key]

    def unconstrained(self, history: Array, goal: Goal | None) -> Outcome:
        """The plan that ignores the limits is the optimum, if a plain policy certifies it.

        That needs no QP. It may also pass where it rests on a limit, and leaves a solver no margin.
        """
        start = self.form.start(history, goal)
        tubes = (self.form.certificate.tube(start, policy) for policy in self.form.plain_policies)
        certified = [tube for tube in tubes if tube.certified]
        if not certified:
            return Outcome()
        return Outcome(max(certified, key=lambda tube: tube.slack), optimal=True)

    def _run(
        self, careful: bool, b: Array, slope: Array, seconds: float, tolerance: float = 1e-9
    ) -> Candidate:
        solver = self._careful if careful else self._clarabel
        started = time.perf_counter()
        if math.isfinite(seconds) and math.isfinite(self.iteration_seconds):
            seconds -= 3 * self.iteration_seconds  # the last iteration, and checking its result
        candidate = solver.solve(b, slope, seconds, tolerance)
        # One solve that was held up must not keep all later ones from starting.
        measured = (time.perf_counter() - started) / (candidate.iterations + 1)
        known = self.iteration_seconds if math.isfinite(self.iteration_seconds) else measured
        self.iteration_seconds = min(max(measured, known / 1.2), known * 1.2)
        return candidate

    def _scaled(self, y: Array) -> Array:
        """The unknowns that hold the future of y."""
        horizon, x = self.form.horizon, np.zeros(self.qp.A.shape[1])
        x[: len(horizon.future)] = (y / horizon.units)[horizon.future]
        return x

    def _slope(self, history: Array, goal: Goal | None) -> Array:
        """The cost's linear term."""
        on_past, on_future = self._cost_rows
        off, slope = on_past @ history, np.zeros(self.qp.A.shape[1])
        slope[: len(on_future)] = on_future @ (off if goal is None else off - goal.aim)
        return slope

    def _policy(self, x: Array) -> Policy:
        response = (self.qp.response @ x).reshape(self.form.horizon.size, -1)
        return self.form.policy_from(response, self.qp.widths @ x)

    def _judge(
        self, candidate: Candidate, history: Array, b: Array, goal: Goal | None, end: float
    ) -> Outcome:
        x, dual, cut = candidate.x, candidate.dual, candidate.cut
        if dual is None or len(dual) != len(b) or (x is not None and len(x) != self.qp.A.shape[1]):
            return Outcome(timed_out=cut)
        dual = np.concatenate([dual[: self.qp.equalities], dual[self.qp.equalities :].clip(0)])
        if proof := self._farkas.prove(dual, history, end):
            slot = self._proofs % PROOFS
            self._normals[slot], self._offsets[slot] = proof
            self._proofs += 1
            return Outcome(proof=proof, timed_out=cut)
        failed = Outcome(timed_out=cut or time.perf_counter() >= end)
        if x is None:
            return failed
        form, horizon = self.form, self.form.horizon
        y = np.zeros(horizon.size)
        y[horizon.past], y[horizon.future] = history, self.qp.future @ x
        policy = self._policy(x)
        tube = form.certificate.tube(form.start(history, goal), policy)
        if tube.certified:
            return Outcome(tube, optimal=True, timed_out=cut)
        moves = form.basis.moves @ (y - form.basis.free @ history)
        tube = form.certificate.check(form.trajectory(history, moves), policy, goal)
        if not tube.certified:
            return failed
        return Outcome(tube, self._is_optimal(x, dual, b, tube), timed_out=cut)

    def _is_optimal(self, x: Array, dual: Array, b: Array, tube: Tube) -> bool:
        """Whether the multipliers bound the cost from below to within `GAP` of this plan's."""
        pull, slope, planned = (
            self._whole_P @ x,
            self._slope(tube.y[self.form.horizon.past], tube.goal),
            self._scaled(tube.y),
        )
        doubt = np.abs(pull + slope + self.qp.A.T @ dual) @ np.abs(x)
        bound = -0.5 * x @ pull - b @ dual - doubt
        reached = planned @ (0.5 * (self._whole_P @ planned) + slope)
        allowed = GAP * tube.cost / self.qp.cost_unit + 1e-8 * abs(reached) + 1e-9
        return bool(reached - bound <= allowed)


FullSolver = ExactSolver | NoExactSolver


def full_solver(form: Formulation) -> FullSolver:
    return ExactSolver(form) if form.horizon.estimator.is_exact else NoExactSolver(form)

"""Find a fresh certified plan by solving the exact QP."""

from typing import NamedTuple

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.check import Doubt
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.sls_solver import ExactSolver, Outcome
from delay_mpc_ros.problem.cost import Goal


class Fresh(NamedTuple):
    tube: Tube
    rung: str
    optimal: bool
    cost: float


class ExactPlanner:
    """Warm OSQP first; the interior-point solver finishes what it leaves."""

    def __init__(self, form: Formulation):
        horizon = form.horizon
        history = horizon.given(horizon.system.history(*horizon.problem.initial_history()))
        self.exact = ExactSolver(form)
        self.exact.solve(history)  # sets the solver up, and times it
        self.exact.solve_warm(history)

    def reset(self) -> None:
        self.exact.osqp.reset()

    def plan(
        self,
        history: Array,
        goal: Goal | None,
        budget: Budget,
        doubt: Doubt | None = None,
    ) -> Fresh | None:
        solver = self.exact
        outcome = Outcome()
        if not solver.form.admits(history):
            return None
        if budget.allows(4 * solver.iteration_seconds):
            outcome = solver.solve_warm(history, goal, budget.left() / 4)
            budget.limited |= outcome.timed_out
        if not (outcome.optimal or outcome.proof) and budget.allows(solver.expected_seconds):
            finished = solver.solve(history, goal, budget.left())
            budget.limited |= finished.timed_out
            outcome = finished if finished.tube else outcome
        if outcome.tube is None:
            return None
        return Fresh(outcome.tube, "exact", outcome.optimal, outcome.tube.cost)

"""The order in which a tick looks for its input: fresh plan, stored plan, recovery, fallback."""

import math
from collections.abc import Callable
from typing import NamedTuple

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.certificate.check import Doubt
from delay_mpc_ros.certificate.promise import Promise
from delay_mpc_ros.certificate.stored_backup import StoredBackup
from delay_mpc_ros.control.handover import Handover, reason_for_holding
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.exact_planner import ExactPlanner, Fresh
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.ladder import Ladder
from delay_mpc_ros.planning.recovery import COARSE, FINE, Law, Recovery
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.values import LARGEST_NUMBER


class Choice(NamedTuple):
    u: Array
    status: str
    rung: str
    cost: float | None = None
    reason: Callable[[], str] | None = None  # for a fresh plan that was not even sought
    notice: tuple[str, str] | None = None  # its kind, and its text
    backup: StoredBackup | None = None  # that `u` comes from


class Chain:
    """Each choice leaves the plan that it follows with the `promise`."""

    def __init__(self, form: Formulation, solver: str, exact: bool, promise: Promise):
        self.form = form
        exact &= form.horizon.estimator.is_exact
        self.planner = ExactPlanner(form) if exact else Ladder(form, solver)
        self._law = Law(self.form)
        self._recovery, self._quick_recovery = (
            Recovery(self._law, FINE),
            Recovery(self._law, COARSE),
        )
        has_rates = form.horizon.problem.input_rate is not None
        self._handover = Handover(self.form.horizon.L if has_rates else math.inf)
        self._promise = promise

    def reset(self) -> None:
        self._handover.reset()
        self.planner.reset()

    def choose(
        self,
        history: Array,
        goal: Goal | None,
        trusted: bool,
        budget: Budget,
        doubt: Doubt,
    ) -> Choice:
        """A plan on a history that is not `trusted` promises nothing."""
        form, first = self.form, self.form.horizon.v[0]
        sane = magnitude(history) <= LARGEST_NUMBER
        self._handover.begin_tick(lambda: self._quick_recovery.is_unsaturated(history, goal))
        if sane and (fresh := self._fresh(history, goal, budget, doubt)):
            self._handover.on_fresh_plan()
            steps = fresh.tube.policy.horizon.safe_steps
            self._promise.make(fresh.tube, steps if trusted else 0)
            status = "optimal" if fresh.optimal else "robust"
            return Choice(fresh.tube.y.take(first), status, fresh.rung, fresh.cost)
        followed = self._promise.input()
        if followed is not None and self._promise.leads:
            return Choice(followed, "stored", "stored")
        budget.extend_for_recovery()
        if sane:
            softened = self._recover(history, goal, budget)
            if softened is not None:
                tube = form.certificate.check(softened, self._law.policy, goal, doubt)
                self._promise.make(tube, 0)
                reason = reason_for_holding if self._handover.holds else None
                self._handover.on_recovery()
                return Choice(softened[first], "recovery", "recovery", reason=reason)
        self._handover.reset()  # recovery has no answer, so it must not keep a plan out
        if followed is None:
            self._promise.on_other_command()
            followed = self._law(history, goal)
        return Choice(followed, "fallback", "fallback")

    def _recover(self, history: Array, goal: Goal | None, budget: Budget) -> Array | None:
        """The fine QP may take half of the time, and leaves the rest to the coarse one."""
        for recovery, share in ((self._recovery, 0.5), (self._quick_recovery, 1.0)):
            if budget.allows(recovery.least_seconds / share):
                softened, cut = recovery.solve(history, goal, share * budget.left())
                budget.limited |= cut
                if softened is not None:
                    return softened
        return None

    def _fresh(
        self, history: Array, goal: Goal | None, budget: Budget, doubt: Doubt
    ) -> Fresh | None:
        if self._handover.holds:
            return None
        return self.planner.plan(history, goal, budget, doubt)

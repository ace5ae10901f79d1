"""The order in which a tick looks for its input: fresh plan, stored plan, recovery, fallback."""

import math
from typing import NamedTuple

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.control.budget import Budget
from delay_mpc_ros.control.ladder import Ladder
from delay_mpc_ros.control.planner import ExactPlanner, Fresh
from delay_mpc_ros.control.stored import StoredPlan
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sls.formulation import formulations
from delay_mpc_ros.sls.recovery import Recovery


class Choice(NamedTuple):
    u: Array
    status: str
    rung: str
    cost: float | None = None


class Chain:
    """`lasting` plans into the invariant set, where the problem asks for one; `planner` without it.

    `stored` is the plan that the last choice follows.
    """

    def __init__(self, problem: Problem, solver: str, exact: bool):
        forms = formulations(problem)
        self._planners = [ExactPlanner(form) if exact else Ladder(form, solver) for form in forms]
        self.planner = self._planners[-1]
        self.lasting = self._planners[0] if len(forms) > 1 else None
        self._form = forms[-1]
        self._recovery = Recovery(self._form)
        self.stored: StoredPlan | None = None

    def reset(self) -> None:
        self.stored = None
        for planner in self._planners:
            planner.reset()

    @property
    def for_ever(self) -> bool:
        return self.stored is not None and self.stored.safe_steps == math.inf

    def choose(
        self, history: Array, goal: Array | None, beyond: bool, trusted: bool, budget: Budget
    ) -> Choice:
        """A plan on a history that is not `trusted` promises nothing.

        For a goal `beyond` the invariant set, no plan into that set is sought.
        """
        form, first = self._form, self._form.horizon.v[0]
        sane = magnitude(history) <= LARGEST_NUMBER
        if sane and (fresh := self._fresh(history, goal, beyond, budget)):
            steps = fresh.tube.policy.horizon.safe_steps
            self.stored = StoredPlan(fresh.tube, steps if trusted else 0)
            status = "optimal" if fresh.optimal else "robust"
            return Choice(fresh.tube.y.take(first), status, fresh.rung, fresh.cost)
        followed = self.stored.input(history) if self.stored else None
        if self.stored and followed is not None and self.stored.safe_steps > 0:
            return Choice(followed, "stored", "stored")
        start = form.start(history, goal)
        budget.extend_for_recovery()
        if sane and budget.allows(self._recovery.least_seconds):
            softened, cut = self._recovery.solve(start, budget.left())
            budget.limited |= cut
            if softened is not None:
                tube = form.certificate.check(softened, self._recovery.policy, goal)
                self.stored = StoredPlan(tube, 0)
                return Choice(softened[first], "recovery", "recovery")
        if followed is None:
            self.stored = None
        return Choice(start.y[first] if followed is None else followed, "fallback", "fallback")

    def _fresh(
        self, history: Array, goal: Array | None, beyond: bool, budget: Budget
    ) -> Fresh | None:
        if self.lasting is not None and not beyond:
            # A guarantee for ever is never traded for a shorter one.
            if self.for_ever:
                return self.lasting.plan(history, goal, budget)
            with budget.halved():
                if fresh := self.lasting.plan(history, goal, budget, thorough=False):
                    return fresh
        return self.planner.plan(history, goal, budget)

"""The ladder: ever dearer ways to a fresh plan, each ending with the same certificate.

unconstrained   one matrix times the history; optimal if some policy certifies it
held            the precompiled OSQP problem, with a policy's tube held fixed; proved near optimal
policy          the small QP of a fixed policy, tube included; near optimal if the policy is good
exact           the full QP, when no policy at hand will do; it yields a new one
"""

import numpy as np

from delay_mpc_ros.arrays import Array, least
from delay_mpc_ros.certificate.check import Doubt, Nominal
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.exact_planner import Fresh
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.held_qp import HeldQp
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.policy_store import PolicyStore
from delay_mpc_ros.planning.sls_solver import GAP, ExactSolver, full_solver
from delay_mpc_ros.planning.solution import Solution
from delay_mpc_ros.planning.starting_policies import starting_policies
from delay_mpc_ros.problem.cost import Goal

# Parts of a plan's cost.
NEAR = 0.01  # proved this near the optimum, it ends the search
WORTH_A_TRY = 0.002  # what another policy must promise to save
DOUBTFUL = 0.04  # perhaps this far from the optimum, it calls for a full solve


class Ladder:
    """Each tick starts from the policy that served last."""

    def __init__(self, form: Formulation, solver: str):
        self.form = form
        self.exact = full_solver(form)
        # A small problem can afford more: to try more policies in a tick, to try again at once what
        # has just failed, and to hold up a safe plan for a full solve that can only lower its cost.
        self._small = not self.exact.large
        self._store = PolicyStore(form, starting_policies(self.exact))
        self._held = HeldQp(form) if solver == "osqp" else None
        limits = form.horizon.limits
        self._later = np.flatnonzero(~limits.now)
        self._scale = limits.scale[self._later]
        self.reset()

    def reset(self) -> None:
        self._store.reset()
        if self._held is not None:
            self._held.reset()
        self._was_short_of_time = False
        self._only_plain = self.exact.large  # no full solve has been made or asked for
        self._tube_matters = False  # if not small: the held rung would be tried in vain
        self._beaten: set[int] = set()  # if not small: policies that wait for their next turn
        self._unavoidable = 0.0  # the part of the last doubt that a full solve did not remove

    def plan(
        self,
        history: Array,
        goal: Goal | None,
        budget: Budget,
        doubt: Doubt | None = None,
    ) -> Fresh | None:
        form, exact, store = self.form, self.exact, self._store
        store.begin_tick(budget)
        start = form.start(history, goal, doubt)
        thorough = isinstance(exact, ExactSolver)
        if tube := self._unconstrained(start):
            self._unavoidable, self._was_short_of_time, self._tube_matters = 0.0, False, False
            return Fresh(tube, "unconstrained", True, tube.cost)
        if not form.within_reach(start):
            return None
        answer = self._with_held_tube(start, budget) or self._search(history, start, budget)
        far = answer is None or answer.gap > NEAR * answer.cost
        self._tube_matters = far and not self._small
        found = None
        if answer is None and (not thorough or exact.excludes(history)):
            return None
        if answer is not None:
            self._was_short_of_time = False
            found = Fresh(answer.tube, answer.rung, answer.gap <= GAP * answer.cost, answer.cost)
            tolerated = NEAR if self._only_plain else DOUBTFUL + self._unavoidable
            if not thorough or answer.gap <= tolerated * answer.cost:
                return found
            if not (self._small or self._only_plain):
                store.request(history, goal, urgent=False)
                return found
        assert isinstance(exact, ExactSolver)
        # One tick that was held up says nothing against the policies at hand.
        held_up, self._was_short_of_time = (
            budget.limited and not self._was_short_of_time,
            budget.limited,
        )
        if not budget.allows(exact.expected_seconds):
            if not held_up:
                store.request(history, goal, urgent=True)
                self._only_plain = False
            return found
        self._only_plain = False
        outcome = exact.solve(history, goal, budget.left())
        budget.limited |= outcome.timed_out
        if outcome.tube is None:
            if outcome.timed_out and not outcome.proof:
                store.request(history, goal, urgent=True)
            return found
        store.add(PolicyQp(form, outcome.tube.policy))
        cost = outcome.tube.cost
        if answer is not None:
            saved = answer.cost - cost
            self._unavoidable = min((answer.gap - saved) / answer.cost, 1.0) / 2
            if saved < 0 and not outcome.optimal:
                return found
        return Fresh(outcome.tube, "exact", outcome.optimal, cost)

    def _unconstrained(self, start: Nominal) -> Tube | None:
        if not least(start.room) >= 0:
            return None
        store, check = self._store, self.form.certificate.tube
        tube = check(start, store.qps[store.current].policy)
        if tube.certified:
            return tube
        slacks = self._slacks(start)
        best = int(slacks.argmax())
        if slacks[best] >= 0 and (tube := check(start, store.qps[best].policy)).certified:
            store.current = best
            return tube
        return None

    def _with_held_tube(self, start: Nominal, budget: Budget) -> Solution | None:
        qp = self._store.qps[self._store.current]
        if self._held is None or self._tube_matters or not budget.allows(qp.least_seconds):
            return None
        answer, cut = self._held.solve(start, qp.policy, budget.left() / 3)
        budget.limited |= cut
        return answer if answer and answer.gap <= NEAR * answer.cost else None

    def _slacks(self, nominal: Nominal) -> Array:
        """Each policy's least slack on this trajectory, relative to the limits."""
        slacks = (nominal.room - self._store.screen.tightenings(nominal))[:, self._later]
        return np.asarray(np.fmax((slacks / self._scale).min(axis=1, initial=np.inf), -1e300))

    def _search(self, history: Array, start: Nominal, budget: Budget) -> Solution | None:
        """Try the current policy, then those that promise most, until one is provably good."""
        store = self._store
        best: Solution | None = None
        tried: list[int] = []
        index, promise = store.current, None
        while budget.allows(store.qps[index].least_seconds):
            answer, cut = store.qps[index].solve(start, budget.left())
            budget.limited |= cut
            tried.append(index)
            if answer and (best is None or answer.cost < best.cost):
                best, store.current, promise = answer, index, None
            elif best and not self._small:
                self._beaten.add(index)
            if best is None and self.exact.excludes(history):
                break
            if best and (best.gap <= NEAR * best.cost or len(tried) >= (4 if self._small else 2)):
                break
            if promise is None and best:
                costs = store.screen.tightenings(best.nominal) @ abs(best.prices)
                saved = costs[store.current] - costs
                promise = np.where(saved > WORTH_A_TRY * best.cost, saved, -np.inf)
                if self._beaten.issuperset(np.flatnonzero(promise > 0).tolist()):
                    self._beaten.clear()
                promise[list(self._beaten)] = -np.inf
            elif promise is None:
                promise = self._slacks(start)
            promise[tried] = -np.inf
            index = int(promise.argmax())
            if promise[index] == -np.inf:
                break
        return best

"""The policies at hand: those from start-up, and the newest few that were found since."""

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.planning.background import BackgroundSolver, Job
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.planning.policy_qp import PolicyQp
from delay_mpc_ros.planning.policy_ranking import PolicyRanking
from delay_mpc_ros.problem.cost import Goal

LEARNED = 4
REFRESH_TICKS = 250  # from asking for a policy to using it, where timing must not matter


class PolicyStore:
    """`current` is the index of the policy that served last."""

    def __init__(self, form: Formulation, policies: list[Policy]):
        self._refresher = BackgroundSolver(form)
        self._job: Job | None = None
        self._ticks_left = 0
        self._starting = [PolicyQp(form, policy).set_up() for policy in policies]
        self._starting_screen = PolicyRanking(policies)
        self.reset()

    def reset(self) -> None:
        self.qps, self.screen, self.current = self._starting, self._starting_screen, 0
        if self._job is not None:
            self._job.wanted, self._job = False, None

    def add(self, qp: PolicyQp) -> None:
        learned = [*self.qps[len(self._starting) :], qp.set_up()]
        self.qps = self._starting + learned[-LEARNED:]
        self.screen = PolicyRanking([entry.policy for entry in self.qps])
        self.current = len(self.qps) - 1

    def request(self, history: Array, goal: Goal | None, urgent: bool) -> None:
        """Ask for a policy from a full solve in the background, unless one is under way.

        An `urgent` one is used as soon as it is ready, and any other after a fixed number of ticks.
        """
        if self._job is None:
            self._job = self._refresher.request(history, goal)
            self._ticks_left = -1 if urgent else REFRESH_TICKS

    def begin_tick(self, budget: Budget) -> None:
        """Take in a policy that is due. Only a tick without a deadline waits for it."""
        job = self._job
        self._ticks_left -= 1
        if job is None or self._ticks_left > 0:
            return
        self._job = job = self._refresher.follow(job, wait=budget.unlimited)
        if job is None:
            budget.limited = True
            return
        budget.limited |= self._ticks_left < 0 or not job.done.is_set()
        if job.done.is_set() and budget.allows(2 * self.qps[0].least_seconds):
            self._job = None
            if job.qp is not None:
                self.add(job.qp)

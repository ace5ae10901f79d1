"""Find a backup for a command, or the nearest command that has one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, equal, frozen, magnitude
from delay_mpc_ros.certificate.backup import Backup, BackupCertificate
from delay_mpc_ros.certificate.check import Doubt
from delay_mpc_ros.certificate.policy import Policy
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.planning.backup_gain import backup_gain, resting_window
from delay_mpc_ros.planning.backup_qp import BackupQp, Proposal, Start
from delay_mpc_ros.planning.basis import gain_response
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.preview import held

_MARGINS = 3e-4, 1e-3, 3e-3, 1e-2, 2e-2  # of each limit's scale, for each round after a failed one
_FULL = 0.7  # of the room between two limits: a tube this wide leaves little to gain by moving it
_SHARES = 1.0, 0.5, 0.2  # of the tube, where no backup has room for all of it
# Of one tick's step of an input: an answer this near to a command is taken for it; and one that is
# `_NEAR` gets a further round, to see whether the command has a backup after all.
_SAME, _SAME_IF_SOFT, _NEAR = 1e-4, 0.02, 0.1


class Request(NamedTuple):
    """A backup is wanted for `u`. `sendable` gives the nearest command that can go out, and
    `proved` is how many coming steps are proved already."""

    u: Array
    sendable: Callable[[Array], Array]
    proved: float
    budget: Budget


class BackupSearch:
    """It remembers its last allowances, apart for anchors that are new and that are carried on."""

    def __init__(self, form: Formulation):
        self._form = form
        self.certificate = BackupCertificate(form.horizon, backup_gain(form.horizon))
        self.qp = BackupQp(self.certificate)
        self.rest = frozen(resting_window(form.horizon))
        self._policy = Policy(form.horizon, gain_response(form.horizon, self.certificate.loop.gain))
        self._of_offset = _of_offset(form, self.certificate.loop.gain)
        horizon, system = form.horizon, form.horizon.system
        doubt = horizon.estimator.at_rest(np.zeros(system.whole.shape[1]))
        anchor = self.certificate.anchor(np.zeros(system.n_history), doubt)
        start = self.qp.start(anchor, np.zeros((1, system.n_s)))
        self._check(start, start.u, start.trajectory, 0)  # so that no tick pays for the set-up
        self.reset()

    def reset(self) -> None:
        self._allowances = [self.qp.no_allowances] * 2

    def distance(self, u: Array, wanted: Array) -> float:
        return magnitude((u - wanted) / self.qp.stopping.step)

    def nearest(self, start: Start, request: Request) -> Backup | None:
        """A certified backup, whose command is the request's own if that has one."""
        qp, kind = self.qp, start.anchor.age > 0
        remembered = self._allowances[kind]
        backup = self._settle(start, request, remembered)
        if backup is None and remembered is not qp.no_allowances:  # they may have been too wide
            backup = self._settle(start, request, qp.no_allowances)
        if backup is None or not backup.certified:
            self._allowances[kind] = qp.no_allowances
            return None
        if 0 < self.distance(backup.u, request.u) < _NEAR:  # and so may these, a little
            closer = self._attempt(start, request, qp.allowances(backup, _MARGINS[0], thin=True))
            if closer is not None and closer.certified and equal(closer.u, request.u):
                backup = closer
        self._allowances[kind] = qp.allowances(backup, _MARGINS[1])
        return backup

    def _settle(self, start: Start, request: Request, allowances: Array) -> Backup | None:
        """The last attempt of some rounds; None if not even the first has an answer."""
        backup = None
        for margin in _MARGINS:
            if (attempt := self._attempt(start, request, allowances)) is None:
                if backup is not None and start.anchor.age:
                    return self._squeeze(start, request, allowances) or backup
                break
            backup = attempt
            if backup.certified or backup.too_late or not backup.slack > -np.inf:
                break
            allowances = np.maximum(allowances, self.qp.allowances(backup, margin))
        return backup

    def _squeeze(self, start: Start, request: Request, allowances: Array) -> Backup | None:
        """For a carried anchor, whose stored backup shows that there is a way, however narrow.

        The allowances leave none, so they are taken anew from the way that breaks them least.
        """
        if (least := self._propose(start, request, allowances, soft=True)) is None:
            return None
        backup = self._check(start, least.u, least.trajectory, request.proved)
        if backup.certified:
            return backup
        return self._attempt(start, request, self.qp.allowances(backup, _MARGINS[0], thin=True))

    def _attempt(self, start: Start, request: Request, allowances: Array) -> Backup | None:
        proposal = self._propose(start, request, allowances, soft=False)
        if proposal is None:
            return None
        return self._check(start, proposal.u, proposal.trajectory, request.proved)

    def _propose(
        self, start: Start, request: Request, allowances: Array, soft: bool
    ) -> Proposal | None:
        """Its command can go out, and is the request's own if it differs by next to nothing."""
        budget = request.budget
        if not budget.allows((4 if soft else 2) * self.qp.least_seconds):
            return None
        proposal, cut = self.qp.solve(start, request.u, allowances, soft, budget.left())
        budget.limited |= cut
        if proposal is None:
            return None
        same = self.distance(proposal.u, request.u) < (_SAME_IF_SOFT if soft else _SAME)
        return proposal._replace(u=request.u if same else request.sendable(proposal.u))

    def cautious(self, start: Start, request: Request, share: float) -> Array:
        """The nearest command that keeps away from the limits by this share of their scale."""
        distances = self.qp.distances(start, share)
        found = self._propose(start, request, distances, soft=False)
        found = found or self._propose(start, request, distances, soft=True)
        return request.u if found is None else found.u

    def least_excess(self, start: Start, request: Request) -> Proposal | None:
        """Where there is no backup: the way to rest that breaks the limits least, with its tube.

        It takes only as much of the tube as it can without a worse breach by the nominal itself: a
        breach that is certain must not buy off one that is only possible.
        """
        bare = self._propose(start, request, self.qp.no_allowances, soft=True)
        if bare is None:
            return None
        checked = self._check(start, bare.u, bare.trajectory, 0)
        allowances, unavoidable = self.qp.allowances(checked, _MARGINS[-2]), self._breach(checked)
        limits, excess = self.certificate.limits, bare.excess
        if (2 * checked.tube > _FULL * (limits.upper - limits.lower)).any():
            request = request._replace(u=request.sendable(start.u))  # only calm narrows the tube
        for share in _SHARES:
            if (found := self._propose(start, request, share * allowances, soft=True)) is None:
                break
            excess = max(excess, found.excess)
            breach = self._breach(self._check(start, found.u, found.trajectory, 0))
            if (breach <= unavoidable + _MARGINS[-2]).all():
                return found._replace(excess=excess)
        return bare._replace(excess=excess)

    def _breach(self, backup: Backup) -> Array:
        """Of each limit by the nominal trajectory, as a share of its scale."""
        limits, values = self.certificate.limits, backup.values
        beyond = np.maximum(values - limits.upper, limits.lower - values).max(axis=0, initial=0)
        return np.asarray(beyond / limits.scale)

    def plan(self, backup: Backup, history: Array, doubt: Array, goal: Goal | None) -> Tube:
        """The backup's first steps, with the tube that its law has around the present estimate."""
        horizon, system, anchor = self._form.horizon, self._form.horizon.system, backup.anchor
        nominal = backup.entries.take(backup.steps.take(range(horizon.L), axis=0, mode="clip"))
        y = np.zeros(horizon.size)
        y[horizon.past] = horizon.given(anchor.history, held(backup.signals, len(horizon.all_d)))
        y[horizon.long_z[1:]] = nominal[:, -system.n_x :]
        y[horizon.long_v] = nominal[:, system.n_history : system.n_window]
        y += self._of_offset.dot(np.append(history - anchor.history, anchor.seen - anchor.history))
        y[horizon.v[0]] = backup.u
        tube = self._form.certificate.check(y, self._policy, goal, Doubt(doubt))
        return tube._replace(slack=backup.slack)

    def _check(self, start: Start, u: Array, trajectory: Array, proved: float) -> Backup:
        return self.certificate.check(start.anchor, u, trajectory, start.signals, proved)


def _of_offset(form: Formulation, gain: Array) -> Array:
    """How a plan moves with the distances of the estimate, and of what the law has seen, from the
    nominal history."""
    horizon, system = form.horizon, form.horizon.system
    response = np.zeros((horizon.size, 2 * system.n_history))
    response[horizon.history_at(0)], seen = np.split(np.eye(2 * system.n_history), 2)
    for t in range(horizon.L):
        response[horizon.long_v[t]] = u = gain @ seen
        response[horizon.long_z[t + 1]] = state = system.nominal @ response[horizon.window_at(t)]
        seen = system.advance(np.vstack([seen, u]).T, state.T).T
    return response

"""Let a command out only with a backup, whoever proposed it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from delay_mpc_ros.arrays import Array, equal, magnitude
from delay_mpc_ros.certificate.backup import Backup
from delay_mpc_ros.certificate.promise import Promise
from delay_mpc_ros.certificate.stored_backup import StoredBackup
from delay_mpc_ros.control.chain import Choice
from delay_mpc_ros.estimation.sensor import Reading
from delay_mpc_ros.planning.backup_qp import Start
from delay_mpc_ros.planning.backup_search import BackupSearch, Request
from delay_mpc_ros.planning.budget import Budget
from delay_mpc_ros.planning.formulation import Formulation
from delay_mpc_ros.problem.cost import Goal
from delay_mpc_ros.problem.values import LARGEST_NUMBER

_SLIGHT = 0.1  # of a limit: up to this excess, a controller that has had a backup steers for one
_UNSURE = 2.0  # times the error bars at rest: what is allowed for while none are proved

# Of each limit: how much further an alarm near it keeps a guard; the most; what a tick returns.
_CAUTION, _MOST_CAUTION, _TRUST = 0.1, 0.5, 0.001

NO_PROPOSAL = "no proposal", "there is no finite proposal, so the plant is brought to rest"
NO_BACKUP = "no backup", "no way to rest keeps the limits, so the plant is steered back to one"


def no_new_backup() -> str:
    return "no new backup came nearer to what was asked, so the stored one is followed"


def no_backup() -> str:
    return NO_BACKUP[1]


class Situation(NamedTuple):
    """What a tick knows. `signals` has n_d past rows, and then the whole preview.

    A backup from here is a proof only if the tick is `sound`. Earlier ticks have `promised` so many
    steps. `sendable` gives the nearest command that can go out.
    """

    reading: Reading
    signals: Array
    sound: bool
    promised: float
    sendable: Callable[[Array], Array]
    budget: Budget


class SafetyFilter:
    """Each choice leaves its backup with the `promise`."""

    def __init__(self, form: Formulation, promise: Promise):
        self.search, self._promise, self._horizon = BackupSearch(form), promise, form.horizon
        system = form.horizon.system
        self._resting = self.search.rest[system.n_history : system.n_window]
        self.reset()

    def reset(self) -> None:
        self.search.reset()
        self._had_backup, self._caution = False, 0.0
        self._free_for = math.inf  # ticks since a limit last held a proposal back

    def follow(self, planned: Choice, goal: Goal | None, now: Situation) -> Choice:
        """For the controller's own plan. Where there is no backup at all, that plan stands."""
        if (start := self._start(now)) is None:
            self._promise.on_no_backup()
            return planned
        request = Request(now.sendable(planned.u), now.sendable, self._proved(now), now.budget)
        choice = self._with_backup(start, request, goal, now)
        if choice is None:
            self._promise.on_no_backup()
            nearest = None
            if self._had_backup and not now.promised:
                nearest = self.search.least_excess(start, request)
            if nearest is None or nearest.excess > _SLIGHT or equal(nearest.u, request.u):
                return planned
            choice = Choice(nearest.u, "recovery", "recovery", reason=no_backup)
        elif choice.rung == "backup" and planned.cost is not None and equal(choice.u, request.u):
            return planned
        self._promise.on_other_command()
        return choice

    def guard(self, proposed: Array | None, now: Situation) -> Choice:
        """For somebody else's command; without one, the plant is brought to rest."""
        self._free_for += 1
        is_pressed = self._free_for <= self._horizon.T
        change = _CAUTION if now.reading.violated and is_pressed else -_TRUST
        self._caution = min(max(self._caution + change, 0.0), _MOST_CAUTION)
        if proposed is None and self._promise.is_current and (choice := self._stored()):
            self._promise.on_other_command()
            return choice._replace(notice=NO_PROPOSAL)
        if (start := self._start(now)) is None:  # the history is beyond all measure
            self._promise.on_uncovered_command()
            return Choice(self._resting, "fallback", "fallback", reason=no_backup, notice=NO_BACKUP)
        u = now.sendable(start.u if proposed is None else proposed)
        request = Request(u, now.sendable, self._proved(now), now.budget)
        if self._caution:  # the model has just been wrong near a limit
            request = request._replace(u=self.search.cautious(start, request, self._caution))
        choice = self._with_backup(start, request, None, now)
        if choice is None and not equal(request.u, gentlest := now.sendable(start.u)):
            # A tube grows with the motion, so a calm start may have the backup that others lack.
            choice = self._with_backup(start, request._replace(u=gentlest), None, now)
        if choice is None and now.promised and (own := self._promise.input()) is not None:
            self._promise.on_no_backup()  # the controller's own last plan has a promise to keep
            return Choice(own, "stored", "stored", reason=no_backup, notice=NO_BACKUP)
        choice = choice or self._unproved(start, request)
        if not equal(choice.u, u):
            self._free_for = 0
        self._promise.on_other_command()
        if proposed is None:
            return choice._replace(notice=NO_PROPOSAL)
        passed = choice.rung == "backup" and equal(choice.u, proposed)
        return choice._replace(rung="proposed") if passed else choice

    def _unproved(self, start: Start, request: Request) -> Choice:
        """The least excess. If no solver answers, the last backup's law or the gentlest stop."""
        nearest = self.search.least_excess(start, request)
        if nearest is None and (stored := self._stored()):
            return stored
        self._promise.on_no_backup()
        u, status = (start.u, "fallback") if nearest is None else (nearest.u, "recovery")
        return Choice(u, status, status, reason=no_backup, notice=NO_BACKUP)

    def _proved(self, now: Situation) -> float:
        """Where nothing will be claimed, a step that no input reaches is no reason to give up."""
        return now.promised if now.sound else self._horizon.T

    def _start(self, now: Situation) -> Start | None:
        history, doubt = now.reading.history, now.reading.doubt
        if not magnitude(history) <= LARGEST_NUMBER:
            return None
        if not now.reading.checked:
            doubt = _UNSURE * doubt
        now.budget.extend_for_backup()
        return self.search.qp.start(self.search.certificate.anchor(history, doubt), now.signals)

    def _with_backup(
        self, start: Start, request: Request, goal: Goal | None, now: Situation
    ) -> Choice | None:
        """From the present estimate, from the stored backup's anchor, or else by that backup.

        A fresh error bar can be wider than what the stored backup has proved. Its anchor then still
        lets a command through that leads away from the limit.
        """
        search, promise = self.search, self._promise
        found = [search.nearest(start, request)]
        if promise.anchor is not None and not (found[0] and equal(found[0].u, request.u)):
            found.append(search.nearest(search.qp.start(promise.anchor, now.signals), request))

        def distance(backup: Backup) -> float:
            return search.distance(backup.u, request.u)

        best = min(filter(None, found), key=distance, default=None)
        stored = self._stored() if promise.for_ever else None
        rival = stored if promise.is_current else None
        if best is None or (rival and search.distance(rival.u, request.u) < distance(best)):
            return stored
        plan = partial(search.plan, best, now.reading.history, now.reading.doubt, goal)
        promise.store(backup := StoredBackup(search.certificate, best, plan), now.sound)
        self._had_backup = True
        return Choice(best.u, "robust", "backup", cost=0.0, backup=backup)

    def _stored(self) -> Choice | None:
        if (backup := self._promise.backup) is None:
            return None
        return Choice(backup.u, "stored", "stored", reason=no_new_backup, backup=backup)

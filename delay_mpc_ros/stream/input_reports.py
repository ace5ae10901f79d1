"""What the reports on `applied_input` say of each command. Times are whole nanoseconds.

There are two kinds of reporter. One answers each slot with the input of that whole slot. The other
runs by a clock of its own, at any rate, and tells what is in force at that instant: just after a
tick, that is still the command before. So a report is matched to a command by its value, and one
that shows an earlier command counts by how long the next one had then been under way.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, equal, magnitude

Cause = Literal["late", "overruled"]

# Periods for which a command may be seen to be under way.
_CONFIRMED = 0.5  # if a report then shows it: it has acted for most of its period
_UNCONFIRMED = 0.25  # if none does
_AT_ONCE = 0.1  # the same after a late one, where the report has only its state's stamp
_TOO_LATE = 0.9  # periods after which a report of a later slot confirms nothing
_LATEST = 10  # slots by which a command can be late
_HABIT = 200  # slots for which a sign of a reporter with its own clock holds
_SLOW = 1.02  # periods between reports, from where some slots have none


class Report(NamedTuple):
    """`stamp` is zero if there is none. A report is `ahead` if its stamp is in a later slot."""

    u: Array
    stamp: int
    arrival: int
    ahead: bool = False


class Verdict(NamedTuple):
    """`u` is the slot's input, or None if no report speaks against the command.

    Unless `sure`, the plant may have had another for a part of the slot.
    """

    u: Array | None
    cause: Cause | None = None
    sure: bool = True


@dataclass
class Command:
    """`stamp` is that of its state, and `time` is when that came, by the node's clock."""

    u: Array
    stamp: int
    time: int
    reports: deque[Report] = field(default_factory=lambda: deque(maxlen=32))
    shown: float = -math.inf  # the slot of the newest command that those show
    cause: Cause | None = None
    judged: bool = False  # whether a report has taken its place in the buffer


def differs(u: Array, command: Array) -> bool:
    """By more than rounding."""
    return magnitude(u - command) > 1e-3 * magnitude(command) + 1e-6


class InputReports:
    """`delayed` says that the model has an input delay, which can hold a drive's wait."""

    def __init__(self, period: int, delayed: bool):
        self._period, self._delayed = period, delayed
        self.commands: dict[int, Command] = {}
        self._before: tuple[int, Array] | None = None  # the input that the first command found
        self._stamps: Literal["state", "own"] | None = None
        self._unanswered = -math.inf  # the newest slot with an earlier command, or with no report
        self._under_way = -math.inf  # the newest with an earlier command, and nothing amiss
        self._late = -math.inf  # the newest whose command was late
        self._times: deque[int] = deque(maxlen=9)  # of the last reports

    @property
    def is_slow(self) -> bool:
        """Whether a slot without a report is usual, and no sign of a loss."""
        gaps = [later - earlier for earlier, later in pairwise(self._times)]
        return len(gaps) > 3 and min(gaps) > _SLOW * self._period

    def forget(self) -> None:
        self.commands.clear()
        self._times.clear()
        self._before = None
        self._unanswered = self._under_way = self._late = -math.inf

    def on_command(self, slot: int, command: Command, in_force: Array) -> None:
        if slot - 1 not in self.commands:
            self._before = slot - 1, in_force
        self.commands[slot] = command

    def on_arrival(self, report: Report) -> None:
        self._times.append(report.stamp or report.arrival)

    def precedes(self, slot: int, report: Report) -> bool:
        """Whether the drive made this report just before the slot to which its stamp is nearest."""
        return (
            {slot - 1, slot} <= self.commands.keys()
            and 0 < report.stamp < self.commands[slot].stamp
            and self._is_sparse(slot)
            and self._shown(slot, report.u) != slot
        )

    def add(self, slot: int, report: Report) -> bool:
        """Whether the report says anything of the command of this slot."""
        command, shown = self.commands[slot], self._shown(slot, report.u)
        if report.ahead:
            spent = self._waited(report, command) >= _TOO_LATE
            if self._stamps == "state" or (shown == slot and spent):
                return False
        elif report.stamp == command.stamp:
            # No drive has a command at the very time of the state that it answers.
            others = (u for k, u in self._candidates(slot) if k < slot)
            if shown == slot and all(differs(report.u, u) for u in others):
                self._stamps = "state"
        elif report.stamp:
            self._stamps = "own"
            if report.arrival < command.time:
                return False  # it has been held against the command before
        reports = command.reports
        if reports and equal(reports[-1].u, report.u) and reports[-1].ahead == report.ahead:
            reports.pop()
        reports.append(report)
        command.shown = max(command.shown, -math.inf if shown is None else shown)
        return True

    def may_change(self, slot: int) -> bool:
        """Whether the last report shows the plant on its way to the command of this slot."""
        if self._stamps == "state":
            return False
        u = self.commands[slot].reports[-1].u
        shown = self._shown(slot, u)
        return self._is_ramp(slot, u) if shown is None else shown < slot

    def close(self, slot: int) -> None:
        """The next tick is due."""
        command = self.commands.get(slot)
        if command is None:
            return
        shown = [self._shown(slot, report.u) for report in command.reports]
        earlier = any(
            k is not None and differs(report.u, command.u)
            for report, k in zip(command.reports, shown, strict=True)
        )
        if earlier and self.verdict(slot)[1:] == (None, True):
            self._under_way = slot
        if earlier or (self._times and not shown):
            self._unanswered = slot
        if command.cause == "late":
            self._late = slot
        if self._before is not None and self._before[0] not in shown:
            self._before = None

    def verdict(self, slot: int) -> Verdict:
        command = self.commands[slot]
        if not command.reports:
            return Verdict(None)
        seen = [(report, self._shown(slot, report.u)) for report in command.reports]
        last, last_shown = next((each for each in seen[::-1] if not each[0].ahead), seen[-1])
        taken, sparse = seen[-1][1] == slot, self._is_sparse(slot)
        others = [(r, k) for r, k in seen if differs(r.u, command.u)]
        if not others:
            return Verdict(None if last_shown != slot and self._has_own_clock(slot) else last.u)
        waited = max(
            self._waited(r, self._following(slot, None if taken else k)) for r, k in others
        )
        in_time = taken and waited <= _CONFIRMED
        # Whether the last report speaks for the whole slot.
        whole = not (self._has_own_clock(slot) or any(differs(r.u, last.u) for r, _ in seen))
        foreign = [r.u for r, k in others if k is None]
        if foreign and not (in_time and all(self._is_ramp(slot, u) for u in foreign)):
            return Verdict(last.u, "overruled", whole or self._stamps == "state")
        if self._stamps == "state":
            return Verdict(last.u, None if taken else "late")
        if taken:
            return Verdict(seen[-1][0].u, None if in_time else "late", in_time)
        bare = self._stamps is None and last.stamp == command.stamp
        again = 0 < slot - self._late <= _HABIT
        if waited > (_AT_ONCE if bare and again else _UNCONFIRMED) or not self._delayed:
            return Verdict(last.u, "late", whole and waited > _CONFIRMED)
        return Verdict(None) if sparse else Verdict(last.u, sure=False)

    def _is_sparse(self, slot: int) -> bool:
        """Whether reports have lately failed to show a command at once, so that this is no news."""
        return self._stamps != "state" and slot - self._unanswered <= _HABIT

    def _has_own_clock(self, slot: int) -> bool:
        return self._stamps != "state" and (slot - self._under_way <= _HABIT or self.is_slow)

    def _candidates(self, slot: int) -> list[tuple[int, Array]]:
        """What the plant can have in this slot, newest first. It takes commands in their order."""
        found, oldest = [], float(slot - _LATEST)
        for k in range(slot, slot - _LATEST - 1, -1):
            if k < oldest:
                break
            if (command := self.commands.get(k)) is not None:
                found.append((k, command.u))
                oldest = max(oldest, command.shown) if k < slot - 1 else oldest
            elif self._before is not None and self._before[0] == k:
                found.append(self._before)
        return found

    def _shown(self, slot: int, u: Array) -> int | None:
        """The slot of the command that this input is, if it is one."""
        if equal(u, self.commands[slot].u):
            return slot
        near = [(magnitude(u - c), -k) for k, c in self._candidates(slot) if not differs(u, c)]
        return -min(near)[1] if near else None

    def _following(self, slot: int, shown: int | None) -> Command:
        """The first command that the plant lacks while it has that one."""
        first = slot if shown is None else min(shown + 1, slot)
        return next(self.commands[k] for k in range(first, slot + 1) if k in self.commands)

    def _waited(self, report: Report, command: Command) -> float:
        """The most periods for which the command had been under way when the report was made."""
        waited = report.arrival - command.time
        if report.stamp and (self._stamps == "own" or report.stamp != command.stamp):
            waited = min(waited, report.stamp - command.stamp)
        return waited / self._period

    def _is_ramp(self, slot: int, u: Array) -> bool:
        """Whether a drive with its own clock passes this input on its way to the command."""
        ends = [c for _, c in self._candidates(slot)[:2]]
        between = np.all((np.min(ends, axis=0) <= u) & (u <= np.max(ends, axis=0)))
        return bool(between) and self._is_sparse(slot)

"""Keep the inputs in the controller's buffer true to what went out, and to what the plant took."""

import math
from collections import Counter, defaultdict, deque

from delay_mpc_ros.arrays import Array, equal
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.stream.faults import Faults
from delay_mpc_ros.stream.input_reports import Command, InputReports, Report
from delay_mpc_ros.stream.warnings import StreamWarnings

_WARY = 200  # periods after a mishap in which a missing report is no good news
_EARLY = 32  # reports that are kept for a slot which has yet to open


class AppliedInputs:
    """`newest` is always the newest slot in the buffer. Commands are kept for `memory` slots."""

    def __init__(
        self,
        core: Core,
        reports: InputReports,
        faults: Faults,
        warnings: StreamWarnings,
        counts: Counter[str],
        memory: int,
    ):
        self._core, self._reports, self._faults, self._warnings = core, reports, faults, warnings
        self._counts, self._memory = counts, memory
        self.in_force: Array | None = None  # the last input that went out, or was applied
        self.stopped: Array | None = None  # the safe action that ended the last activity
        # Reports that overtook their state.
        self._early: dict[int, deque[Report]] = defaultdict(lambda: deque(maxlen=_EARLY))
        self._unsure: set[int] = set()  # slots whose reports leave their input open
        self._undecided = -1  # the slot that `close` must judge: its command was still under way
        self.trust_again()

    def trust_again(self) -> None:
        # The newest slot with an applied input; and with a command not taken, or a lost state.
        # Both outlast a time-out, which is no reason to trust the link.
        self._reported = self._mishap = -math.inf
        self._altered = -math.inf  # the newest slot whose input was neither commanded nor held

    def forget_slots(self) -> None:
        self._early.clear()
        self._unsure.clear()
        self._reports.forget()

    def on_start(self, newest: int) -> None:
        if self._reported > -math.inf:
            self._reported = newest

    def on_sent(self, slot: int, u: Array, newest: int) -> None:
        if (command := self._reports.commands.get(slot)) is not None:
            command.u = u
        if command is None or self._reports.verdict(slot).u is None:
            self._correct(slot, u, newest)

    def on_applied(self, slot: int, report: Report, newest: int) -> bool:
        """Whether the report gives the input of this slot, as far as is known by now."""
        self._reports.on_arrival(report)
        if self._reports.precedes(slot, report):
            self._take(slot - 1, report._replace(ahead=True), newest)
            return False
        if slot <= newest:
            return self._take(slot, report, newest)
        self._early[slot].append(report)
        if newest in self._reports.commands:  # by a drive's own time, that is still the last one
            self._take(newest, report._replace(ahead=True), newest)
        return False

    def on_slot(self, newest: int, command: Command | None, sent: bool) -> None:
        """A command is not `sent` if the controller was stopped while it was computed."""
        self._reports.commands.pop(newest - self._memory, None)
        if command is not None:
            before = self._core.buffer.input(1) if self.in_force is None else self.in_force
            self._reports.on_command(newest, command, before.copy())
            self.in_force = command.u if sent else self.in_force
        for report in self._early.pop(newest, ()):
            if not self._reports.precedes(newest, report):
                self._take(newest, report, newest)

    def close(self, newest: int, in_buffer: bool, lost: int | None) -> None:
        """Judge the newest input before the next sample. `lost` is a slot that follows a loss."""
        core, reports = self._core, self._reports
        if self._undecided == newest and newest in reports.commands:
            self._judge(newest, newest)
            self.in_force = self.in_force if self.stopped is None else self.stopped
        reports.close(newest)
        if self.stopped is not None and self._reported < newest and in_buffer:
            core.correct_input(self.stopped)
            core.mark_input_assumed()
        self.stopped = None
        if lost is not None:
            self._mishap = lost
        if any(core.buffer.holds(newest - slot) for slot in self._unsure - {newest}):
            core.mark_past_assumed()
        if self._unsure:
            core.mark_input_assumed()
        elif self._lacks_report(newest):
            core.mark_input_assumed(held=newest > self._altered + _WARY)
        self._unsure.clear()

    def anchor_rate(self) -> None:
        """Have a rate limit count from the input in force, where the buffer ends on another."""
        core, u = self._core, self.in_force
        if core.problem.input_rate is None or u is None or equal(u, core.buffer.input()):
            return
        core.correct_input(u)
        core.mark_input_assumed()

    def _take(self, slot: int, report: Report, newest: int) -> bool:
        reports = self._reports
        if slot in reports.commands and not reports.add(slot, report):
            return False
        self._reported = max(self._reported, slot)
        if slot not in reports.commands:
            self._correct(slot, report.u, newest)
            return True
        if slot == newest and reports.may_change(slot):
            self._undecided = slot
            return reports.verdict(slot).u is report.u
        return self._judge(slot, newest) is report.u

    def _judge(self, slot: int, newest: int) -> Array | None:
        """Put what the reports say of a command into the buffer, and tell of a bad outcome."""
        command, (u, cause, sure) = self._reports.commands[slot], self._reports.verdict(slot)
        if u is not None or command.judged:
            self._correct(slot, command.u if u is None else u, newest)
        (self._unsure.discard if sure else self._unsure.add)(slot)
        if cause is not None or sure:
            self._faults.on_report(slot, cause)
        if cause is not None:
            self._mishap = max(self._mishap, slot)
            history, age = self._core.buffer, newest - slot + 1
            if u is None or not (history.holds(age) and equal(u, history.input(age))):
                self._altered = max(self._altered, slot)
        if cause not in (None, command.cause):
            self._counts[f"{cause} commands"] += 1
            self._warnings.on_not_taken(cause == "late")
        command.cause, command.judged = cause, u is not None
        return u

    def _lacks_report(self, newest: int) -> bool:
        """Whether the plant may well not have taken the newest command, which has no report."""
        if not self._reported < newest <= self._mishap + _WARY:
            return False
        if self._reports.is_slow:
            last = self._reports.commands.get(int(self._reported))
            return last is not None and last.cause is not None
        return newest <= self._reported + 2

    def _correct(self, slot: int, u: Array, newest: int) -> None:
        self._core.correct_input(u, newest - slot)
        if slot == newest:
            self.in_force = u

"""Keep the inputs in the controller's buffer true to what went out, and to what the plant took."""

import math
from collections import Counter

from delay_mpc_ros.arrays import Array, equal
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.stream.faults import Faults
from delay_mpc_ros.stream.symptoms import Symptoms

_WARY = 200  # periods after a mishap in which a missing report is no good news


class Inputs:
    """`newest` is always the newest slot in the buffer. Commands are kept for `memory` slots."""

    def __init__(
        self, core: Core, faults: Faults, symptoms: Symptoms, counts: Counter[str], memory: int
    ):
        self._core, self._faults, self._symptoms = core, faults, symptoms
        self._counts, self._memory = counts, memory
        self.in_force: Array | None = None  # the last input that went out, or was applied
        self.stopped: Array | None = None  # the safe action that ended the last activity
        self._early: dict[int, Array] = {}  # applied inputs that overtook their state
        self._commands: dict[int, Array] = {}
        self.trust_again()

    def trust_again(self) -> None:
        # The newest slot with an applied input; and with an overruled command or a lost state.
        # Both outlast a time-out, which is no reason to trust the link.
        self._reported = self._mishap = -math.inf
        self._altered = -math.inf  # the newest slot whose input was neither commanded nor held

    def forget_slots(self) -> None:
        self._early.clear()
        self._commands.clear()

    def on_start(self, newest: int) -> None:
        if self._reported > -math.inf:
            self._reported = newest

    def on_sent(self, slot: int, u: Array, newest: int) -> None:
        self._commands[slot] = u
        self._correct(slot, u, newest)

    def on_applied(self, slot: int, u: Array, newest: int) -> None:
        if slot > newest:
            self._early[slot] = u
            return
        self._correct(slot, u, newest)
        self._reported = max(self._reported, slot)
        command = self._commands.get(slot)
        if command is not None and self._faults.on_report(slot, command, u):
            self._symptoms.on_overruled()
        if command is not None and not equal(u, command):
            self._mishap = max(self._mishap, slot)
            history, age = self._core.history, newest - slot + 1
            if not (history.holds(age) and equal(u, history.input(age))):
                self._altered = max(self._altered, slot)
            self._counts["overruled commands"] += 1

    def on_slot(self, newest: int, command: Array | None) -> None:
        self._commands.pop(newest - self._memory, None)
        if command is not None:
            self._commands[newest] = command
        if (applied := self._early.pop(newest, None)) is not None:
            self.on_applied(newest, applied, newest)

    def close(self, newest: int, in_buffer: bool, lost: int | None) -> None:
        """Judge the newest input before the next sample. `lost` is a slot that follows a loss."""
        core = self._core
        if self.stopped is not None and self._reported < newest and in_buffer:
            core.correct_input(self.stopped)
            core.mark_input_assumed()
        self.stopped = None
        if lost is not None:
            self._mishap = lost
        if self._reported < newest <= min(self._reported + 2, self._mishap + _WARY):
            core.mark_input_assumed(held=newest > self._altered + _WARY)

    def anchor_rate(self) -> None:
        """Have a rate limit count from the input in force, where the buffer ends on another."""
        core, u = self._core, self.in_force
        if core.problem.input_rate is None or u is None or equal(u, core.history.input()):
            return
        core.correct_input(u)
        core.mark_input_assumed()

    def _correct(self, slot: int, u: Array, newest: int) -> None:
        self._core.correct_input(u, newest - slot)
        if slot == newest:
            self.in_force = u

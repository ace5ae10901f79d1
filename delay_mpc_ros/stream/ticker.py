"""From stamped messages to ticks. The node and replay both run this, with no ROS in it.

Times are whole nanoseconds. `now` is the node's clock, which may be simulated; a `stamp` is the
sender's, which need not agree with it. Only `elapsed`, for the deadline, is real time.
"""

import math
from collections import Counter
from time import perf_counter
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.problem import sampled
from delay_mpc_ros.stream.angles import Angles
from delay_mpc_ros.stream.faults import Faults
from delay_mpc_ros.stream.given import Given
from delay_mpc_ros.stream.grid import EARLY, Grid
from delay_mpc_ros.stream.inputs import Inputs
from delay_mpc_ros.stream.measured import first_sample, measured
from delay_mpc_ros.stream.plausibility import Plausibility
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.symptoms import Symptoms

SECOND = 10**9
_LONGEST_GAP = 10  # periods that are bridged by prediction, unless `state_timeout` is longer
_STRAGGLER = 10 * SECOND  # how late a message can be


class Tick(NamedTuple):
    """A command to publish. Without a `step` it is the safe input, and there is no state.

    `signals` and `reference` are the rows that were given for it.
    """

    slot: int
    stamp: int
    x: Array | None
    u: Array
    step: Step | None
    predicted: bool = False
    signals: Array | None = None
    reference: Array | None = None


class _Sample(NamedTuple):
    x: Array
    stamp: int
    arrival: int


class Ticker:
    """Keeps a controller's buffer in step with a stream that loses, repeats and reorders."""

    def __init__(self, core: Core, settings: Settings):
        self.problem, self._core = core.problem, core
        self.period = max(round(core.problem.dt * SECOND), 1)
        self.active = False
        self.counts: Counter[str] = Counter()
        self.symptoms = Symptoms(self.period)
        shared = settings.state_clock == "shared"
        inner = sampled(core.problem)
        self.faults = Faults((inner.input_lag + 1) * self.period if shared else math.inf)
        self.knows_time = True  # whether `now` is fit to tell a state's age
        self.notices: dict[str, str] = {}  # errors to show that do not touch the certificate
        self.settings = settings
        entries = measured(core)
        self._plausibility = Plausibility(core, entries, self.period)
        self._angles = Angles(core, entries, settings.angles)
        by_default = settings.history == "auto" and inner.system.has_offset
        core.starts_steady = settings.history == "steady" or by_default
        self.awaits_reference = settings.require_reference
        self._last_command: Array | None = None
        self._safe_input = core.as_sent(settings.safe_input)
        self._timeout = round(settings.state_timeout * SECOND)
        self._longest_gap = min(max(_LONGEST_GAP, math.ceil(self._timeout / self.period)), 1000)
        self._inputs = Inputs(core, self.faults, self.symptoms, self.counts, self._longest_gap)
        self._on_timer = settings.trigger == "timer"
        self._index = -1  # the newest slot in the buffer
        self._now = 0
        self._heard: int | None = None  # when the last usable state came
        self._due: int | None = None  # the next tick by the timer, or the next safe input
        self.timed_out = False
        self.given = Given(core, self._angles, self.period, max(self._timeout, SECOND))
        self.reset()

    def reset(self) -> None:
        """Forget the past. The next state starts the buffer as the first one did."""
        self._forget()
        self._from_initial = self.settings.history == "initial"
        self.halted = False  # by `violation_timeout`
        self.faults.violations = 0
        self._inputs.trust_again()

    def _forget(self) -> None:
        self._grid: Grid | None = None
        self._plausibility.forget()
        self._from_initial = False
        self._waiting: dict[int, _Sample] = {}  # samples that the timer has not yet taken
        self._inputs.forget_slots()
        self._first = self._index + 1  # the first slot since the buffer was started
        self._stamps_follow_clock = self._straggled = False
        self._due = self._due if self.timed_out else None

    def set_fault(self, key: str, text: str | None) -> None:
        """Claim nothing, for a cause that only the caller can see; None ends it."""
        self.faults.set(key, text)

    def silence(self, now: int) -> float:
        """Periods since the last usable state; infinite before the first."""
        return math.inf if self._heard is None else (now - self._heard) / self.period

    def next_event(self) -> int | None:
        """When `poll` will next have something to do."""
        if self._heard is None or self.timed_out:
            return self._due
        return min(self._heard + self._timeout, self._due or self._heard + self._timeout)

    def stop(self, now: int) -> Tick | None:
        """Stop commanding. The result is the safe input, if a command is in force.

        This alone may be called while another thread is in a tick.
        """
        was_active, self.active = self.active, False
        if not was_active or self._heard is None:
            return None
        tick, self._last_command = self._safe_tick(max(self._index, 0), now), None
        self._inputs.stopped = None if tick is None else tick.u
        return tick

    def _safe_tick(self, slot: int, now: int) -> Tick | None:
        """The safe action. There is none before control may begin, or with no command to hold."""
        u = self._last_command if self.settings.safe_action == "hold" else self._safe_input
        if u is None or self.awaits_reference:
            return None
        self._inputs.in_force = u
        return Tick(slot, now, None, u, None)

    def signals_are_due(self, stamp: int, now: int) -> bool:
        """Whether a state with this stamp would make a tick whose signals seem to be under way."""
        grid, stamp = self._grid, stamp or now
        if self._on_timer:
            return False
        if grid is None or self.timed_out:
            return self.given.signals_are_due(stamp, 0)
        slot = grid.slot_of(stamp)
        return slot > self._index and self.given.signals_are_due(
            grid.time_of(slot), slot - self._first
        )

    def on_state(self, x: Array, stamp: int, now: int, elapsed: float = 0.0) -> Tick | None:
        """A checked state that arrived `elapsed` seconds ago. A stamp of zero means `now`."""
        self._watch_clock(now)
        sample = _Sample(self._angles.continued(x), stamp or now, now)
        if self._plausibility.is_lone_and_absurd(sample.x):
            self.counts["absurd states"] += 1
            return None
        slot = self._place(sample)
        self._compare(sample, slot)
        if slot is None:
            self.symptoms.on_refused_state()
            return None
        self.symptoms.on_state(sample.stamp)
        if slot > self._index:
            self.faults.on_age(now - sample.stamp if self.knows_time else 0)
        self._heard, self.timed_out, self._straggled = now, False, False
        self._stamps_follow_clock = abs(sample.stamp - now) < SECOND
        if self._on_timer:
            self._queue(slot, sample)
            return None
        if slot <= self._index:
            self.counts["surplus states"] += 1
            return None
        # A sample that has sat in a queue for a whole time-out is history, and gets no command.
        tick = self._advance(slot, sample, elapsed, elapsed * SECOND < self._timeout)
        if tick and tick.step and tick.step.solve_time * SECOND > self.period:
            self._heard += round(tick.step.solve_time * SECOND)  # that silence was our own
        return tick

    def slot_of_input(self, stamp: int) -> int:
        """Without a stamp, an applied input belongs to the newest tick."""
        return self._grid.slot_of(stamp) if stamp and self._grid else self._index

    def on_sent(self, slot: int, u: Array) -> None:
        """In a replay: the command that went out for this slot was another than ours."""
        if self._grid is not None and not self.timed_out and slot >= self._first:
            self._inputs.on_sent(slot, u, self._index)

    def on_applied(self, u: Array, stamp: int, now: int) -> None:
        """A checked applied input."""
        self._watch_clock(now)
        if self._grid is None or self.timed_out:
            self._inputs.in_force = u
            return
        slot = self.slot_of_input(stamp)
        if self._first <= slot <= self._index + self._longest_gap:
            self._inputs.on_applied(slot, u, self._index)

    def on_reference(self, reference: Array | None, stamp: int = 0, now: int = 0) -> None:
        """One checked row of outputs, or several; None for no target. It outlasts resets."""
        self.given.on_reference(None if reference is None else np.atleast_2d(reference), stamp, now)
        self.awaits_reference &= reference is None

    def on_signals(self, rows: Array, stamp: int, now: int) -> None:
        """Checked rows. The first is for the time of `stamp`; if that is zero, the next tick."""
        self.given.on_signals(rows, stamp, now)

    def poll(self, now: int) -> Tick | None:
        """Act on the passing of time. However much has passed, there is at most one tick."""
        self._watch_clock(now)
        if self._heard is None:
            return None
        if not self.timed_out and now - self._heard >= self._timeout:
            self.timed_out, self._due = True, now
            self.counts["time-outs"] += 1
        if self._due is None or now < self._due:
            return None
        self._due += self.period
        if self._due <= now + EARLY * self.period:
            self._due = now + self.period
        if self.timed_out:
            self._index += 1
            return self._safe_tick(self._index, now) if self.active else None
        slot = max(self._waiting, default=self._index + 1)
        return self._advance(slot, self._waiting.pop(slot, None), 0.0, True)

    def _watch_clock(self, now: int) -> None:
        if now < self._now - EARLY * self.period and self._heard is not None:
            self.counts["time jumps"] += 1
            self._forget()
            self._heard, self._due = now, now if self.timed_out else None
        elif self._now == 0 and self._heard is not None:  # a simulated clock has just started
            self._heard = now
        self._now = now

    def _place(self, sample: _Sample) -> int | None:
        """The slot of a usable sample. Where it cannot continue the buffer, that starts again."""
        grid, stamp = self._grid, sample.stamp
        if grid is not None and stamp <= grid.newest:
            behind = grid.newest - stamp
            jumped = behind > max(SECOND, _LONGEST_GAP * self.period)
            if jumped and self._stamps_follow_clock and behind < _STRAGGLER:
                # The clock has not jumped, so it takes two in a row to prove that the sender has.
                jumped, self._straggled = self._straggled, True
            if not (jumped or (self.timed_out and behind)):
                self.counts["repeated or late states"] += 1
                return None
        elif grid and not self.timed_out and grid.slot_of(stamp) - self._index <= self._longest_gap:
            return grid.take(stamp)
        if grid is not None:
            self.counts["time jumps"] += not self.timed_out
            self._forget()
        return self._start(sample)

    def _compare(self, sample: _Sample, slot: int | None) -> None:
        """Hold a sample against the first of its slot; also one that was refused as late."""
        own = self._grid.slot_of(sample.stamp) if slot is None and self._grid else slot
        if own is not None and self._plausibility.disagrees(own, *sample[:2], slot is not None):
            self.counts["disputed states"] += 1
            self.faults.on_dispute(own)

    def _start(self, sample: _Sample) -> int:
        problem = self.problem
        if self._from_initial:
            states, inputs = problem.initial_history()
            self._core.reset(states[:-1], inputs)
            if not np.allclose(sample.x, first_sample(problem), rtol=1e-6, atol=1e-9):
                self._core.mark_past_assumed()  # the plant is not where that past led
            self._inputs.anchor_rate()
        else:
            self._core.restart(self._inputs.in_force)
        self.given.on_start(sample.stamp)
        self._first = self._index + 1
        self._inputs.on_start(self._index)
        self._grid = Grid(self.period, sample.stamp, self._first)
        self._due = None
        return self._first

    def _give(self, grid: Grid) -> None:
        """The signals and the reference of the slot that opens next."""
        self.given.on_slot(grid.time_of(self._index + 1))
        self.faults.set("signals", self.given.fault)

    def _queue(self, slot: int, sample: _Sample) -> None:
        """Keep a sample for the timer, and keep the timer just behind the samples."""
        behind = sample.arrival + round(EARLY * self.period)
        if self._grid is None or self._due is None:
            self._due = behind
        elif not self._grid.oversampled:
            error = behind + (self._index + 1 - slot) * self.period - self._due
            limit = self.period // 2 if slot <= self._index else self.period // 50
            self._due += max(-limit, min(limit, error))
        if slot > self._index:
            self._waiting[slot] = sample
        else:
            self.counts["surplus states"] += 1

    def _advance(
        self, slot: int, sample: _Sample | None, elapsed: float, wanted: bool
    ) -> Tick | None:
        """Fill the buffer up to `slot`, and answer that one."""
        core, grid, given = self._core, self._grid, self.given
        assert grid is not None
        given.place(grid.time_of(slot), self._now, slot - self._index - 1)
        lost = (sample is None) + sum(k not in self._waiting for k in range(self._index + 1, slot))
        self.counts["lost states"] += lost
        self._inputs.close(self._index, self._index >= self._first, slot if lost else None)
        while self._index < slot - 1:
            self._give(grid)
            skipped = self._waiting.pop(self._index + 1, None)
            core.observe(None if skipped is None else skipped.x)
            self._open_slot(None)
        self._give(grid)
        if sample is not None and (turns := self._angles.settle(sample.x)) is not None:
            sample = sample._replace(x=sample.x + turns)
            self._waiting = {k: s._replace(x=s.x + turns) for k, s in self._waiting.items()}
            self._plausibility.forget()
        if not (self.active and wanted) or self.awaits_reference or self.halted:
            core.observe(None if sample is None else sample.x)
            tick = self._safe_tick(slot, self._now) if self.halted and self.active else None
            if tick is not None:
                core.correct_input(tick.u)
            self._open_slot(None)
            return tick
        self.faults.on_slot(slot)
        if slot > self._first:
            self._inputs.anchor_rate()
        if sample is not None:
            trusted = not (self.faults.bar_claims() or given.plan_is_guessed)
            x, stamp = sample.x, sample.stamp
            step = core.step(x, perf_counter(), elapsed, trusted)
        else:
            x, step = core.coast()
            stamp = grid.time_of(slot)
        if core.checked and not given.step_was_guessed:
            self.faults.on_check(step.model_violated)
        timeout = self.settings.violation_timeout
        self.halted = 0 < timeout <= self.faults.violations * self.problem.dt * (1 + 1e-9)
        self._last_command = step.u
        if self.active:  # else it was stopped meanwhile, and this will not go out
            self._inputs.in_force = step.u
        self._open_slot(step.u)
        return Tick(slot, stamp, x, step.u, step, sample is None, given.signals, given.reference)

    def _open_slot(self, command: Array | None) -> None:
        self._index += 1
        self.symptoms.on_slot()
        self.faults.on_slot(self._index)
        self._inputs.on_slot(self._index, command)

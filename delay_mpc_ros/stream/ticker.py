"""From stamped messages to ticks. The node and replay both run this, with no ROS in it.

Times are whole nanoseconds. `now` is the node's clock, which may be simulated; a `stamp` is the
sender's, which need not agree with it. Only `elapsed`, for the deadline, is real time.
"""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.interface import Feedback
from delay_mpc_ros.stream.grid import EARLY, Grid
from delay_mpc_ros.stream.input_reports import Report
from delay_mpc_ros.stream.resampling import Resampler
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.slots import LONGEST_GAP, Slots
from delay_mpc_ros.stream.tick import SECOND, Sample, Tick

__all__ = ["SECOND", "Tick", "Ticker"]

_STRAGGLER = 10 * SECOND  # how late a message can be
_REMINDER = SECOND // 4  # after which a state that comes again is no mere duplicate


class Ticker(Slots):
    """Keeps a controller's buffer in step with a stream that loses, repeats and reorders."""

    def __init__(self, feedback: Feedback, settings: Settings):
        super().__init__(feedback, settings)
        self._resamples = settings.resample == "always"
        self.knows_time = True  # whether `now` is fit to tell a state's age
        self.notices: dict[str, str] = {}  # errors to show that do not touch the certificate
        self._on_timer = settings.trigger == "timer"
        self._due: int | None = None  # the next tick by the timer, or the next safe input
        self.timed_out = False
        self.reset()

    def reset(self) -> None:
        """Forget the past. The next state starts the buffer as the first one did."""
        self._forget()
        self._from_initial = self.settings.history == "initial"
        self.halted = False
        self.faults.violations = 0
        self._inputs.trust_again()

    def trust_initial(self) -> None:
        """The plant is known to start from the problem file's past, as a simulated vehicle does."""
        self._from_initial = True

    def _forget(self) -> None:
        self._grid = self._resampler = self._unanswered = None
        self._jitter.interrupt()
        self._outliers.forget()
        self._from_initial = False
        self._waiting = {}
        self._inputs.forget_slots()
        self._first = self._index + 1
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
        due = self._due if self._resampler is None else self._resampler.next_event()
        return min(self._heard + self._timeout, due or self._heard + self._timeout)

    def signals_are_due(self, stamp: int, now: int) -> bool:
        """Whether a state with this stamp would make a tick whose signals seem to be under way."""
        grid, stamp = self._grid, stamp or now
        if self._on_timer or self._resampler is not None:
            return False
        if grid is None or self.timed_out:
            return self.exogenous.signals_are_due(stamp, 0)
        slot = grid.slot_of(stamp)
        return slot > self._index and self.exogenous.signals_are_due(
            grid.time_of(slot), slot - self._first
        )

    def on_state(
        self, x: Array, stamp: int, now: int, elapsed: float = 0.0, known: int = 0
    ) -> Tick | None:
        """A checked state that arrived `elapsed` seconds ago. A stamp of zero means `now`.

        `known` is the stamp of the last part that it has waited for, if that is later.
        """
        self._watch_clock(now)
        sample = Sample(self._angles.continued(x), stamp or now, now, max(known, stamp or now))
        if self._outliers.is_lone_and_absurd(sample.x):
            self.counts["absurd states"] += 1
            return None
        slot = self._place(sample)
        if slot is None:
            self._compare(sample, None)
            self.warnings.on_refused_state()
            return None
        self.warnings.on_state(sample.stamp)
        if slot > self._index or self._resampler is not None:
            self.faults.on_age(now - sample.stamp if self.knows_time else 0)
        self._heard, self.timed_out, self._straggled = now, False, False
        self._stamps_follow_clock = abs(sample.stamp - now) < SECOND
        if (stamp or self._resamples) and not self._on_timer:
            self._jitter.on_sample(sample)
        if self._resampler is not None:
            self._resampler.add(sample)
            tick = self._answer(self._resampler.due(now), elapsed)
            self._compare(sample, slot)  # once the buffer knows how the plant moves in this slot
            if self._jitter.fits_again and self.settings.resample == "auto":
                self._stop_resampling(sample)
            return tick
        self._compare(sample, slot)
        if self._on_timer:
            self._queue(slot, sample)
            return None
        if slot <= self._index:
            self.counts["surplus states"] += 1
            return None
        if stamp:
            self._jitter.on_tick(sample)
        self._waiting[slot] = sample
        tick = self._answer(slot, elapsed)
        if self._resamples or (self.settings.resample == "auto" and self._jitter.misfits):
            self._start_resampling(sample)
        return tick

    def on_reminder(self, stamp: int, now: int) -> Tick | None:
        """Solution a plant that waits for a command, and shows it by sending a state again.

        That state came before control began. If it is the only one so far, the buffer starts from
        it anew. Otherwise the buffer is kept, and the input in force goes on for this slot.
        """
        sample, heard = self._unanswered, self._heard
        if sample is None or heard is None or stamp != sample.stamp or now - heard < _REMINDER:
            return None
        if not self.active or self.awaits_reference or self.timed_out or self._on_timer:
            return None
        self._unanswered = None
        if self._index > self._first:
            u = self._inputs.in_force
            return (
                None
                if u is None
                else self._bare_tick(self._index, now, self._core.actuator.nearest(u))
            )
        from_initial, self._index = self._from_initial, self._index - 1
        self._forget()
        self._from_initial = from_initial
        return self.on_state(sample.x, stamp, now)

    def _start_resampling(self, sample: Sample) -> None:
        """The grid goes on from this sample, which has just been answered."""
        sample = sample._replace(x=self._angles.continued(sample.x))
        self._grid = grid = Grid(self.period, sample.stamp, self._index, follows=False)
        self._resampler = Resampler(grid, self.period, self._index, sample, self._jitter.waits)
        self._resamples = True

    def _stop_resampling(self, sample: Sample) -> None:
        """The next sample makes the next tick."""
        self._grid = Grid(self.period, sample.stamp, self._index)
        self._resampler, self._resamples = None, False
        self._outliers.forget()

    def _answer(self, slot: int | None, elapsed: float) -> Tick | None:
        if slot is None or self._heard is None:
            return None
        # A sample that has sat in a queue for a whole time-out is history, and gets no command.
        tick = self._advance(slot, elapsed, elapsed * SECOND < self._timeout)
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

    def on_applied(self, u: Array, stamp: int, now: int) -> int | None:
        """A checked applied input. The result is the slot whose input it gives, if there is one."""
        self._watch_clock(now)
        if self._grid is None or self.timed_out:
            self._inputs.in_force = u
            return None
        slot = self.slot_of_input(stamp)
        if not self._first <= slot <= self._index + self._longest_gap:
            if self._stamps_follow_clock or not stamp or abs(stamp - now) > SECOND:
                return None
            slot, stamp = self._index, 0  # it has the node's time, and the states have their own
        return slot if self._inputs.on_applied(slot, Report(u, stamp, now), self._index) else None

    def on_reference(self, reference: Array | None, stamp: int = 0, now: int = 0) -> None:
        """One checked row of outputs, or several; None for no target. It outlasts resets."""
        self.exogenous.on_reference(
            None if reference is None else np.atleast_2d(reference), stamp, now
        )
        self.awaits_reference &= reference is None

    def on_signals(self, rows: Array, stamp: int, now: int) -> None:
        """Checked rows. The first is for the time of `stamp`; if that is zero, the next tick."""
        self.exogenous.on_signals(rows, stamp, now)

    def poll(self, now: int) -> Tick | None:
        """Act on the passing of time. However much has passed, there is at most one tick."""
        self._watch_clock(now)
        if self._heard is None:
            return None
        if not self.timed_out and now - self._heard >= self._timeout:
            self.timed_out, self._due = True, now
            self.counts["time-outs"] += 1
        if self._resampler is not None and not self.timed_out:
            return self._answer(self._resampler.due(now), 0.0)
        if self._due is None or now < self._due:
            return None
        self._due += self.period
        if self._due <= now + EARLY * self.period:
            self._due = now + self.period
        if self.timed_out:
            self._index += 1
            return self._safe_tick(self._index, now) if self.active else None
        slot = max(self._waiting, default=self._index + 1)
        return self._advance(slot, 0.0, True)

    def _watch_clock(self, now: int) -> None:
        if now < self._now - EARLY * self.period and self._heard is not None:
            self.counts["time jumps"] += 1
            self._forget()
            self._heard, self._due = now, now if self.timed_out else None
        elif self._now == 0 and self._heard is not None:  # a simulated clock has just started
            self._heard = now
        self._now = now

    def _place(self, sample: Sample) -> int | None:
        """The slot of a usable sample. Where it cannot continue the buffer, that starts again."""
        grid, stamp = self._grid, sample.stamp
        if grid is not None and stamp <= grid.newest:
            behind = grid.newest - stamp
            jumped = behind > max(SECOND, LONGEST_GAP * self.period)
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

    def _compare(self, sample: Sample, slot: int | None) -> None:
        """Hold a sample against the first of its slot; also one that was refused as late."""
        own = self._grid.slot_of(sample.stamp) if slot is None and self._grid else slot
        if own is not None and self._outliers.disagrees(own, *sample[:2], slot is not None):
            self.counts["disputed states"] += 1
            self.faults.on_dispute(own)

    def _start(self, sample: Sample) -> int:
        problem = self.problem
        if self._from_initial:
            states, inputs = problem.initial_history()
            self.feedback.reset(states[:-1], inputs)
            slack, first = problem.noise.max() + 1e-9, self.feedback.samples.initial
            if first is not None and not np.allclose(sample.x, first, 1e-6, slack):
                self._core.mark_past_assumed()  # the plant is not where that past led
            self._inputs.anchor_rate()
        else:
            self.feedback.restart(self._inputs.in_force)
        self.exogenous.on_start(sample.stamp)
        self._first = self._index + 1
        self._inputs.on_start(self._index)
        self._grid = Grid(self.period, sample.stamp, self._first)
        self._due = None
        return self._first

    def _queue(self, slot: int, sample: Sample) -> None:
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

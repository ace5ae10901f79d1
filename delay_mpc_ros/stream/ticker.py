"""From stamped messages to ticks. The node and replay both run this, with no ROS in it.

    state -> OutlierCheck -> Continuity, Grid -> Trigger -> Slots -> tick
             is it absurd?   which slot?         when?      fill the buffer, and answer
    clock -> Watchdog -> the Interlock's safe action -> tick
    reference, signals, proposed -> ExogenousInputs, which tell the controller on each tick
    measured parameters -> MeasuredParameters, which do so too
    applied input -> AppliedInputs, which correct the buffer

Times are whole nanoseconds. `now` is the node's clock, which may be simulated; a `stamp` is the
sender's, which need not agree with it. Only `elapsed`, for the deadline, is real time.
"""

import math
from collections import Counter

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.interface import Feedback
from delay_mpc_ros.problem.problem import sampled
from delay_mpc_ros.stream.angles import Angles
from delay_mpc_ros.stream.applied_inputs import AppliedInputs
from delay_mpc_ros.stream.continuity import Continuity
from delay_mpc_ros.stream.exogenous import ExogenousInputs
from delay_mpc_ros.stream.faults import Faults
from delay_mpc_ros.stream.grid import Grid
from delay_mpc_ros.stream.input_reports import InputReports, Report
from delay_mpc_ros.stream.interlock import Interlock
from delay_mpc_ros.stream.jitter import JitterMonitor
from delay_mpc_ros.stream.measured_parameters import MeasuredParameters
from delay_mpc_ros.stream.outliers import OutlierCheck
from delay_mpc_ros.stream.resampling import Resampler
from delay_mpc_ros.stream.resampling_margin import ResamplingMargin
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.slots import Slots
from delay_mpc_ros.stream.tick import SECOND, Sample, Tick
from delay_mpc_ros.stream.triggers import ResamplingTrigger, StateTrigger, TimerTrigger, Trigger
from delay_mpc_ros.stream.warnings import StreamWarnings
from delay_mpc_ros.stream.watchdog import Watchdog

__all__ = ["SECOND", "Tick", "Ticker"]

_REMINDER = SECOND // 4  # after which a state that comes again is no mere duplicate
_PARAMETER_LIFETIME = 3 * SECOND  # so that a topic at 1 Hz may lose a message


class Ticker:
    """Keeps a controller's buffer in step with a stream that loses, repeats and reorders."""

    def __init__(self, feedback: Feedback, settings: Settings):
        core, model = feedback.core, sampled(feedback.core.problem)
        self.feedback, self.settings, self.problem = feedback, settings, core.problem
        self.period = period = max(round(core.problem.dt * SECOND), 1)
        timeout = round(settings.state_timeout * SECOND)
        by_default = settings.history == "auto" and model.system.has_offset
        core.starts_steady = settings.history == "steady" or by_default

        self.knows_time = True  # whether `now` is fit to tell a state's age
        self.notices: dict[str, str] = {}  # errors to show that do not touch the certificate
        self.counts: Counter[str] = Counter()
        self.warnings = StreamWarnings(period)
        shared = settings.state_clock == "shared"
        self.faults = Faults((model.input_lag + 1) * period if shared else math.inf)

        safe_input = core.actuator.nearest(settings.safe_input)
        self.interlock = Interlock(settings, safe_input, core.problem.dt)
        self.watchdog = Watchdog(timeout, period)
        self._angles = Angles(core, feedback.samples, settings.angles)
        self._outliers = OutlierCheck(feedback, period)
        self._continuity = Continuity(period, timeout)
        self._jitter = JitterMonitor(period, model.input_lag)
        self.exogenous = ExogenousInputs(
            feedback, self._angles, period, max(timeout, SECOND), settings.guard
        )
        self._parameters = MeasuredParameters(core, period, max(timeout, _PARAMETER_LIFETIME))
        self._clock_offset = 0  # of the last state's stamp from its arrival
        reports = InputReports(period, model.input_lag > 0)
        self._inputs = AppliedInputs(
            core, reports, self.faults, self.warnings, self.counts, self._continuity.longest_gap
        )
        self._slots = Slots(
            feedback=feedback,
            period=period,
            interlock=self.interlock,
            exogenous=self.exogenous,
            parameters=self._parameters,
            inputs=self._inputs,
            angles=self._angles,
            outliers=self._outliers,
            jitter=self._jitter,
            margin=ResamplingMargin(core),
            faults=self.faults,
            warnings=self.warnings,
        )
        self._on_timer = settings.trigger == "timer"
        self._wants_resampling = settings.resample == "always"
        self.reset()

    @property
    def active(self) -> bool:
        return self.interlock.active

    @active.setter
    def active(self, active: bool) -> None:
        self.interlock.active = active

    @property
    def timed_out(self) -> bool:
        return self.watchdog.timed_out

    @property
    def lag(self) -> float | None:
        """Seconds before a slot at which the samples are interpolated; None if they are not."""
        lag = self._trigger.samples.lag
        return None if lag is None else lag / SECOND

    def reset(self) -> None:
        """Forget the past. The next state starts the buffer as the first one did."""
        self._forget()
        self._from_initial = self.settings.history == "initial"
        self.interlock.halted = False
        self.faults.violations = 0
        self._inputs.trust_again()

    def trust_initial(self) -> None:
        """The plant is known to start from the problem file's past, as a simulated vehicle does."""
        self._from_initial = True

    def stop(self, now: int) -> Tick | None:
        """Stop commanding. The result is the safe input, if a command is in force.

        This alone may be called while another thread is in a tick.
        """
        was_active, self.active = self.active, False
        if not was_active or self.watchdog.fed_at is None:
            return None
        tick = self._slots.safe_tick(max(self._slots.newest, 0), now)
        self.interlock.last_command = None
        self._inputs.stopped = None if tick is None else tick.u
        return tick

    def on_state(
        self, x: Array, stamp: int, now: int, elapsed: float = 0.0, known: int = 0
    ) -> Tick | None:
        """A checked state that arrived `elapsed` seconds ago. A stamp of zero means `now`.

        `known` is the stamp of the last part that it has waited for, if that is later.
        """
        self._set_time(now)
        sample = Sample(self._angles.continued(x), stamp or now, now, max(known, stamp or now))
        if self._outliers.is_lone_and_absurd(sample.x):
            self.counts["absurd states"] += 1
            return None
        if (slot := self._place(sample)) is None:
            self._compare(sample, None)
            self.warnings.on_refused_state()
            return None
        self.warnings.on_state(sample.stamp)
        self.watchdog.feed()
        self._clock_offset = sample.stamp - now
        self._continuity.on_usable(sample.stamp, now)
        if (stamp or self._wants_resampling) and not self._on_timer:
            self._jitter.on_sample(sample)
        if self.lag is None and slot <= self._slots.newest:
            self.counts["surplus states"] += 1
        else:
            self.faults.on_age(now - sample.stamp if self.knows_time else 0)
        if self.lag is None:
            return self._take_as_it_is(slot, sample, elapsed, stamped=bool(stamp))
        return self._take_resampled(slot, sample, elapsed)

    def on_reminder(self, stamp: int, now: int) -> Tick | None:
        """Answer a plant that waits for a command, and shows it by sending a state again.

        That state came before control began. If it is the only one so far, the buffer starts from
        it anew. Otherwise the buffer is kept, and the input in force goes on for this slot.
        """
        slots, sample, heard = self._slots, self._slots.unanswered, self.watchdog.fed_at
        if sample is None or heard is None or stamp != sample.stamp or now - heard < _REMINDER:
            return None
        if not self.active or self.interlock.awaits_reference or self.timed_out or self._on_timer:
            return None
        if self.interlock.idle:
            return None
        slots.unanswered = None
        if slots.newest > slots.first:
            if (u := self._inputs.in_force) is None:
                return None
            return slots.bare_tick(slots.newest, now, self.feedback.core.actuator.nearest(u))
        from_initial = self._from_initial
        slots.newest -= 1
        self._forget()
        self._from_initial = from_initial
        return self.on_state(sample.x, stamp, now)

    def on_reference(self, reference: Array | None, stamp: int = 0, now: int = 0) -> None:
        """One checked row of outputs, or several; None for no target. It outlasts resets."""
        rows = None if reference is None else np.atleast_2d(reference)
        self.exogenous.on_reference(rows, stamp, now)
        self.interlock.awaits_reference &= reference is None

    def on_signals(self, rows: Array, stamp: int, now: int) -> None:
        """Checked rows. The first is for the time of `stamp`; if that is zero, the next tick."""
        self.exogenous.on_signals(rows, stamp, now)

    def on_parameters(self, values: Array, stamp: int, now: int) -> None:
        """Checked values for `parameter_names`, or NaN. They go before a state of the same time."""
        self._parameters.add(values, stamp or now + self._clock_offset)

    def on_proposed(self, u: Array | None, now: int) -> None:
        """A checked proposal for a guard; None for a message that cannot be used."""
        self.exogenous.on_proposed(u, now)
        self.interlock.awaits_reference &= u is None

    def signals_are_due(self, stamp: int, now: int) -> bool:
        """Whether a state with this stamp would make a tick whose signals seem to be under way."""
        grid, slots, stamp = self._grid, self._slots, stamp or now
        if self._on_timer or self.lag is not None:
            return False
        if grid is None or self.timed_out:
            return self.exogenous.signals_are_due(stamp, 0)
        slot = grid.slot_of(stamp)
        return slot > slots.newest and self.exogenous.signals_are_due(
            grid.time_of(slot), slot - slots.first
        )

    def slot_of_input(self, stamp: int) -> int:
        """Without a stamp, an applied input belongs to the newest tick."""
        return self._grid.slot_of(stamp) if stamp and self._grid else self._slots.newest

    def on_sent(self, slot: int, u: Array) -> None:
        """The command that went out for this slot was another than the tick's."""
        if self._grid is not None and not self.timed_out and slot >= self._slots.first:
            self._inputs.on_sent(slot, u, self._slots.newest)

    def on_applied(self, u: Array, stamp: int, now: int) -> int | None:
        """A checked applied input. The result is the slot whose input it gives, if there is one."""
        self._set_time(now)
        if self._grid is None or self.timed_out:
            self._inputs.in_force = u
            return None
        slot, newest = self.slot_of_input(stamp), self._slots.newest
        if not self._slots.first <= slot <= newest + self._continuity.longest_gap:
            if self._continuity.stamps_follow_clock or not stamp or abs(stamp - now) > SECOND:
                return None
            slot, stamp = newest, 0  # it has the node's time, and the states have their own
        return slot if self._inputs.on_applied(slot, Report(u, stamp, now), newest) else None

    def next_event(self) -> int | None:
        """When `poll` will next have something to do."""
        alarm, due = self.watchdog.next_event(), self._trigger.next_event()
        return alarm if alarm is None or self.timed_out or not due else min(alarm, due)

    def poll(self, now: int) -> Tick | None:
        """Act on the passing of time. However much has passed, there is at most one tick."""
        self._set_time(now)
        if self.watchdog.expires():
            self.counts["time-outs"] += 1
        if not self.timed_out:
            return self._tick(self._trigger.on_time(now, self._slots.newest), 0.0)
        if not self.watchdog.wants_safe_input():
            return None
        self._slots.newest += 1
        return self._slots.blind_tick(self._slots.newest, now) if self.active else None

    def _set_time(self, now: int) -> None:
        if self.watchdog.set_time(now):
            self.counts["time jumps"] += 1
            self._forget()

    def _forget(self) -> None:
        self._grid: Grid | None = None
        self._trigger: Trigger = StateTrigger()
        self._from_initial = False
        self._continuity.forget()
        self._jitter.interrupt()
        self._outliers.forget()
        self._slots.forget()

    def _place(self, sample: Sample) -> int | None:
        """The slot of a usable sample. Where it cannot continue the buffer, that starts again."""
        if (grid := self._grid) is not None:
            verdict = self._continuity.judge(sample.stamp, grid, self._slots.newest, self.timed_out)
            if verdict == "continues":
                return grid.take(sample.stamp)
            if verdict == "late":
                self.counts["repeated or late states"] += 1
                return None
            self.counts["time jumps"] += not self.timed_out
            self._forget()
        self._slots.start(sample, self._from_initial)
        self._grid = Grid(self.period, sample.stamp, self._slots.first)
        if self._on_timer:
            self._trigger = TimerTrigger(self._grid, self.period)
        return self._slots.first

    def _compare(self, sample: Sample, slot: int | None) -> None:
        """Hold a sample against the first of its slot; also one that was refused as late."""
        own = self._grid.slot_of(sample.stamp) if slot is None and self._grid else slot
        if own is not None and self._outliers.disagrees(own, *sample[:2], slot is not None):
            self.counts["disputed states"] += 1
            self.faults.on_dispute(own)

    def _take_as_it_is(
        self, slot: int, sample: Sample, elapsed: float, stamped: bool
    ) -> Tick | None:
        """Where the stream does not fit the grid, resampling goes on from this sample."""
        self._compare(sample, slot)
        if (due := self._trigger.on_sample(slot, sample, self._slots.newest)) is None:
            return None
        if stamped:
            self._jitter.on_tick(sample)
        tick = self._tick(due, elapsed)
        if self._wants_resampling or (self.settings.resample == "auto" and self._jitter.misfits):
            sample = sample._replace(x=self._angles.continued(sample.x))
            self._grid = Grid(self.period, sample.stamp, due, follows=False)
            resampler = Resampler(self._grid, self.period, due, sample, self._jitter.waits)
            self._trigger, self._wants_resampling = ResamplingTrigger(resampler), True
        return tick

    def _take_resampled(self, slot: int, sample: Sample, elapsed: float) -> Tick | None:
        """Where the stream fits the grid again, the next sample is taken as it is."""
        tick = self._tick(self._trigger.on_sample(slot, sample, self._slots.newest), elapsed)
        self._compare(sample, slot)  # once the buffer knows how the plant moves in this slot
        if self._jitter.fits_again and self.settings.resample == "auto":
            self._grid = Grid(self.period, sample.stamp, self._slots.newest)
            self._trigger, self._wants_resampling = StateTrigger(), False
            self._outliers.forget()
        return tick

    def _tick(self, slot: int | None, elapsed: float) -> Tick | None:
        if slot is None or self._grid is None:
            return None
        samples, watchdog = self._trigger.samples, self.watchdog
        self.counts["lost states"] += self._slots.count_lost(slot, samples)
        # A sample that has sat in a queue for a whole time-out is history, and gets no command.
        stale = elapsed * SECOND >= watchdog.timeout
        tick = self._slots.advance(slot, samples, self._grid, watchdog.now, elapsed, stale)
        solving = tick.step.solve_time * SECOND if tick and tick.step else 0.0
        if solving > self.period and not self._on_timer:
            watchdog.excuse(round(solving))
        return tick

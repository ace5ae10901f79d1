"""Fill the controller's buffer slot by slot, and answer the newest. Times are nanoseconds."""

import math
from collections import Counter
from time import perf_counter

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.interface import Feedback
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.problem import sampled
from delay_mpc_ros.stream.angles import Angles
from delay_mpc_ros.stream.applied_inputs import AppliedInputs
from delay_mpc_ros.stream.exogenous import ExogenousInputs
from delay_mpc_ros.stream.faults import Faults
from delay_mpc_ros.stream.grid import Grid
from delay_mpc_ros.stream.input_reports import Command, InputReports
from delay_mpc_ros.stream.jitter import JitterMonitor
from delay_mpc_ros.stream.outliers import OutlierCheck
from delay_mpc_ros.stream.resampling import Resampler
from delay_mpc_ros.stream.resampling_margin import ResamplingMargin
from delay_mpc_ros.stream.settings import Settings
from delay_mpc_ros.stream.tick import SECOND, Sample, Tick
from delay_mpc_ros.stream.warnings import StreamWarnings

LONGEST_GAP = 10  # periods that are bridged by prediction, unless `state_timeout` is longer


class Slots:
    """The half of a `Ticker` that faces the core. The other half says which slot is due."""

    def __init__(self, feedback: Feedback, settings: Settings):
        self.feedback, core = feedback, feedback.core
        self.problem, self._core = core.problem, core
        self.period = max(round(core.problem.dt * SECOND), 1)
        self.active = False
        self.counts: Counter[str] = Counter()
        self.warnings = StreamWarnings(self.period)
        shared = settings.state_clock == "shared"
        inner = sampled(core.problem)
        self.faults = Faults((inner.input_lag + 1) * self.period if shared else math.inf)
        self.settings = settings
        entries = feedback.samples
        self._outliers = OutlierCheck(feedback, self.period)
        self._angles = Angles(core, entries, settings.angles)
        by_default = settings.history == "auto" and inner.system.has_offset
        core.starts_steady = settings.history == "steady" or by_default
        self.awaits_reference = settings.require_reference
        self._last_command: Array | None = None
        self._safe_input = core.actuator.nearest(settings.safe_input)
        self._timeout = round(settings.state_timeout * SECOND)
        self._longest_gap = min(max(LONGEST_GAP, math.ceil(self._timeout / self.period)), 1000)
        reports = InputReports(self.period, inner.input_lag > 0)
        self._inputs = AppliedInputs(
            core, reports, self.faults, self.warnings, self.counts, self._longest_gap
        )
        self._index = -1  # the newest slot in the buffer
        self._first = 0  # the first slot since the buffer was started
        self._grid: Grid | None = None
        self._waiting: dict[int, Sample] = {}  # samples that the timer has not yet taken
        self._resampler: Resampler | None = None
        self._jitter, self._margin = (
            JitterMonitor(self.period, inner.input_lag),
            ResamplingMargin(core),
        )
        # Whether the model can carry a sample on in time. A pose is not among its states.
        self._carries = entries.is_state
        self.halted = False  # by `violation_timeout`
        self._unanswered: Sample | None = None  # the newest slot's, if it got no command
        self._now = 0
        self._heard: int | None = None  # when the last usable state came
        self.exogenous = ExogenousInputs(
            feedback, self._angles, self.period, max(self._timeout, SECOND)
        )

    @property
    def core(self) -> Core:
        return self._core

    @property
    def lag(self) -> float | None:
        """Seconds before a slot at which the samples are interpolated; None if they are not."""
        return None if self._resampler is None else self._resampler.lag / SECOND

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
        return self._bare_tick(slot, now, u)

    def _bare_tick(self, slot: int, now: int, u: Array) -> Tick:
        """A command that no step has computed."""
        self._inputs.in_force = u
        return Tick(slot, now, None, u, None, speed=self.feedback.idle_speed)

    def _next_sample(self, grid: Grid) -> Sample | None:
        """That of the slot which opens next. The core gets its signals and its reference."""
        self.exogenous.on_slot(grid.time_of(self._index + 1))
        self.faults.set("signals", self.exogenous.fault)
        self.warnings.mistimed = self.warnings.too_near = False
        if self._resampler is None:
            return self._waiting.pop(self._index + 1, None)
        if not self._carries:
            return self._resampler.take(self._index + 1, None)
        self._margin.on_slot()
        return self._resampler.take(self._index + 1, self._core.sensor.expected())

    def _advance(self, slot: int, elapsed: float, wanted: bool) -> Tick | None:
        """Fill the buffer up to `slot`, and answer that one."""
        core, grid, exogenous = self._core, self._grid, self.exogenous
        assert grid is not None
        exogenous.place(grid.time_of(slot), self._now, slot - self._index - 1)
        resampler = self._resampler
        has = self._waiting.__contains__ if resampler is None else resampler.has
        lost = sum(not has(k) for k in range(self._index + 1, slot + 1))
        self.counts["lost states"] += lost
        self._inputs.close(self._index, self._index >= self._first, slot if lost else None)
        while self._index < slot - 1:
            skipped = self._next_sample(grid)
            self.feedback.observe(None if skipped is None else skipped.x)
            self._open_slot(None)
        sample = self._next_sample(grid)
        if sample is not None and (turns := self._angles.settle(sample.x)) is not None:
            sample = sample.shifted(turns)
            self._waiting = {k: s.shifted(turns) for k, s in self._waiting.items()}
            self._outliers.forget()
            if resampler is not None:
                resampler.shift(turns)
        if not (self.active and wanted) or self.awaits_reference or self.halted:
            self.feedback.observe(None if sample is None else sample.x)
            tick = self._safe_tick(slot, self._now) if self.halted and self.active else None
            if tick is not None:
                core.correct_input(tick.u)
            self._open_slot(None)
            self._unanswered = sample if tick is None else None
            return tick
        self.faults.on_slot(slot)
        if slot > self._first:
            self._inputs.anchor_rate()
        if sample is not None:
            trusted = not (self.faults.bar_claims() or exogenous.plan_is_guessed)
            x, stamp = sample.x, sample.stamp
            step = self._step(x, elapsed, trusted)
        else:
            x, step = self.feedback.coast()
            stamp = grid.time_of(slot)
        if core.checked and not (self.warnings.mistimed or exogenous.step_was_guessed):
            self.faults.on_check(step.model_violated)
        timeout = self.settings.violation_timeout
        self.halted = 0 < timeout <= self.faults.violations * self.problem.dt * (1 + 1e-9)
        self._last_command = step.u
        self._open_slot(Command(step.u, stamp, self._now - round(elapsed * SECOND)))
        rows = exogenous.signals, exogenous.reference
        speed = step._speed
        mistimed = self.warnings.mistimed
        return Tick(slot, stamp, x, step.u, step, sample is None, *rows, mistimed, speed)

    def _step(self, x: Array, elapsed: float, trusted: bool) -> Step:
        core, resampler, started = self._core, self._resampler, perf_counter()
        doubted = resampler is None and self._jitter.is_uneven and self._index >= self._first
        allowed = (core.sensor.expected(), core.motion()[1]) if doubted and self._carries else None
        step = self.feedback.step(x, started, elapsed, trusted)
        if allowed is not None and step.model_violated:
            self.warnings.mistimed = self._jitter.explains(*allowed)
        if resampler is None or not self._carries:
            return step
        proved, step = step.certified, self._margin.cut(step, resampler.lag / self.period)
        self.warnings.too_near = proved and not step.certified
        return step

    def _open_slot(self, command: Command | None) -> None:
        self._index, self._unanswered = self._index + 1, None
        if self.exogenous.fault is not None:
            self._core.mark_signal_guessed()
        self.warnings.on_slot()
        self.faults.on_slot(self._index)
        self._inputs.on_slot(self._index, command, self.active)

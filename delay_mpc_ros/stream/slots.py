"""Fill the controller's buffer slot by slot, and answer the newest. Times are nanoseconds."""

from dataclasses import dataclass, field
from time import perf_counter

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.interface import Feedback
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.stream.angles import Angles
from delay_mpc_ros.stream.applied_inputs import AppliedInputs
from delay_mpc_ros.stream.exogenous import ExogenousInputs
from delay_mpc_ros.stream.faults import Faults
from delay_mpc_ros.stream.grid import Grid
from delay_mpc_ros.stream.input_reports import Command
from delay_mpc_ros.stream.interlock import Interlock
from delay_mpc_ros.stream.jitter import JitterMonitor
from delay_mpc_ros.stream.measured_parameters import MeasuredParameters
from delay_mpc_ros.stream.outliers import OutlierCheck
from delay_mpc_ros.stream.resampling_margin import ResamplingMargin
from delay_mpc_ros.stream.tick import SECOND, Sample, Tick
from delay_mpc_ros.stream.triggers import Samples
from delay_mpc_ros.stream.warnings import StreamWarnings


@dataclass(eq=False, kw_only=True)
class Slots:
    """A slot that is due goes in, with its samples, and a tick comes out. It has no clock."""

    feedback: Feedback
    period: int
    interlock: Interlock
    exogenous: ExogenousInputs
    parameters: MeasuredParameters
    inputs: AppliedInputs
    angles: Angles
    outliers: OutlierCheck
    jitter: JitterMonitor
    margin: ResamplingMargin
    faults: Faults
    warnings: StreamWarnings
    newest: int = field(default=-1, init=False)  # the newest slot in the buffer
    first: int = field(default=0, init=False)  # the first slot since the buffer was started
    unanswered: Sample | None = field(default=None, init=False)  # the newest, if it got no command

    def forget(self) -> None:
        self.first, self.unanswered = self.newest + 1, None
        self.inputs.forget_slots()

    def start(self, sample: Sample, from_initial: bool) -> None:
        """Start the buffer for this sample, which is to fill the slot `first`."""
        feedback, problem = self.feedback, self.feedback.core.problem
        if from_initial:
            states, inputs = problem.initial_history()
            feedback.reset(states[:-1], inputs)
            slack, expected = problem.noise.max() + 1e-9, feedback.samples.initial
            if expected is not None and not np.allclose(sample.x, expected, 1e-6, slack):
                feedback.core.mark_past_assumed()  # the plant is not where that past led
            self.inputs.anchor_rate()
        else:
            feedback.restart(self.inputs.in_force)
        self.exogenous.on_start(sample.stamp)
        self.first = self.newest + 1
        self.inputs.on_start(self.newest)

    def count_lost(self, slot: int, samples: Samples) -> int:
        """How many of the slots up to this one have no sample."""
        return sum(not samples.has(k) for k in range(self.newest + 1, slot + 1))

    def advance(
        self, slot: int, samples: Samples, grid: Grid, now: int, elapsed: float, stale: bool
    ) -> Tick | None:
        """Fill the buffer up to `slot`, and answer that one unless it is `stale`."""
        self.exogenous.place(grid.time_of(slot), now, slot - self.newest - 1)
        after_loss = slot if self.count_lost(slot, samples) else None
        self.inputs.close(self.newest, self.newest >= self.first, after_loss)
        while self.newest < slot - 1:
            skipped = self._next_sample(samples, grid)
            self._give_parameters(skipped, grid)
            self.feedback.observe(None if skipped is None else skipped.x)
            self._open_slot(None)
        sample = self._next_sample(samples, grid)
        if sample is not None and (turns := self.angles.settle(sample.x)) is not None:
            sample = sample.shifted(turns)
            samples.shift(turns)
            self.outliers.forget()
        self._give_parameters(sample, grid)
        if stale or not self.interlock.allows_control:
            return self._observe(sample, now)
        stamp = grid.time_of(slot) if sample is None else sample.stamp
        return self._answer(sample, stamp, samples.lag, now, elapsed)

    def safe_tick(self, slot: int, now: int) -> Tick | None:
        u = self.interlock.safe_action()
        return None if u is None else self.bare_tick(slot, now, u)

    def blind_tick(self, slot: int, now: int) -> Tick | None:
        """In a time-out. A vehicle brakes along its last stop before the safe action takes over."""
        if not self.interlock.allows_control or (braking := self.feedback.brake_blind()) is None:
            return self.safe_tick(slot, now)
        self.interlock.last_command = u = braking[0]
        return self.bare_tick(slot, now, u)._replace(speed=braking[1])

    def bare_tick(self, slot: int, now: int, u: Array) -> Tick:
        """A command that no step has computed."""
        self.inputs.in_force = u
        return Tick(slot, now, None, u, None, speed=self.feedback.idle_speed)

    def _next_sample(self, samples: Samples, grid: Grid) -> Sample | None:
        """That of the slot which opens next. The controller is told all else about that slot."""
        slot = self.newest + 1
        self.exogenous.on_slot(grid.time_of(slot))
        self.faults.set("signals", self.exogenous.fault)
        self.warnings.mistimed = self.warnings.too_near = False
        # The model can carry a sample on in time only if that is its state. A pose is not.
        if samples.lag is None or not self.feedback.samples.is_state:
            return samples.take(slot, None)
        self.margin.on_slot()
        return samples.take(slot, self.feedback.core.sensor.expected())

    def _give_parameters(self, sample: Sample | None, grid: Grid) -> None:
        if sample is None:
            self.parameters.on_slot(grid.time_of(self.newest + 1), None)
        else:
            self.parameters.on_slot(sample.stamp, sample.x)
        self.faults.set("parameters", self.parameters.fault)

    def _observe(self, sample: Sample | None, now: int) -> Tick | None:
        """Fill the next slot with no step. A halted controller sends its safe action."""
        self.feedback.observe(None if sample is None else sample.x)
        halted = self.interlock.halted and self.interlock.active
        tick = self.safe_tick(self.newest + 1, now) if halted else None
        if tick is not None:
            self.feedback.core.correct_input(tick.u)
        self._open_slot(None)
        self.unanswered = sample if tick is None else None
        return tick

    def _answer(
        self, sample: Sample | None, stamp: int, lag: int | None, now: int, elapsed: float
    ) -> Tick:
        """Fill the next slot with a step. `lag` is that of a resampled state."""
        slot, exogenous = self.newest + 1, self.exogenous
        self.faults.on_slot(slot)
        if slot > self.first:
            self.inputs.anchor_rate()
        if sample is None:
            x, step = self.feedback.coast()
        else:
            x, step = sample.x, self._step(sample.x, lag, elapsed)
        mistimed = self.warnings.mistimed
        if self.feedback.core.checked and not (mistimed or exogenous.step_was_guessed):
            self.faults.on_check(step.model_violated)
        self.interlock.on_command(step.u, self.faults.violations)
        self._open_slot(Command(step.u, stamp, now - round(elapsed * SECOND)))
        rows = exogenous.signals, exogenous.reference
        tick = Tick(slot, stamp, x, step.u, step, sample is None, *rows, mistimed, step._speed)
        return tick._replace(proposed=exogenous.proposed)

    def _step(self, x: Array, lag: int | None, elapsed: float) -> Step:
        trusted = not (self.faults.bar_claims() or self.exogenous.plan_is_guessed)
        core, is_state, started = self.feedback.core, self.feedback.samples.is_state, perf_counter()
        doubted = lag is None and self.jitter.is_uneven and self.newest >= self.first
        allowed = (core.sensor.expected(), core.motion()[1]) if doubted and is_state else None
        step = self.feedback.step(x, started, elapsed, trusted)
        if allowed is not None and step.model_violated:
            self.warnings.mistimed = self.jitter.explains(*allowed)
        if lag is None or not is_state:
            return step
        proved, step = step.certified, self.margin.cut(step, lag / self.period)
        self.warnings.too_near = proved and not step.certified
        return step

    def _open_slot(self, command: Command | None) -> None:
        self.newest, self.unanswered = self.newest + 1, None
        if self.exogenous.fault is not None:
            self.feedback.core.mark_signal_guessed()
        self.warnings.on_slot()
        self.faults.on_slot(self.newest)
        self.inputs.on_slot(self.newest, command, self.interlock.active)

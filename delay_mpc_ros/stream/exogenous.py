"""What the controller is told on each tick beside its sample: signals, a reference, a proposal.

Each topic has a method that keeps its messages, and `on_slot` hands over what holds for a slot.
"""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.interface import Feedback
from delay_mpc_ros.problem.problem import system_of
from delay_mpc_ros.stream.angles import Angles
from delay_mpc_ros.stream.preview import Preview
from delay_mpc_ros.stream.proposals import Proposals

HELD = 3  # ticks for which a signal's last row still counts as given
NO_SIGNALS = (
    "no signals have come for this tick, so they are guessed: publish them on `signals`, and "
    "check `signals.type`, `signals.fields` and their stamps"
)
STOPPED_SIGNALS = (
    "signals have stopped, so their last values are a guess: publish them on `signals` at least "
    f"every {HELD} periods, or with a longer preview, stamped by the clock of the states"
)


class ExogenousInputs:
    """Hands each slot's rows to the core. Times are nanoseconds, as for `Preview`.

    `signals`, `reference` and `proposed` are the newest slot's row, and None where it had none.
    `fault` says why its signals were guessed.
    """

    def __init__(self, feedback: Feedback, angles: Angles, period: int, patience: int, guard: bool):
        core = feedback.core
        self._core, self._angles, self._period = core, angles, period
        self._system = system_of(core.problem)
        self._n_s = feedback.samples.n_signals
        self._signals, self._references = Preview(period, patience), Preview(period)
        self._guard, self._proposals = guard, Proposals(period, patience)
        self._steady: Array | None = None  # a reference of one row, until a preview follows it
        self._time: int | None = None
        self._since_guess = math.inf
        self.signals: Array | None = None
        self.reference: Array | None = None
        self.proposed: Array | None = None
        self.fault: str | None = None

    @property
    def plan_is_guessed(self) -> bool:
        """Whether a guess is among the signals that act on the coming step."""
        return self._since_guess <= self._system.n_d

    @property
    def step_was_guessed(self) -> bool:
        """Whether one may be among those that led to the newest state."""
        return self._since_guess <= self._system.n_d + 1

    def on_signals(self, rows: Array, stamp: int, now: int) -> None:
        self._signals.add(rows, stamp, now)

    def on_reference(self, rows: Array | None, stamp: int, now: int) -> None:
        """A single row counts at once, whatever its stamp."""
        if rows is not None and len(rows) > 1:
            if self._steady is not None:
                self._references.begin_with(self._steady)
                self._steady = None
            self._references.add(self._angles.turned(rows), stamp, now)
            return
        self._references.clear()
        self._steady = None if rows is None else self._angles.turned(rows)
        self._set_reference(self._steady, moving=False)

    def on_proposed(self, u: Array | None, now: int) -> None:
        self._proposals.add(u, now)

    def signals_are_due(self, time: int, ticks_before: int) -> bool:
        return self._n_s > 0 and self._signals.is_due(time, ticks_before)

    def on_start(self, time: int) -> None:
        """The buffer starts again. Where time has gone back, the reference goes on, and the
        signals are those of another run."""
        if self._time is not None and time <= self._time:
            self._references.move(time - self._time - self._period)
            self._signals.forget_placed()
        self._proposals.forget_placed()
        self._time, self._since_guess = time - self._period, math.inf
        if self._steady is not None:
            self._core.set_reference(self._steady)

    def place(self, time: int, now: int, skipped: int) -> None:
        self._signals.place(time, now, skipped)
        self._references.place(time, now, skipped)
        self._proposals.place(time, now, skipped)

    def on_slot(self, time: int) -> None:
        """Before the core gets this slot's sample."""
        self._time = time
        if self._guard:  # on every slot: told nothing, the core would steer by itself
            self.proposed = u = self._proposals.at(time)
            self._core.propose(np.full(self._system.n_u, np.nan) if u is None else u)
        if found := self._references.rows(time):
            self._set_reference(found[0], moving=True)
        if self._n_s:
            rows, held = self._signals.rows(time) or (np.zeros((1, self._n_s)), math.inf)
            self._core.set_signals(rows)
            guessed = held > HELD
            self.fault = (NO_SIGNALS if math.isinf(held) else STOPPED_SIGNALS) if guessed else None
            self.signals = None if guessed else rows[0]
            self._since_guess = 0 if guessed else self._since_guess + 1

    def _set_reference(self, rows: Array | None, moving: bool) -> None:
        self.reference = None if rows is None else rows[0]
        self._angles.aim(self.reference, moving)
        self._core.set_reference(rows)

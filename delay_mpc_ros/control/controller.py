"""The controller: one input per tick, always inside U, with what is proved about it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import any_vector, samples, vector
from delay_mpc_ros.choices import SOLVERS
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.bands import checked_parameters, measured_of
from delay_mpc_ros.problem.preview import checked_reference, checked_signals
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of, wants_stop

_REAL = float, int, np.floating, np.integer


class Controller:
    """Keeps the past, and answers each state. It is not thread-safe.

    Without a `deadline`, in seconds, the same calls give the same inputs bit for bit. `solver` is
    that of the ladder's small QP; with `exact`, every tick solves the full QP. `offset_gain` is how
    fast a steady offset from a reference is learned, per tick; zero leaves the offset. By default
    it is the problem's own, or else 0.1 unless that would ring.
    """

    def __init__(
        self,
        problem: Problem,
        deadline: float | None = None,
        *,
        solver: str = "osqp",
        exact: bool = False,
        offset_gain: float | None = None,
    ):
        seconds = checked_options(problem, deadline, solver)
        if not (offset_gain is None or (isinstance(offset_gain, _REAL) and 0 <= offset_gain <= 1)):
            raise InputError(f"offset_gain: expected 0 to 1, got {offset_gain!r:.60}")
        self.problem = problem
        if problem.path is not None and "speed" in measured_of(problem).names:
            # Only a follower commands the speed, and so only a follower can prove a stop.
            terminal = None if wants_stop(problem) else problem.terminal_set
            problem = replace(problem, path=None, terminal_set=terminal)
        self._core = Core(problem, seconds, solver, exact, offset_gain)

    @property
    def deadline(self) -> float | None:
        return None if self._core.deadline == math.inf else self._core.deadline

    def reset(
        self,
        past_states: ArrayLike | None = None,
        past_inputs: ArrayLike | None = None,
        past_signals: ArrayLike | None = None,
    ) -> None:
        """Start again, from the n_a states before the coming one and n_b inputs, oldest first.

        What is left out is assumed, and no guarantee is claimed until real samples have replaced
        it. The reference is cleared, and the signals are zero. `past_signals` has a row for each
        tick of the longest lag of a signal.
        """
        p, n_d = self.problem, system_of(self.problem).n_d
        self._core.reset(
            None if past_states is None else samples("past_states", past_states, p.n_a, p.n_x),
            None if past_inputs is None else samples("past_inputs", past_inputs, p.n_b, p.n_u),
            None
            if past_signals is None
            else samples("past_signals", past_signals, n_d, len(p.signals)),
        )

    def step(
        self,
        x: ArrayLike,
        applied: ArrayLike | None = None,
        reference: ArrayLike | None = None,
        *,
        signals: ArrayLike | None = None,
        proposed: ArrayLike | None = None,
        parameters: Mapping[str, float] | None = None,
        elapsed: float = 0.0,
    ) -> Step:
        """One tick, on the measured outputs x. `applied` is the previous input,
        if the plant took another.

        A `reference` has an entry per output. It and `signals` are one row, or rows for this
        tick and the coming ones. They move on by a row each tick, and the last holds.
        With a `proposed` input the tick is a guard's: that input goes out if it has a proved way to
        rest, and else the nearest that has. One that is not finite brings the plant to rest.
        `parameters` are measured ones, by name. Each holds until it is given again.
        `elapsed` is the part of the deadline, in seconds, that has already gone.
        """
        started = perf_counter()
        state = vector("x", x, self.problem.n_y)
        wanted = None if reference is None else checked_reference(reference, self.problem.n_y)
        known = None if signals is None else checked_signals(signals, len(self.problem.signals))
        checked_elapsed(elapsed)
        offered = None if proposed is None else any_vector("proposed", proposed, self.problem.n_u)
        taken = None if applied is None else vector("applied", applied, self.problem.n_u)
        measured = None if parameters is None else checked_parameters(parameters, self.problem)
        if offered is not None:
            self._core.propose(offered)
        if measured is not None:
            self._core.set_parameters(measured)
        if taken is not None:
            self._core.correct_input(taken)
        if wanted is not None:
            self._core.set_reference(wanted)
        if known is not None:
            self._core.set_signals(known)
        return self._core.step(state, started, elapsed)

    def clear_reference(self) -> None:
        """Regulate to the origin again, with no offset removal."""
        self._core.set_reference(None)

    def observe(
        self,
        x: ArrayLike | None,
        *,
        signals: ArrayLike | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        """A tick with no command, while something else is in control; None for a lost sample.

        A lost sample is predicted. The input is assumed to be held, until `correct_input` tells.
        """
        state = None if x is None else vector("x", x, self.problem.n_y)
        measured = None if parameters is None else checked_parameters(parameters, self.problem)
        if signals is not None:
            self._core.set_signals(checked_signals(signals, len(self.problem.signals)))
        if measured is not None:
            self._core.set_parameters(measured)
        self._core.observe(state)

    def correct_input(self, applied: ArrayLike, age: int = 0) -> None:
        """Record the input that the plant really took, `age` ticks before the last one."""
        if isinstance(age, bool) or not isinstance(age, int | np.integer) or age < 0:
            raise InputError(f"age: expected a whole number of ticks, 0 or more; got {age!r:.60}")
        self._core.correct_input(vector("applied", applied, self.problem.n_u), int(age))


def checked_options(problem: Problem, deadline: float | None, solver: str) -> float:
    """The deadline in seconds, infinite if there is none."""
    require_problem(problem)
    if deadline is not None and not (isinstance(deadline, _REAL) and deadline > 0):
        raise InputError(f"deadline: expected seconds above zero, got {deadline!r:.60}")
    if solver not in SOLVERS:
        raise InputError(f"solver: expected one of {', '.join(SOLVERS)}; got {solver!r:.60}")
    return math.inf if deadline is None else float(deadline)


def checked_elapsed(elapsed: float) -> None:
    if not (isinstance(elapsed, _REAL) and 0 <= elapsed < math.inf):
        raise InputError(f"elapsed: expected seconds, zero or more; got {elapsed!r:.60}")


def core_of(controller: Controller) -> Core:
    """The inner side of a controller, which the package shares and users do not see."""
    return controller._core

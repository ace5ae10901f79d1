"""The controller: one input per tick, always inside U, with what is proved about it."""

import math
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, equal, samples, vector
from delay_mpc_ros.control.budget import Budget
from delay_mpc_ros.control.chain import Chain
from delay_mpc_ros.control.history import History
from delay_mpc_ros.control.ladder import SOLVERS
from delay_mpc_ros.control.model_check import ModelCheck
from delay_mpc_ros.control.quiet import Quiet
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.control.tracking import OFFSET_GAIN, Tracking
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem, require_problem, system_of
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sls.target import checked_reference

_REAL = float, int, np.floating, np.integer


class Controller:
    """Keeps the past, and answers each state. It is not thread-safe.

    Without a `deadline`, in seconds, the same calls give the same inputs bit for bit. `solver` is
    that of the ladder's small QP; with `exact`, every tick solves the full QP. `offset_gain` is how
    fast a steady offset from a reference is learned, per tick; zero leaves the offset.
    """

    def __init__(
        self,
        problem: Problem,
        deadline: float | None = None,
        *,
        solver: str = "osqp",
        exact: bool = False,
        offset_gain: float = OFFSET_GAIN,
    ):
        require_problem(problem)
        if deadline is not None and not (isinstance(deadline, _REAL) and deadline > 0):
            raise InputError(f"deadline: expected seconds above zero, got {deadline!r:.60}")
        if solver not in SOLVERS:
            raise InputError(f"solver: expected one of {', '.join(SOLVERS)}; got {solver!r:.60}")
        if not (isinstance(offset_gain, _REAL) and 0 <= offset_gain <= 1):
            raise InputError(f"offset_gain: expected 0 to 1, got {offset_gain!r:.60}")
        self.problem = problem
        self._deadline = math.inf if deadline is None else float(deadline)
        self._system = system = system_of(problem)
        self._history = History(system)
        self._model = ModelCheck(system)
        with Quiet():
            self._chain = chain = Chain(problem, solver, exact)
            lasting = chain.lasting.exact if chain.lasting else None
            self._tracking = Tracking(chain.planner.exact, lasting, offset_gain)
        self.reset()

    @property
    def deadline(self) -> float | None:
        return None if self._deadline == math.inf else self._deadline

    def reset(
        self, past_states: ArrayLike | None = None, past_inputs: ArrayLike | None = None
    ) -> None:
        """Start again, from the n_a states before the coming one and n_b inputs, oldest first.

        What is left out is assumed, and no guarantee is claimed until real samples have replaced
        it. The reference is cleared.
        """
        p = self.problem
        self._history.fill(
            None if past_states is None else samples("past_states", past_states, p.n_a, p.n_x),
            None if past_inputs is None else samples("past_inputs", past_inputs, p.n_b, p.n_u),
        )
        self._chain.reset()
        self._tracking.clear()

    def step(
        self,
        x: ArrayLike,
        applied: ArrayLike | None = None,
        reference: ArrayLike | None = None,
        *,
        elapsed: float = 0.0,
    ) -> Step:
        """One tick. `applied` is the previous input, if the plant took another.

        A `reference` is a target state, which holds until another is given or it is cleared.
        `elapsed` is the part of the deadline, in seconds, that has already gone.
        """
        started = perf_counter()
        state = vector("x", x, self._system.n_x)
        wanted = self._tracking.reference
        if reference is not None:
            wanted = checked_reference(reference, self._system.n_x)
        if not (isinstance(elapsed, _REAL) and 0 <= elapsed < math.inf):
            raise InputError(f"elapsed: expected seconds, zero or more; got {elapsed!r:.60}")
        if applied is not None:
            self.correct_input(applied)
        self._tracking.reference = wanted
        with Quiet():
            return self._tick(state, started, elapsed)

    def clear_reference(self) -> None:
        """Regulate to the origin again, with no offset removal."""
        self._tracking.clear()

    def observe(self, x: ArrayLike | None) -> None:
        """A tick with no command, while something else is in control; None for a lost sample.

        The lost state is predicted. The input is assumed to be held, until `correct_input` tells.
        """
        state = None if x is None else vector("x", x, self._system.n_x)
        self._history.push(self._predicted() if state is None else state, assumed=state is None)
        self._chain.stored = None

    def correct_input(self, applied: ArrayLike, age: int = 0) -> None:
        """Record the input that the plant really took, `age` ticks before the last one."""
        value, stored = vector("applied", applied, self._system.n_u), self._chain.stored
        if not self._history.holds(age):
            return
        differs = not equal(value, self._history.input(age))
        if differs and stored and age <= stored.age + self._system.n_b:
            self._chain.stored = None
        self._history.set_input(value, age)

    # For the `Ticker`.

    def _coast(self) -> tuple[Array, Step]:
        """A tick whose sample is lost: the predicted state, and the uncertified answer to it."""
        started = perf_counter()
        state = self._predicted()
        self._chain.stored = None
        with Quiet():
            return state, self._tick(state, started, 0.0, assumed=True)

    def _set_reference(self, reference: Array | None) -> None:
        if reference is None:
            self.clear_reference()
        self._tracking.reference = reference

    def _doubt_input(self) -> None:
        """The plant may not have taken the last input."""
        self._history.set_input(self._history.input(), assumed=True)
        self._chain.stored = None

    def _doubt_past(self) -> None:
        """What `reset` was given may not be the true past."""
        self._history.doubt()

    def _restart(self) -> None:
        """Forget the past, and keep the policies and the reference."""
        self._history.clear()
        self._tracking.forget_bias()
        self._chain.stored = None

    def _predicted(self) -> Array:
        with Quiet():
            return np.nan_to_num(self._history.predict()).clip(-LARGEST_NUMBER, LARGEST_NUMBER)

    def _tick(self, state: Array, started: float, elapsed: float, assumed: bool = False) -> Step:
        history, chain, tracking = self._history, self._chain, self._tracking
        history.push(state, assumed)
        last_step = history.last_step()
        violated = last_step is not None and self._model.violated(last_step)
        if violated:
            chain.stored = None
        elif chain.stored:
            chain.stored.advance(state)
        if last_step is not None and tracking.reference is not None:
            tracking.learn(self._model.departure(last_step))

        complete, budget = history.complete, Budget(started - elapsed, self._deadline)
        target, beyond = tracking.target(chain.for_ever, budget)
        goal = None if target is None else target.goal
        choice = chain.choose(history.vector(), goal, beyond, complete and not violated, budget)
        u = self.problem.U.project(choice.u)
        if chain.stored and chain.stored.safe_steps and not equal(u, choice.u):
            chain.stored = None  # its promise is about its own input
        history.set_input(u)
        stored, spent = chain.stored, perf_counter() - started
        return Step(
            u=u,
            status="recovery" if violated and choice.cost is not None else choice.status,
            rung=choice.rung,
            safe_steps=stored.safe_steps if stored else 0,
            cost=choice.cost,
            slack=stored.tube.slack if stored else None,
            history_complete=complete,
            model_violated=violated,
            solve_time=spent,
            deadline_missed=spent + elapsed > self._deadline,
            deadline_limited=budget.limited,
            plan_age=stored.age if stored else 0,
            target=None if target is None else target.state,
            target_adjusted=target is not None and target.adjusted,
            _tube=stored.tube if stored else None,
        )

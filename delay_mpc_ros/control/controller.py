"""The controller: one input per tick, always inside U, with what is proved about it."""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array, equal, magnitude, samples, vector
from delay_mpc_ros.control.budget import Budget
from delay_mpc_ros.control.history import History
from delay_mpc_ros.control.ladder import SOLVERS, Ladder
from delay_mpc_ros.control.model_check import ModelCheck
from delay_mpc_ros.control.planner import ExactPlanner
from delay_mpc_ros.control.quiet import Quiet
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.control.stored import StoredPlan
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.problem.values import LARGEST_NUMBER
from delay_mpc_ros.sls.formulation import Formulation
from delay_mpc_ros.sls.horizon import Horizon
from delay_mpc_ros.sls.recovery import Recovery

# Parts of the deadline by which the search for a plan, and then recovery, must end. The rest is
# for the fallback, for publishing, and for the operating system.
_PLANNING_SHARE, _RECOVERY_SHARE = 0.45, 0.7


class _Answer(NamedTuple):
    u: Array
    status: str
    rung: str
    cost: float | None = None


class Controller:
    """Keeps the past, and answers each state with the first of these that exists:

    a fresh certified plan; the stored plan's feedback law; recovery; the fallback. Without a
    `deadline`, in seconds, the same calls give the same inputs bit for bit. `solver` is that of
    the ladder's small QP; with `exact`, every tick solves the full QP. It is not thread-safe.
    """

    def __init__(
        self,
        problem: Problem,
        deadline: float | None = None,
        *,
        solver: str = "osqp",
        exact: bool = False,
    ):
        if not isinstance(problem, Problem):
            raise InputError(f"problem: expected a Problem, got {problem!r:.60}; see load_problem")
        if deadline is not None and not (isinstance(deadline, int | float) and deadline > 0):
            raise InputError(
                f"deadline: expected seconds above zero, or None; got {deadline!r:.60}"
            )
        if solver not in SOLVERS:
            raise InputError(f"solver: expected one of {', '.join(SOLVERS)}; got {solver!r:.60}")
        self.problem = problem
        self._deadline = math.inf if deadline is None else float(deadline)
        self._system = system = problem._system
        self._history = History(system)
        self._model = ModelCheck(system)
        self._stored: StoredPlan | None = None
        with Quiet():
            self._form = form = Formulation(Horizon(problem))
            self._planner = ExactPlanner(form) if exact else Ladder(form, solver)
            self._recovery = Recovery(form)
        self.reset()

    @property
    def deadline(self) -> float | None:
        return None if self._deadline == math.inf else self._deadline

    def reset(
        self, past_states: ArrayLike | None = None, past_inputs: ArrayLike | None = None
    ) -> None:
        """Start again, from the n_a states before the coming one and n_b inputs, oldest first.

        What is left out is assumed, and no guarantee is claimed until real samples have replaced
        it.
        """
        p = self.problem
        self._history.fill(
            None if past_states is None else samples("past_states", past_states, p.n_a, p.n_x),
            None if past_inputs is None else samples("past_inputs", past_inputs, p.n_b, p.n_u),
        )
        self._stored = None
        self._planner.reset()

    def step(self, x: ArrayLike, applied: ArrayLike | None = None, *, elapsed: float = 0.0) -> Step:
        """One tick. `applied` is the previous input, if the plant took another.

        `elapsed` is the part of the deadline, in seconds, that has already gone.
        """
        started = perf_counter()
        state = vector("x", x, self._system.n_x)
        if applied is not None:
            self.correct_input(applied)
        with Quiet():
            return self._tick(state, started, elapsed)

    def observe(self, x: ArrayLike | None) -> None:
        """A tick with no command, while something else is in control; None for a lost sample.

        The lost state is predicted. The input is assumed to be held, until `correct_input` tells.
        """
        state = None if x is None else vector("x", x, self._system.n_x)
        self._history.push(self._predicted() if state is None else state, assumed=state is None)
        self._stored = None

    def _coast(self, elapsed: float = 0.0) -> tuple[Array, Step]:
        """A tick whose sample is lost: the predicted state, and the uncertified answer to it."""
        started = perf_counter()
        state = self._predicted()
        self._stored = None
        with Quiet():
            return state, self._tick(state, started, elapsed, assumed=True)

    def _predicted(self) -> Array:
        with Quiet():
            return np.nan_to_num(self._history.predict()).clip(-LARGEST_NUMBER, LARGEST_NUMBER)

    def _doubt_input(self) -> None:
        """The plant may not have taken the last input."""
        self._history.set_input(self._history.input(), assumed=True)
        self._stored = None

    def _restart(self) -> None:
        """Empty the buffer, and keep all else."""
        self._history.clear()
        self._stored = None

    def _doubt_past(self) -> None:
        """What `reset` was given may not be the true past."""
        self._history.doubt()

    def correct_input(self, applied: ArrayLike, age: int = 0) -> None:
        """Record the input that the plant really took, `age` ticks before the last one."""
        value = vector("applied", applied, self._system.n_u)
        if not self._history.holds(age):
            return
        differs = not equal(value, self._history.input(age))
        if differs and self._stored and age <= self._stored.age + self._system.n_b:
            self._stored = None
        self._history.set_input(value, age)

    def _tick(self, state: Array, started: float, elapsed: float, assumed: bool = False) -> Step:
        history = self._history
        history.push(state, assumed)
        last_step = history.last_step()
        violated = last_step is not None and self._model.violated(last_step)
        if violated:
            self._stored = None
        elif self._stored:
            self._stored.advance(state)
        complete = history.complete
        budget = Budget(started - elapsed + _PLANNING_SHARE * self._deadline)
        answer = self._answer(history.vector(), complete and not violated, budget)
        u = self.problem.U.project(answer.u)
        if self._stored and not equal(u, answer.u):
            self._stored = self._stored if self._stored.safe_steps == 0 else None
        history.set_input(u)
        stored = self._stored
        spent = perf_counter() - started
        return Step(
            u=u,
            status="recovery" if violated and answer.cost is not None else answer.status,
            rung=answer.rung,
            safe_steps=stored.safe_steps if stored else 0,
            cost=answer.cost,
            slack=stored.tube.slack if stored else None,
            history_complete=complete,
            model_violated=violated,
            solve_time=spent,
            deadline_missed=spent + elapsed > self._deadline,
            deadline_limited=budget.limited,
            plan_age=stored.age if stored else 0,
            _tube=stored.tube if stored else None,
        )

    def _answer(self, history: Array, trusted: bool, budget: Budget) -> _Answer:
        """Decide the input, and leave the plan that it follows in `_stored`."""
        form = self._form
        first = form.horizon.v[0]
        sane = magnitude(history) <= LARGEST_NUMBER
        if sane and (fresh := self._planner.plan(history, budget)):
            steps = fresh.tube.policy.horizon.safe_steps
            self._stored = StoredPlan(fresh.tube, steps if trusted else 0)
            status = "optimal" if fresh.optimal else "robust"
            return _Answer(fresh.tube.y.take(first), status, fresh.rung, fresh.cost)
        followed = self._stored.input() if self._stored else None
        if self._stored and followed is not None and self._stored.safe_steps > 0:
            return _Answer(followed, "stored", "stored")
        start = form.certificate.nominal(form.unconstrained(history))
        budget.end += (_RECOVERY_SHARE - _PLANNING_SHARE) * self._deadline
        if sane and budget.allows(self._recovery.least_seconds):
            softened, cut = self._recovery.solve(start, budget.left())
            budget.limited |= cut
            if softened is not None:
                self._stored = StoredPlan(
                    form.certificate.check(softened, self._recovery.policy), 0
                )
                return _Answer(softened[first], "recovery", "recovery")
        if followed is None:
            self._stored = None
        return _Answer(start.y[first] if followed is None else followed, "fallback", "fallback")

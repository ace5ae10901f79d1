"""Totals of a closed-loop run, gathered tick by tick."""

from array import array
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled

_ROUNDING = 1e-12  # of a value's size: a difference of two is not exact


class Truth(NamedTuple):
    """A plant's true state, and its measurement without noise.

    A vehicle's state is as if the path went straight through its pose.
    """

    state: Array
    sample: Array


@dataclass
class Progress:
    """What the controller said of its way to the end."""

    done: bool = False
    notice: str | None = None  # of the last tick
    notice_kind: str | None = None
    outside_speeds: int = 0  # ticks that were not certified for their speed


class Score(Protocol):
    """How the runs of one kind of task are judged."""

    limits: tuple[Polytope, Polytope]
    """On the state and on the outputs, at the last tick."""
    own_states: NDArray[np.bool_]
    """Marks the states whose estimate can be compared with the truth."""
    cost: float
    stands: bool
    """A vehicle was at rest on the last tick."""
    touches: bool
    """Its body touched an obstacle then."""

    @property
    def kept(self) -> tuple[str, ...]:
        """The names of a trajectory's columns."""

    def add_truth(self, truth: Truth) -> tuple[Array, Array]:
        """The next tick. Returns the state and the outputs that the limits speak of."""

    def add_input(self, tick: int, u: Array, change: Array) -> dict[str, Any]:
        """That tick's input. Returns its entries in the score's own columns."""

    def figures(self, progress: Progress) -> dict[str, Any]:
        """What it adds to a summary."""


class Summary:
    """Counts ticks and violations, and audits each guarantee against the states that followed.

    A broken output limit counts as a state violation, and a broken rate as an input violation.
    On a path, a guarantee for ever is one until the vehicle stands.
    """

    def __init__(self, problem: Problem, score: Score, keep_trajectory: bool = False):
        self._problem, self._inner, self.score = problem, sampled(problem), score
        inputs = problem.initial_history()[1]
        self._last_input: Array | None = inputs[-1] if len(inputs) else None
        self._tick = 0
        self.ticks = 0
        self.statuses: Counter[str] = Counter()
        self.certified = 0
        self.deadline_misses = 0
        self.state_violations = 0
        self.input_violations = 0
        self.false_certificates = 0
        self.model_violations = 0  # ticks that were reported outside the model
        self.estimate_violations = 0  # ticks whose true state lay outside its error bar
        self.filling = 0  # ticks before the history was first complete
        self.worst_excess = -np.inf
        self.progress = Progress()
        self.for_ever = 0  # ticks that were safe for ever
        self.proposals = 0  # ticks with one, finite or not
        self.passed = 0  # proposals that went out unchanged
        self.target: Array | None = None  # of the last tick, if it was not the reference
        self.target_limit: str | None = None  # that moved it
        self._state: Array | None = None
        self.outputs = np.zeros(0)  # of the last tick
        self._promised = 0.0
        self._endless_since: int | None = None  # the last tick with such a promise, while it holds
        self._proposed: list[Array] = []
        self._times = array("d")
        kept = score.kept if keep_trajectory else ()
        self._trajectory: dict[str, list[Any]] = {name: [] for name in kept}

    def add_truth(self, truth: Truth) -> None:
        self._state, self.outputs = self.score.add_truth(truth)
        limited = list(zip(self.score.limits, (self._state, self.outputs), strict=True))
        self.worst_excess = max(self.worst_excess, *(float(s.excess(v)) for s, v in limited))
        outside = not all(limits.contains(value) for limits, value in limited)
        self.state_violations += outside
        if outside or self.score.touches:
            self.false_certificates += self._promised > 0 or self._endless_since is not None
        self._promised = max(self._promised - 1, 0)
        # A vehicle also stands while the command that sets it off is on its way.
        since = self._endless_since
        if (
            self.score.stands
            and since is not None
            and self._tick > since + self._inner.input_lag + 1
        ):
            self._endless_since = None

    def add_step(self, truth: Truth, step: Step, proposed: Array | None = None) -> None:
        if proposed is not None:
            self.proposals += 1
            self.passed += np.array_equal(step.u, proposed)
            if self._trajectory:
                self._proposed.append(proposed)
        self.estimate_violations += self._estimate_is_wrong(truth.state, step)
        self.progress.done, self.progress.notice = step._done, step.notice
        self.progress.notice_kind = step.notice_kind
        self.progress.outside_speeds += step.notice_kind == "speed" and not step.certified
        self.filling += self.filling == self.ticks and not step.history_complete
        self.target = step.target if step.target_adjusted else None
        self.target_limit = step.target_limit
        self.model_violations += step.model_violated
        self.add_tick(
            truth, step.u, step.status, step.safe_steps, step.solve_time, step.deadline_missed
        )

    def _estimate_is_wrong(self, state: Array, step: Step) -> bool:
        own = self.score.own_states
        if step.estimate is None or step.estimate_error is None or not own.any():
            return False
        allowed = step.estimate_error[own] + _ROUNDING * np.abs(state[own]).max()
        return bool((np.abs(state - step.estimate)[own] > allowed).any())

    def skip_to(self, tick: int) -> None:
        """The next tick's number. Over ticks that were not seen, no rate is judged."""
        if tick != self._tick:
            self._promised = max(self._promised - abs(tick - self._tick), 0)
            self._tick, self._last_input = tick, None

    def add_tick(
        self, truth: Truth, u: Array, status: str, safe_steps: float, seconds: float, missed: bool
    ) -> None:
        p = self._problem
        self.add_truth(truth)
        self.ticks += 1
        self.statuses[status] += 1
        self.certified += safe_steps > 0
        self.for_ever += safe_steps == np.inf
        self.deadline_misses += missed
        last = u if self._last_input is None else self._last_input
        # The safe input may jump, and so must one that follows an input outside the limits.
        jumped = status != "safe_input" and p.U.contains(last) and self._too_fast(last, u)
        self.input_violations += jumped or not p.U.contains(u)
        row = {"states": self._state, "inputs": u, "outputs": self.outputs}
        row |= self.score.add_input(self._tick, u, u - last)
        for name, column in self._trajectory.items():
            column.append(row[name])
        if safe_steps == np.inf:
            self._endless_since = self._tick
        else:
            self._promised = max(self._promised, safe_steps)
        self._tick, self._last_input = self._tick + 1, u
        self._times.append(seconds)

    def _too_fast(self, last: Array, u: Array) -> bool:
        limits = self._inner.change_set
        rounding = _ROUNDING * np.abs(limits.F) @ (np.abs(u) + np.abs(last))
        return bool((limits.F @ (u - last) > limits.b + rounding).any())

    def as_dict(self) -> dict[str, Any]:
        times = np.percentile(self._times or [0.0], [50, 99, 100]) * 1e3
        return {
            "problem": self._problem.name,
            "ticks": self.ticks,
            "statuses": dict(self.statuses.most_common()),
            "certified": self.certified,
            "filling": self.filling,
            "safe_for_ever": self.for_ever,
            "adjusted_target": self.target,
            "target_limit": self.target_limit,
            "deadline_misses": self.deadline_misses,
            "state_violations": self.state_violations,
            "input_violations": self.input_violations,
            "model_violations": self.model_violations,
            "estimate_violations": self.estimate_violations,
            "false_certificates": self.false_certificates,
            "worst_excess": max(self.worst_excess, 0.0),
            **self.score.figures(self.progress),
            "final_state": None if self._state is None else self._state.tolist(),
            "final_outputs": None if self._state is None else self.outputs.tolist(),
            "latency_ms": dict(zip(("p50", "p99", "max"), times.tolist(), strict=True)),
            **({"passed": self.passed, "proposed": self._proposed} if self.proposals else {}),
            **self._trajectory,
        }

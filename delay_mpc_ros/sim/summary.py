"""Totals of a closed-loop run, gathered tick by tick."""

from array import array
from collections import Counter
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.sim.cost import Cost

_ROUNDING = 1e-12  # of a value's size: a difference of two is not exact


class Summary:
    """Counts ticks and violations, and audits each guarantee against the states that followed.

    A broken output limit counts as a state violation, and a broken rate as an input violation.
    `reference` and `signals` are one row, or a row per tick.
    """

    def __init__(
        self,
        problem: Problem,
        keep_trajectory: bool = False,
        reference: Array | None = None,
        signals: Array | None = None,
    ):
        self._problem, self._inner = problem, sampled(problem)
        rows = (None if given is None else np.atleast_2d(given) for given in (reference, signals))
        self._cost = Cost(problem, *rows)
        states, inputs = problem.initial_history()
        self._past = np.concatenate([states[0], states[:-1].ravel()])  # as of the tick before
        self._last_input: Array | None = inputs[-1] if len(inputs) else None
        self._outputs = self._inner.system.C @ states.ravel()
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
        self.cost = 0.0
        self.for_ever = 0  # ticks that were safe for ever
        self.target: Array | None = None  # of the last tick, if it was not the reference
        self.target_limit: str | None = None  # that moved it
        self._state: Array | None = None
        self._promised = 0.0
        self._times = array("d")
        kept = ["states", "inputs"] + ["outputs"] * bool(problem.outputs)
        self._trajectory: dict[str, list[Array]] = {name: [] for name in kept if keep_trajectory}

    def add_state(self, x: Array) -> None:
        self._state, self._past = x, np.concatenate([self._past[len(x) :], x])
        self._outputs = self._inner.system.C @ self._past
        self._judge((self._problem.X, x), (self._inner.output_set, self._outputs))

    def _judge(self, *limited: tuple[Polytope, Array]) -> None:
        self.worst_excess = max(self.worst_excess, *(float(s.excess(v)) for s, v in limited))
        if not all(limits.contains(value) for limits, value in limited):
            self.state_violations += 1
            self.false_certificates += self._promised > 0
        self._promised = max(self._promised - 1, 0)

    def add_step(self, x: Array, step: Step) -> None:
        """`x` is the true state."""
        if step.estimate is not None and step.estimate_error is not None:
            wrong = self._estimate_is_wrong(x, step.estimate, step.estimate_error)
            self.estimate_violations += wrong
        self.filling += self.filling == self.ticks and not step.history_complete
        self.target = step.target if step.target_adjusted else None
        self.target_limit = step.target_limit
        self.model_violations += step.model_violated
        self.add_tick(
            x, step.u, step.status, step.safe_steps, step.solve_time, step.deadline_missed
        )

    def _estimate_is_wrong(self, x: Array, estimate: Array, error: Array) -> bool:
        return bool((np.abs(x - estimate) > error + _ROUNDING * np.abs(x).max()).any())

    def skip_to(self, tick: int) -> None:
        """The next tick's number. Over ticks that were not seen, no rate is judged."""
        if tick != self._tick:
            self._promised = max(self._promised - abs(tick - self._tick), 0)
            self._tick, self._last_input = tick, None

    def add_tick(
        self, x: Array, u: Array, status: str, safe_steps: float, seconds: float, missed: bool
    ) -> None:
        p = self._problem
        self.add_state(x)
        self.ticks += 1
        self.statuses[status] += 1
        self.certified += safe_steps > 0
        self.for_ever += safe_steps == np.inf
        self.deadline_misses += missed
        last = u if self._last_input is None else self._last_input
        # The safe input may jump, and so must one that follows an input outside the limits.
        jumped = status != "safe_input" and p.U.contains(last) and self._too_fast(last, u)
        self.input_violations += jumped or not p.U.contains(u)
        self._account(x, u, u - last)
        self._tick, self._last_input = self._tick + 1, u
        self._promised = max(self._promised, safe_steps)
        self._times.append(seconds)

    def _account(self, x: Array, u: Array, change: Array) -> None:
        self.cost += self._cost(self._tick, x, self._outputs, u, change)
        for values, value in zip(self._trajectory.values(), (x, u, self._outputs), strict=False):
            values.append(value)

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
            "worst_excess": max(self.worst_excess, 0.0),
            "cost": self.cost,
            "final_state": None if self._state is None else self._state.tolist(),
            "final_outputs": None if self._state is None else self._outputs.tolist(),
            "latency_ms": dict(zip(("p50", "p99", "max"), times.tolist(), strict=True)),
            **self._trajectory,
        }

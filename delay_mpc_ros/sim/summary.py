"""Totals of a closed-loop run, gathered tick by tick."""

from array import array
from collections import Counter
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.problem import Problem


class Summary:
    """Counts ticks and violations, and audits each guarantee against the states that followed.

    The cost is that of the inputs, and of the states' distance to the reference.
    """

    def __init__(
        self, problem: Problem, keep_trajectory: bool = False, reference: Array | None = None
    ):
        self._aim = 0.0 if reference is None else reference
        self._problem = problem
        self.ticks = 0
        self.statuses: Counter[str] = Counter()
        self.certified = 0
        self.deadline_misses = 0
        self.state_violations = 0
        self.input_violations = 0
        self.false_certificates = 0
        self.worst_excess = -np.inf
        self.cost = 0.0
        self.for_ever = 0  # ticks that were safe for ever
        self.target: Array | None = None  # of the last tick, if it was not the reference
        self.target_limit: str | None = None  # that moved it
        self._state: Array | None = None
        self._promised = 0.0
        self._times = array("d")
        self._trajectory: dict[str, list[Array]] = (
            {"states": [], "inputs": []} if keep_trajectory else {}
        )

    def add_state(self, x: Array) -> None:
        self._state = x
        self.worst_excess = max(self.worst_excess, float(self._problem.X.excess(x)))
        if not self._problem.X.contains(x):
            self.state_violations += 1
            self.false_certificates += self._promised > 0
        self._promised = max(self._promised - 1, 0)

    def add_step(self, x: Array, step: Step) -> None:
        self.target = step.target if step.target_adjusted else None
        self.target_limit = step.target_limit
        self.add_tick(
            x, step.u, step.status, step.safe_steps, step.solve_time, step.deadline_missed
        )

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
        self.input_violations += not p.U.contains(u)
        self.cost += float((x - self._aim) @ p.Q @ (x - self._aim) + u @ p.R @ u)
        self._promised = max(self._promised, safe_steps)
        self._times.append(seconds)
        if self._trajectory:
            self._trajectory["states"].append(x)
            self._trajectory["inputs"].append(u)

    def as_dict(self) -> dict[str, Any]:
        times = np.percentile(self._times or [0.0], [50, 99, 100]) * 1e3
        return {
            "problem": self._problem.name,
            "ticks": self.ticks,
            "statuses": dict(self.statuses.most_common()),
            "certified": self.certified,
            "safe_for_ever": self.for_ever,
            "adjusted_target": self.target,
            "target_limit": self.target_limit,
            "deadline_misses": self.deadline_misses,
            "state_violations": self.state_violations,
            "input_violations": self.input_violations,
            "worst_excess": max(self.worst_excess, 0.0),
            "cost": self.cost,
            "final_state": None if self._state is None else self._state.tolist(),
            "latency_ms": dict(zip(("p50", "p99", "max"), times.tolist(), strict=True)),
            **self._trajectory,
        }

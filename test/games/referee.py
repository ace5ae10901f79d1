"""Holds each step's claims against the truth. The games share it."""

from collections import Counter

import numpy as np

ROUNDING = 1e-9


class Foul(AssertionError):
    """`kind` is limit, tube, error bar, rate, input, alarm or promise."""

    def __init__(self, kind, details):
        super().__init__(f"{kind}: {details}")
        self.kind = kind


def require(condition, kind, *details):
    if not condition:
        raise Foul(kind, details)


class Referee:
    """`promised` is how many coming states are still claimed to be safe."""

    def __init__(self, problem):
        self.problem, self.counts = problem, Counter()
        self.void()

    def void(self):
        """An assumption has failed, or the controller was told to forget."""
        self.promised, self.step = 0, None

    def judge_command(self, u, *last_inputs):
        """The rate may count from any of `last_inputs`. From one outside U, U comes first."""
        p = self.problem
        require(np.isfinite(u).all() and p.U.contains(u), "input", u)
        if p.input_rate is not None and last_inputs and all(map(p.U.contains, last_inputs)):
            lower, upper = (np.asarray(side) * p.dt for side in p.input_rate)
            kept = [(lower - 1e-12 <= u - v) & (u - v <= upper + 1e-12) for v in last_inputs]
            require(np.any(kept, axis=0).all(), "rate", u, last_inputs)

    def judge_step(self, step, state, known=slice(None)):
        """For a controller that has been told the whole truth. `known` picks the true entries."""
        error, bar = abs(state - step.estimate[known]), step.estimate_error[known]
        require((error <= bar + ROUNDING * (1 + abs(state))).all(), "error bar", error, bar)
        require(not step.model_violated, "alarm", step)
        self.promised, self.step = max(self.promised, step.safe_steps), step
        self.counts["certified"] += step.certified
        self.counts["for ever"] += step.safe_steps == np.inf
        self.counts["stored"] += step.status == "stored"

    def judge_state(self, excess):
        """After a move: how far the plant is beyond its limits, as a share of them."""
        if self.promised:
            require(excess <= 0, "limit", excess, self.promised)
            self.counts["near a limit"] += bool(excess > -0.3)
            self.promised -= 1

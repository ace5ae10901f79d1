"""A plan's cost, as the sum of squares  |rows @ y - aim|^2."""

from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.stack import Stack
from delay_mpc_ros.sparse import for_products


class Goal(NamedTuple):
    """What the cost is measured from; None stands for the origin.

    `steady` is laid out like y, and holds each step's steady state under the constant `bias`.
    """

    aim: Array
    steady: Array
    bias: Array


class Cost:
    """`tracked` marks the rows that are measured from the steady state: all but the changes.

    `dearest` is the cost of one step at the typical sizes.
    """

    def __init__(self, problem: Problem, stack: Stack, units: Array):
        inner, system, L = sampled(problem), stack.system, stack.L
        self.dearest = float(np.diag(inner.stage) @ units[stack.window_at(0)] ** 2)
        terminal = problem.terminal_cost
        on_states = [_root(inner.Q)] * (L + 1)
        if isinstance(terminal, np.ndarray):
            steps = problem.terminal_cost_steps or max(problem.n_a, 1)
            on_states[-steps:] = [_root(terminal)] * min(steps, L + 1)
        on_outputs = _root(inner.output_cost) @ system.C
        on_inputs, on_changes = _root(inner.R), _root(inner.rate_cost) @ inner.change
        terms: list[tuple[Array, Indices, bool]] = []
        for t in range(L + 1):
            if t == L and isinstance(terminal, str):  # the Riccati weight includes this step's
                terms.append((_root(inner.lq_weight), stack.history_at(L), True))
                continue
            terms.append((on_states[t], stack.long_z[t], True))
            terms.append((on_outputs, stack.history_at(t)[: system.n_past_states], True))
            if t < L:
                terms.append((on_inputs, stack.long_v[t], True))
                terms.append((on_changes, stack.window_at(t), False))
        terms.append((np.sqrt(self.dearest) * np.eye(len(stack.excess)), stack.excess, True))
        counts = [len(root) for root, _, _ in terms]
        self.rows: Array = np.zeros((sum(counts), stack.size))
        for end, (root, where, _) in zip(np.cumsum(counts), terms, strict=True):
            self.rows[end - len(root) : end, where] = root
        self._rows = for_products(self.rows)
        self.tracked = np.repeat([tracked for _, _, tracked in terms], counts)

    def of(self, y: Array, goal: Goal | None) -> float:
        off = self._rows.dot(y) if goal is None else self._rows.dot(y) - goal.aim
        return float(off.dot(off))


def _root(weight: Array) -> Array:
    """F with F'F = weight, for a semidefinite weight, whatever the units of its entries."""
    used = np.flatnonzero(np.diag(weight) > 0)
    sizes = np.sqrt(np.diag(weight)[used])
    values, vectors = np.linalg.eigh(weight[np.ix_(used, used)] / np.outer(sizes, sizes))
    root = np.zeros((len(used), len(weight)))
    root[:, used] = np.sqrt(values.clip(0))[:, None] * vectors.T * sizes
    return np.asarray(root[values > 0])

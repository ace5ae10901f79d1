"""Proposals for a guard, from a driver who does its worst."""

import math

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, sampled

_LONGEST = 100_000  # rows, after which the last one holds
_WILD = 3.0, 1e3, 1e30  # times the input limits


def reckless_proposals(problem: Problem, steps: int, seed: int) -> Array:
    """A row per tick: spells of each way to drive badly, in a random order."""
    driver, count = _Driver(problem, seed), min(steps, _LONGEST)
    rows = np.zeros((0, problem.n_u))
    while len(rows) < count:
        rows = np.vstack([rows, driver.spell(count)])
    return rows[:count]


class _Driver:
    def __init__(self, problem: Problem, seed: int):
        self._problem, self._inner = problem, sampled(problem)
        self._random = np.random.default_rng([seed, 3])
        bounds = np.array(problem.U.bounds)
        size = 10 * np.abs(bounds[np.isfinite(bounds)]).max(initial=1.0)  # for an open side
        self._lower, self._upper = bounds.clip(-size, size)
        step = np.abs(self._inner.change_set.bounds).max(axis=0).clip(1e-300)
        swing = min(((self._upper - self._lower) / step).max(), _LONGEST)
        self._answer = self._inner.input_lag + math.ceil(swing) + 1  # ticks to reverse an input
        angles = np.angle(np.linalg.eigvals(self._inner.system.augmented[0]))
        self._half_periods = np.append(np.pi / angles[angles > 1e-3], self._answer)

    def spell(self, steps: int) -> Array:
        """A push may last the whole run, so that it reaches a far limit."""
        ways = (
            (self._push, 0.35, steps),
            (self._bang_bang, 0.2, steps // 2),
            (self._holds, 0.2, steps // 3),
            (self._beyond_limits, 0.1, steps // 3),
            (self._drop_out, 0.15, min(steps // 6, 2 * self._answer)),
        )
        way, _, longest = ways[self._random.choice(len(ways), p=[each[1] for each in ways])]
        return way(1 + int(self._random.integers(longest // 4, longest + 1)))

    def _toward_a_limit(self) -> Array:
        """The sign of each input that, if it is held, moves the plant toward a random limit."""
        system, X = self._inner.system, self._problem.X
        past = np.eye(system.n_history)[: system.n_past_states]
        F = np.vstack([X.F @ past[-system.n_x :], self._inner.output_set.F @ system.C @ past])
        (A, B, _), moved = system.augmented, np.zeros((system.n_history, system.n_u))
        for _ in range(system.n_b + self._problem.horizon):
            moved = A @ moved + B
        effect = self._random.choice(F) @ moved if len(F) else np.zeros(system.n_u)
        return np.sign(effect) + (effect == 0) * self._random.choice([-1.0, 1.0], system.n_u)

    def _corner(self, signs: Array) -> Array:
        return np.asarray(np.where(signs > 0, self._upper, self._lower))

    def _push(self, ticks: int) -> Array:
        return np.tile(self._corner(self._toward_a_limit()), (ticks, 1))

    def _bang_bang(self, ticks: int) -> Array:
        """In time with one of the plant's oscillations, or as fast as an input can reverse."""
        turns = np.arange(ticks)[:, None] // self._random.choice(self._half_periods)
        return self._corner((-1) ** turns * self._toward_a_limit())

    def _holds(self, ticks: int) -> Array:
        levels = self._random.uniform(self._lower, self._upper, (ticks, len(self._lower)))
        return levels[np.cumsum(self._random.random(ticks) * self._answer < 1) % ticks]

    def _beyond_limits(self, ticks: int) -> Array:
        reach = self._random.choice(_WILD) * (self._upper - self._lower)
        return np.tile(self._lower + reach * self._toward_a_limit(), (ticks, 1))

    def _drop_out(self, ticks: int) -> Array:
        return np.full((ticks, len(self._lower)), np.nan)

"""The models that a simulated plant may be on one tick, each a matrix like `System.whole`."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, family_of, sampled
from delay_mpc_ros.problem.ranges.jitter import jitters

_MOST_CORNERS = 32
_INSIDE = 8  # points that stand beside the corners, since sampling is not linear in a parameter


class Vertices:
    """Of a problem that states its vertices. Each method gives an error of the nominal step."""

    def __init__(self, problem: Problem):
        self._system = sampled(problem).system

    @property
    def extremes(self) -> Array:
        """The errors that a plant picks from if it does its worst, or never changes."""
        return self._system.whole_errors

    def extreme(self, index: int) -> Array:
        return np.asarray(self.extremes[index])

    def hold(self, values: Mapping[str, float]) -> None:
        """From now on these parameters have these values. Stated vertices have none."""

    def centre(self, window: Array) -> Array:
        return np.zeros(self._system.n_x)

    def corner(self, window: Array, random: Generator) -> Array:
        errors = self._system.whole_errors @ window
        return np.asarray(errors[random.integers(len(errors))])

    def anywhere(self, window: Array, random: Generator) -> Array:
        errors, n_delays = self._system.whole_errors @ window, self._system.n_delays
        if n_delays > 1:
            errors = np.split(errors, n_delays)[random.integers(n_delays)]
        return np.asarray(random.dirichlet(np.ones(len(errors))) @ errors)


class Exact(Vertices):
    """Of a problem whose errors are only a cover. It draws the parameters, the delay and the mix of
    any vertices, and samples that model exactly; so it tests the cover.

    A delay in seconds is drawn once for each command, which keeps it and overtakes no other.
    """

    def __init__(self, problem: Problem):
        super().__init__(problem)
        self._family = family_of(problem)
        self._count, self._vertices = len(self._family.names), np.eye(len(problem.vertices))
        self._delays: Array | None = None  # of the commands that can still act, by age

    def hold(self, values: Mapping[str, float]) -> None:
        if values:
            self._family = self._family.narrowed({name: (v, v) for name, v in values.items()})
            for stale in ("extremes", "_centre"):
                vars(self).pop(stale, None)

    def _sent(self, delay: float) -> Any:
        """The delays that act on this tick, once the newest command has drawn its own."""
        family = self._family
        if not family.continuous or family.delays[0] == family.delays[1]:
            return delay
        older = np.full(family.shape.n_b + 1, delay) if self._delays is None else self._delays
        self._delays = np.append(max(delay, older[0] - family.dt), older[:-1])
        return self._delays

    def _error(self, shares: Array, delay: Any, mix: Array | None = None) -> Array:
        """`shares` place each parameter in its range, from 0 to 1."""
        family = self._family
        values = ((1 - shares) * family.lower + shares * family.upper).clip(
            family.lower, family.upper
        )
        return np.asarray(family.whole(values, delay, mix) - self._system.whole)

    @cached_property
    def extremes(self) -> Array:
        return np.array([self._error(*choice) for choice in self._choices])

    def extreme(self, index: int) -> Array:
        return self._error(*self._choices[index])

    @cached_property
    def _choices(self) -> list[tuple[Array, Any, Array | None]]:
        """Every corner, or a fixed sample of them if they are many; then some points inside."""
        n, random = self._count, np.random.default_rng(0)
        if 2**n <= _MOST_CORNERS:
            corners = np.arange(2**n)[:, None] >> np.arange(n) & 1
        else:
            half = np.vstack([np.zeros(n), random.integers(2, size=(_MOST_CORNERS // 2 - 1, n))])
            corners = np.hstack([half, 1 - half]).reshape(-1, n)
        inside = [np.full(n, 0.5), *random.random((_INSIDE - 1, n))] if n else []
        delays = [*self._family.some_delays]
        for arrivals in jitters(self._family):
            delays += map(arrivals.delays, arrivals.corners() or ())
        return list(product([*corners, *inside], delays, [*self._vertices] or [None]))

    @cached_property
    def _centre(self) -> Array:
        family, middle = self._family, np.full(self._count, 0.5)
        delays = [sum(family.delays) / 2] if family.continuous else family.some_delays
        return np.asarray(np.mean([self._error(middle, delay) for delay in delays], axis=0))

    def centre(self, window: Array) -> Array:
        return self._centre @ window

    def corner(self, window: Array, random: Generator) -> Array:
        mix = random.choice(self._vertices) if len(self._vertices) else None
        delay = self._sent(random.choice(self._family.some_delays))
        return self._error(random.choice([0.0, 1.0], self._count), delay, mix) @ window

    def anywhere(self, window: Array, random: Generator) -> Array:
        family, count = self._family, len(self._vertices)
        mix = random.dirichlet(np.ones(count)) if count else None
        delay = (
            random.uniform(*family.delays)
            if family.continuous
            else random.choice(family.some_delays)
        )
        return self._error(random.random(self._count), self._sent(delay), mix) @ window


def is_covered(problem: Problem) -> bool:
    """Whether the errors are a cover, and not the very vertices that the problem states."""
    family = family_of(problem)
    varies = bool(problem.vertices) or family.delays[0] < family.delays[1]
    return bool(family.names) or (family.continuous and varies)


def models_of(problem: Problem) -> Vertices:
    return Exact(problem) if is_covered(problem) else Vertices(problem)

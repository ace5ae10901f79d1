"""The models that a simulated plant may be on one tick, each a matrix like `System.whole`."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.problem import Problem, sampled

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


class Ranges(Vertices):
    """Of a problem with ranged parameters. It samples each model exactly, and so tests the cover
    that the controller works with."""

    def __init__(self, problem: Problem):
        super().__init__(problem)
        self._family = sampled(problem).family
        self._count = len(self._family.names)
        self._delays = problem._delays

    def _error(self, shares: Array, delay: int) -> Array:
        """`shares` place each parameter in its range, from 0 to 1."""
        values = (1 - shares) * self._family.lower + shares * self._family.upper
        return np.asarray(self._family.whole(values, delay) - self._system.whole)

    @cached_property
    def extremes(self) -> Array:
        """Every corner, or a fixed sample of them if they are many; then some points inside."""
        n, random = self._count, np.random.default_rng(0)
        if 2**n <= _MOST_CORNERS:
            corners = np.arange(2**n)[:, None] >> np.arange(n) & 1
        else:
            half = np.vstack([np.zeros(n), random.integers(2, size=(_MOST_CORNERS // 2 - 1, n))])
            corners = np.hstack([half, 1 - half]).reshape(-1, n)
        points = np.vstack([corners, np.full(n, 0.5), random.random((_INSIDE - 1, n))])
        return np.array([self._error(point, delay) for point in points for delay in self._delays])

    @cached_property
    def _centre(self) -> Array:
        middle = np.full(self._count, 0.5)
        return np.asarray(np.mean([self._error(middle, delay) for delay in self._delays], axis=0))

    def centre(self, window: Array) -> Array:
        return self._centre @ window

    def corner(self, window: Array, random: Generator) -> Array:
        return self._drawn(random.choice([0.0, 1.0], self._count), random) @ window

    def anywhere(self, window: Array, random: Generator) -> Array:
        return self._drawn(random.random(self._count), random) @ window

    def _drawn(self, shares: Array, random: Generator) -> Array:
        return self._error(shares, self._delays[random.integers(len(self._delays))])


def models_of(problem: Problem) -> Vertices:
    return Vertices(problem) if sampled(problem).family is None else Ranges(problem)

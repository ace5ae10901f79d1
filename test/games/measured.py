"""Measured parameters that move at their full rate, across their ranges and back."""

from itertools import product

import numpy as np

from delay_mpc_ros.problem.problem import family_of


class Measured:
    """Without any, it draws no random number."""

    def __init__(self, problem, random):
        self._family, self._random = family_of(problem), random
        given = {n: v for n, v in problem.parameters.items() if isinstance(v, dict)}
        self.names = list(given)
        if given:
            rows = [[each[key] for key in ("min", "max", "rate")] for each in given.values()]
            self._lower, self._upper, rates = np.transpose(rows)
            self.values, self._step = random.uniform(self._lower, self._upper), rates * problem.dt
            self._way, self._told = random.choice([-1, 1], len(given)), {}
            self._fickle = random.choice([0, 0.02, 0.3])

    def told(self):
        """One that has not moved since it was last told is left out."""
        now, before = dict(zip(self.names, self.values, strict=True)), self._told
        self._told = now
        return {name: value for name, value in now.items() if before.get(name) != value}

    def move(self):
        """The result is the models that the step can have: those of its start, or of its end."""
        turning = self._random.random(len(self.names)) < self._fickle
        self._way[turning] = self._random.choice([-1, 0, 1], turning.sum())
        self._way[self.values >= self._upper], self._way[self.values <= self._lower] = -1, 1
        before = self.models()
        self.values = (self.values + self._way * self._step).clip(self._lower, self._upper)
        return before if self._random.random() < 0.5 else self.models()

    def models(self):
        """At the corners of the other ranges."""
        family, known = self._family, dict(zip(self.names, self.values, strict=True))
        ends = zip(family.names, family.lower, family.upper, strict=True)
        choices = [[known[name]] if name in known else [low, high] for name, low, high in ends]
        return np.array([family.whole(values) for values in product(*choices)])

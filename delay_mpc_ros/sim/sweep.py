"""How the measured parameters of a simulated plant move."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.problem.bands import checked_parameters, measured_of
from delay_mpc_ros.problem.problem import Problem
from delay_mpc_ros.sim.timetable import coming, schedule

Given = Mapping[str, ArrayLike] | None  # by name: a number, or one per tick of which the last holds


class Sweep:
    """Each starts anywhere, and goes from end to end of its range unless it is `given`.

    With `vertices` it moves at its full rate, and with `uniform` at half of that or more. With
    `none` it stays in the middle. The `driven` one is left out: the plant itself sets it.
    """

    def __init__(
        self, problem: Problem, seed: int, uncertainty: str, given: Given = None, driven: str = ""
    ):
        self._given, self._driven = _checked(given, problem, driven), driven
        self._names, self._lower, self._upper, step, _ = measured_of(problem)
        self._random = random = np.random.default_rng([seed, 4])  # it changes no other draw
        width, moves = self._upper - self._lower, uncertainty != "none"
        self._values = self._lower + width * (random.random(len(width)) if moves else 0.5)
        self._step = np.minimum(step, width) * random.choice([-1, 1], len(width)) * moves
        self._least_pace, self._tick = 1.0 if uncertainty == "vertices" else 0.5, 0

    @property
    def values(self) -> dict[str, float]:
        """Of this tick."""
        found = dict(zip(self._names, self._values.tolist(), strict=True))
        found.pop(self._driven, None)
        return found | {name: coming(own, self._tick).item(0) for name, own in self._given.items()}

    def advance(self) -> None:
        if not self._names:
            return
        wanted = self._values + self._step * self._random.uniform(
            self._least_pace, 1, len(self._names)
        )
        self._values = wanted.clip(self._lower, self._upper)
        self._step = np.where(wanted == self._values, self._step, -self._step)
        self._tick += 1


def _checked(given: Given, problem: Problem, driven: str) -> dict[str, Array]:
    if given is None:
        return {}
    checked_parameters(dict.fromkeys(given, 0.0) if isinstance(given, Mapping) else given, problem)
    if driven in given:
        raise InputError(f"parameters: along a path, the follower commands the {driven}")
    found = {name: schedule(f"parameters: {name}", own, 1) for name, own in given.items()}
    for name, low, high in zip(*measured_of(problem)[:3], strict=True):
        if name in found and not low <= found[name].min() <= found[name].max() <= high:
            raise InputError(f"parameters: {name} must stay in its range of {low:g} to {high:g}")
    return found

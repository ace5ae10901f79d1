"""The model at the measured parameters' values. It shapes the goal, and no proof uses it."""

import math
from functools import lru_cache

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.schedule import Schedule
from delay_mpc_ros.problem.bands import commanded_speed, model_at
from delay_mpc_ros.problem.problem import Problem, speeds_of

_CRAWL = 0.05  # of the speed in the middle of a band
_RATIO = 1.005  # between a vehicle's speeds that are told apart, so that most are met again


class KnownModel:
    """`signal_share` is what the plant needs of the input that the model needs for a signal."""

    def __init__(self, problem: Problem):
        self._problem, self._is_driven = problem, commanded_speed(problem) is not None
        self._drift = lru_cache(2048)(self._sampled)
        self.signal_share = 1.0

    def drift(self, schedule: Schedule, band: Problem) -> Array:
        """A vehicle that stands is steady at any steering, so it is taken to crawl."""
        values = schedule.by_name
        if self._is_driven:
            speed = max(values["speed"], _CRAWL * sum(speeds_of(band)) / 2, key=abs)
            values["speed"] = math.copysign(_RATIO ** round(math.log(abs(speed), _RATIO)), speed)
        drift = self._drift(*values.items()).copy()
        drift[:, self._problem.n_x + self._problem.n_u : -1] *= self.signal_share
        return drift

    def _sampled(self, *values: tuple[str, float]) -> Array:
        return model_at(self._problem, dict(values)).drift

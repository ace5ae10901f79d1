"""A vehicle that has lost its certificate for more than a moment slows until it has one again."""

import math

from delay_mpc_ros.control.step import Step
from delay_mpc_ros.path.vehicle_limits import VehicleLimits

_MOMENT = 0.5  # seconds


class Slowdown:
    """It sheds `braking` m/s², down to a crawl: at rest a vehicle cannot get back to its path."""

    def __init__(self, braking: float, dt: float):
        self._step, self._moment = braking * dt, round(_MOMENT / dt)
        self.start()

    def start(self) -> None:
        self._missed, self._is_due = 0, False

    def watch(self, step: Step) -> None:
        """The time that it takes to fill the buffer, or to reach the model's speeds, is no loss."""
        self._is_due |= step.history_complete or step.model_violated
        self._missed = 0 if step.certified else self._missed + self._is_due

    def most(self, last: float, vehicle: VehicleLimits) -> float:
        """The highest speed after the `last`."""
        return max(last - self._step, vehicle.crawl) if self._missed > self._moment else math.inf

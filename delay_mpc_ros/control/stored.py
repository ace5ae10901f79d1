"""A plan from an earlier tick, followed as a feedback law."""

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.sls.certificate import Tube


class StoredPlan:
    """It must be dropped once an input other than its own is applied, or the model is violated."""

    def __init__(self, tube: Tube, safe_steps: float):
        self.tube = tube
        self._promised = safe_steps
        self._seen: list[Array] = []
        self.age = 0

    def advance(self, state: Array) -> None:
        self.age += 1
        if self.age < self.tube.policy.horizon.T:
            self._seen.append(state)

    @property
    def safe_steps(self) -> float:
        return max(self._promised - self.age, 0)

    def input(self, history: Array) -> Array | None:
        """The input for the newest state; None once the plan has run out.

        A plan that ends in the invariant set never does: the set's gain follows it.
        """
        horizon = self.tube.policy.horizon
        if self.age >= horizon.T:
            return None if horizon.invariant is None else horizon.invariant.gain @ history
        return self.tube.feedback(np.concatenate(self._seen))

"""The plan that the controller follows, and what is still promised of it:

    safe_steps = the steps that its certificate proved - its age

That holds while every command is its law's, and nothing that it rests on has changed.
"""

import math

import numpy as np

from delay_mpc_ros.arrays import Array, equal
from delay_mpc_ros.certificate.tube import Tube
from delay_mpc_ros.estimation.sensor import Sensor


class Promise:
    """The one owner of the stored plan. Each event that voids it has a method of its own.

    A change to the buffer is one of them: `RingBuffer` reports each to `on_change`.
    `tube` is None without a plan. `age` counts the ticks since the plan was made.
    """

    def __init__(self) -> None:
        self._drop()

    def make(self, tube: Tube, safe_steps: float) -> None:
        """Follow a new plan, which is proved for this many steps."""
        self.tube: Tube | None = tube
        self._promised, self._claimed = safe_steps, True
        self._seen: list[Array] = []
        self.age = 0
        # The law goes by its own inputs: what rounding adds to them counts as a disturbance.
        self._inputs = [tube.y.take(tube.policy.horizon.v[0])]

    @property
    def safe_steps(self) -> float:
        return max(self._promised - self.age, 0) if self._claimed else 0

    @property
    def leads(self) -> bool:
        """Whether the plan comes before recovery."""
        return self._promised > self.age

    @property
    def for_ever(self) -> bool:
        return self.safe_steps == math.inf

    def advance(self, sensor: Sensor, state: Array) -> None:
        """A tick has passed, and the plant has kept to its model. `state` is the sensor's reading.

        The law's estimates take the plan's own inputs and signals, as its proof does.
        """
        if self.tube is None:
            return
        self.age += 1
        horizon = self.tube.policy.horizon
        seen: Array | None = state
        if self.age > horizon.T:
            return
        if self.age > 1 or not equal(self._inputs[0], sensor.buffer.input(1)):
            signals = self.tube.y.take(horizon.all_d[horizon.system.n_d :][: self.age])
            seen = sensor.state_under(np.array(self._inputs), signals)
        if seen is None:
            self._drop()
        elif self.age < horizon.T:
            self._seen.append(seen)

    def input(self, history: Array) -> Array | None:
        """The plan's input for the newest state; None without a plan, or once it has run out.

        A plan that ends in the invariant set never does: the set's gain follows it. Call
        this once per tick.
        """
        if self.tube is None:
            return None
        horizon = self.tube.policy.horizon
        if self.age < horizon.T:
            u = self.tube.feedback(np.concatenate(self._seen))
        elif horizon.invariant is not None:
            states = history[: horizon.system.n_past_states]
            own = self._inputs[len(self._inputs) - horizon.system.n_b :]
            u = horizon.invariant.gain @ np.concatenate([states, *own]) + horizon.invariant.offset
        else:
            return None
        self._inputs = [*self._inputs[-horizon.T :], u]
        return u

    def on_signals(self, signals: Array, error: Array | float) -> None:
        """Drop a plan whose signals cannot be right, if these n_d + L rows are within `error`."""
        if self.tube is not None and self.age < self.tube.policy.horizon.T:
            horizon = self.tube.policy.horizon
            n_d, left = horizon.system.n_d, horizon.T - self.age
            own = self.tube.y.take(horizon.all_d[n_d + self.age : n_d + horizon.T])
            band = horizon.sampled.signal_error + error
            band = band + 1e-12 * (abs(own) + band)  # the difference is rounded
            if not (abs(signals[n_d : n_d + left] - own) <= band).all():
                self._drop()

    def on_missed_tick(self) -> None:
        """A sample was lost, or something else was in control: the law has missed a step."""
        self._drop()

    def on_failed_assumption(self) -> None:
        """The stream shows that the samples or the commands may not be what they seem. The plan
        is still the best guess, and is followed, but nothing more is claimed of it."""
        self._claimed = False

    def on_model_violation(self) -> None:
        self._drop()

    def on_change(self, age: int) -> None:
        """The buffer's slot of this age is not what it was, or is in doubt."""
        if self.tube is not None and age <= self.age + self.tube.policy.horizon.memory:
            self._drop()

    def on_run_out(self) -> None:
        """The command does not come from the plan."""
        self._drop()

    def _drop(self) -> None:
        self.tube, self._promised, self._seen, self.age = None, 0, [], 0
        self._claimed = False

"""From the ring buffer to the history that a plan starts from, with  |true - estimate| <= error.

That bound holds only if nothing that it rests on is assumed, and the data fit the model.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.estimation.prior import Prior
from delay_mpc_ros.estimation.ring_buffer import NONE, STALE, RingBuffer
from delay_mpc_ros.problem.problem import Problem, sampled, system_of, wants_backup
from delay_mpc_ros.problem.values import LARGEST_NUMBER


class Reading(NamedTuple):
    """`error` bounds that of the newest state. `doubt` is the estimator's.

    `complete`: nothing that the bound rests on is assumed. `checked`: the model check could run.
    `departure` takes the bias so far, and gives what the newest data make of it.
    """

    history: Array
    state: Array
    error: Array
    complete: bool
    checked: bool
    violated: bool
    departure: Callable[[Array], Array]
    doubt: Array


class Sharing(NamedTuple):
    """What the sensors of all bands have in common. The first of them makes the `buffer`."""

    prior: Prior | None = None
    buffer: RingBuffer | None = None


class Sensor(ABC):
    """What both kinds share. A reading takes `depth` ticks more than a step of the model does.

    `span` is the count of slots after which a buffer has filled. The buffer is longer, by
    `spare` slots and by those that a prediction within the span was made from.
    """

    bounds_losses: bool
    """Whether claims go on over a lost sample, or an input that is one of two."""

    def __init__(self, problem: Problem, noise: Array, depth: int, spare: int, shared: Sharing):
        self._system = system = system_of(problem)
        self.span = max(system.n_a, system.n_b, system.n_d) + depth + 2
        length = self.span + max(self.span + problem.horizon, spare)
        n_kept = len(shared.prior.states) if shared.prior else 0
        self.buffer = shared.buffer or RingBuffer(
            noise, system.n_u, system.n_s, length, self.span - 1, n_kept
        )
        self.depth = depth + 1  # slots whose samples or steps enter a reading
        self._past_signals = self.buffer.view(NONE, NONE, (system.n_d, 1))
        self._rest = self.buffer.view(NONE, (system.n_b, 0), (system.n_d, 0), system.has_offset)
        self._newest, self._usual_bounds = self.buffer.view((0, 0), NONE), noise
        self._holds_input = self.bounds_losses or wants_backup(problem)
        self._noise = sampled(problem).noise
        self._unknown = np.full(system.n_x, np.inf)

    def past_signals(self) -> Array:
        """The n_d rows before the newest."""
        return self.buffer.take(self._past_signals).reshape(-1, self._system.n_s)

    def last_feed(self) -> Array:
        """The signals and the offset's 1 that led to the newest slot."""
        return self.buffer.take(self._rest, 1)[(self._system.n_b + 1) * self._system.n_u :]

    def beyond_noise(self) -> Array:
        """How much further than a measured sample the newest one may be off."""
        return np.asarray((self.buffer.bounds(self._newest) - self._usual_bounds).clip(0))

    def fill(self, states: Array | None, inputs: Array | None, signals: Array | None) -> None:
        """Start again, from a past where that is known."""
        self.buffer.fill(states, inputs, signals)

    def push(self, sample: Array, signal: Array) -> None:
        self.buffer.push(self.entry_of(sample), signal)
        self._derive()

    def push_lost(self, signal: Array) -> Array:
        """A prediction takes the sample's place, and is the result."""
        self.buffer.push_lost(signal, self._holds_input)
        self._derive()
        return self.sample_of(self.buffer.sample()).copy()

    def mark_input_assumed(self, held: bool) -> None:
        """With `held`, the plant took the newest input or the one before it."""
        self.buffer.doubt_input(either=held and self.bounds_losses)

    def _derive(self) -> None:
        """Each prediction that is new, or whose past has changed; the oldest first."""
        buffer = self.buffer
        while stale := buffer.marked(STALE, buffer.length):
            age = stale.bit_length() - 1
            self._keep_estimates(age)
            if buffer.holds(age + self.span - 1):
                self._predict(age)
            else:
                buffer.predict(age, buffer.sample(age), None)
        self._keep_estimates(0)

    @abstractmethod
    def _keep_estimates(self, age: int) -> None:
        """Bring the estimates of all slots before this one up to date, if any are kept."""

    @abstractmethod
    def _predict(self, age: int) -> None:
        """Put a lost sample's prediction into the buffer."""

    @abstractmethod
    def read(self) -> Reading:
        """The newest slot's history, checked against the model where that is to hold."""

    @abstractmethod
    def state_under(self, inputs: Array, signals: Array) -> Array | None:
        """The newest state, as it would be read had the last slots held these rows.

        None if the data show that the model cannot hold with them.
        """

    @abstractmethod
    def states(self, age: int = 0) -> Array:
        """The history's states, as far as they are known."""

    @abstractmethod
    def holding_input(self, sample: Array, signal: Array, units: Array) -> Array:
        """The input under which a plant rests at this sample."""

    def history_error(self, reading: Reading) -> Array:
        """A bound on the error of each state in a complete reading's history."""
        return np.zeros(self._system.n_past_states)

    def resting_state(self, sample: Array, signal: Array) -> Array:
        """Of a plant that rests at this sample."""
        return self.entry_of(sample)

    def shift(self, offset: Array) -> None:
        """Samples are measured from another origin from now on, such as a whole turn away."""
        system = self._system
        self.buffer.shift(self.entry_of(offset))
        shown = system.C @ system.at_rest[: system.n_past_states, : system.n_x]
        errors = system.whole_errors @ system.at_rest[:, : system.n_x]
        rows = np.vstack([shown, system.drift[:, : system.n_x], *errors])
        wanted = np.concatenate([offset, np.zeros(len(rows) - len(offset))])
        if not np.allclose(rows @ np.linalg.lstsq(rows, wanted, rcond=None)[0], wanted):
            self.buffer.mark_assumed()  # the model has an origin of its own

    def expected(self) -> Array:
        """The next sample, by the nominal model."""
        with np.errstate(all="ignore"):
            return np.asarray(self._system.C @ self._next_states(self.whole()))

    def motion(self) -> tuple[Array, Array]:
        """How far each output moves in a period about now; and what errors and noise add."""
        system, whole = self._system, self.whole()
        now, before = system.C @ whole[: system.n_past_states], self.buffer.sample(1)
        following = system.C @ self._next_states(whole)
        shown = abs(system.C) @ np.tile(system.error_bound(whole), system.n_a + 1)
        moved = np.fmax(abs(following - now), abs(now - self.sample_of(before)))
        return moved, shown + self._noise

    def entry_of(self, sample: Array) -> Array:
        """What the buffer holds of a sample."""
        return sample

    def sample_of(self, entry: Array) -> Array:
        """The sample behind an entry of the buffer."""
        return entry

    def whole(self, age: int = 0) -> Array:
        """What `System.whole` multiplies at a slot."""
        return np.concatenate([self.states(age), self.buffer.take(self._rest, age)])

    def _next_states(self, whole: Array) -> Array:
        """The history's states one step on, by the nominal model."""
        system = self._system
        states = np.concatenate([whole[system.n_x : system.n_past_states], system.whole @ whole])
        return np.asarray(np.nan_to_num(states).clip(-LARGEST_NUMBER, LARGEST_NUMBER))

"""What the stream, the nodes, replay and the simulator know of a controller or a path follower."""

from typing import Protocol

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.core import Core
from delay_mpc_ros.control.sample_format import SampleFormat
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.problem import Problem


class Feedback(Protocol):
    """Samples go in, and steps come out. What a sample means is its own affair.

    `core` is the controller of the model's outputs behind it. All that is told of inputs, signals
    and references goes there.
    """

    problem: Problem
    samples: SampleFormat
    idle_speed: float | None
    """The speed that goes out beside an input which no step has computed; None if none does."""

    @property
    def core(self) -> Core: ...

    def reset(self, states: Array | None, inputs: Array | None) -> None:
        """Start again as a new one would, from a past where that is known."""

    def restart(self, last_input: Array | None = None) -> None:
        """Forget the past, and keep what was asked for. A rate limit counts from `last_input`."""

    def step(self, sample: Array, started: float, elapsed: float, trusted: bool = True) -> Step:
        """`started` is by `perf_counter`; `elapsed` seconds of the deadline had gone by then.

        Unless `trusted`, an assumption is known to have failed, and nothing is claimed.
        """

    def coast(self) -> tuple[Array, Step]:
        """A tick whose sample is lost: its prediction, and the uncertified answer to that."""

    def observe(self, sample: Array | None) -> None:
        """A tick with no command; None for a lost sample."""

    def brake_blind(self) -> tuple[Array, float] | None:
        """Samples have stopped: the next input and speed of a vehicle's stop, while it lasts."""

    def motion(self) -> tuple[Array, Array]:
        """How far each entry moves in a period about now; and what errors and noise add."""

"""A problem as the rest of the package works with it: dense arrays, tick by tick."""

from dataclasses import dataclass
from functools import cached_property

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.riccati import terminal_weight
from delay_mpc_ros.problem.system import System


@dataclass(frozen=True, eq=False)
class Sampled:
    """The inner side of a `Problem`. It has one state set and one input set per certified step."""

    system: System
    state_sets: tuple[Polytope, ...]
    input_sets: tuple[Polytope, ...]
    Q: Array
    R: Array

    @cached_property
    def lq_weight(self) -> Array:
        """The cost of a history from there on, for ever, if no limit is met."""
        return terminal_weight(self.system, self.Q, self.R)

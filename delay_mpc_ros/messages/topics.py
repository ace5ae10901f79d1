"""Which topics a problem's controller has. Here a path follower is told from a controller."""

from typing import NamedTuple

from delay_mpc_ros.problem.problem import Problem


class Topics(NamedTuple):
    vectors: tuple[str, ...]
    """Those with a layout that it listens to, beside `state`."""
    paths: tuple[str, ...]
    """Those that carry a nav_msgs/Path. It cannot work without them."""
    beside_inputs: tuple[str, ...]
    """What a command holds after the inputs."""


def topics_of(problem: Problem, guard: bool = False) -> Topics:
    """A guard has no goal of its own, so it takes proposals in place of a reference."""
    if problem.path is not None:
        return Topics(vectors=("applied_input",), paths=("path",), beside_inputs=("speed",))
    signals = ("signals",) if problem.signals else ()
    wish = "proposed" if guard else "reference"
    return Topics(vectors=("applied_input", wish, *signals), paths=(), beside_inputs=())

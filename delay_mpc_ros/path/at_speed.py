"""A path problem's model at one speed."""

from dataclasses import replace

from delay_mpc_ros.problem.problem import Problem, family_of, system_of
from delay_mpc_ros.problem.system import System


def system_at(problem: Problem, speed: float) -> System:
    """Sampled exactly, at the nearest speed of its range and at the middle of the other ranges.

    The nominal model is only the centre of their cover, which need not move as any vehicle does.
    """
    family = family_of(problem)
    values = (family.lower + family.upper) / 2
    values[[name == "speed" for name in family.names]] = speed
    whole = family.whole(values.clip(family.lower, family.upper), family.delays[0])
    return replace(system_of(problem), whole=whole)

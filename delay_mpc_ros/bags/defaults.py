"""The window and the offset gain that a bag's controller had, where its problem gives none."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from delay_mpc_ros.bags.writer import DEFAULTS, NOTE
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.estimator import Estimator
from delay_mpc_ros.estimation.exact import needs_estimator
from delay_mpc_ros.planning.offset_gain import USUAL_GAIN
from delay_mpc_ros.problem.bands import measured_of
from delay_mpc_ros.problem.conditioning import setting_up
from delay_mpc_ros.problem.problem import Problem, sampled, with_sampled


def with_recorded_defaults(problem: Problem, notes: Mapping[str, Mapping[str, str]]) -> Problem:
    """A bag of this package that names no rules is from before either default was ever adapted.

    Its controller had no bands and no prior, so a problem that has them keeps its own window.
    """
    if NOTE not in notes or DEFAULTS in notes[NOTE]:
        return problem
    inner = sampled(problem)
    if inner.offset_gain is None:
        inner = replace(inner, offset_gain=USUAL_GAIN)
    is_plain = not (inner.prior or measured_of(problem).names)
    if inner.window is None and is_plain and needs_estimator(problem):
        with suppress(ProblemError), setting_up(problem):  # one that is refused may get a prior
            inner = replace(inner, window=Estimator(problem).first_window)
    return with_sampled(problem, inner)

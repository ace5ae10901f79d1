"""Whether a path problem's input is a steering angle, and what a drive makes of one at rest."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.control.step import Step
from delay_mpc_ros.problem.bands import model_at
from delay_mpc_ros.problem.problem import Problem, speeds_of

_SHORTEST = 1e-3  # metres; an input that a steady bend needs less of is the angle's rate

AnyStep = TypeVar("AnyStep", bound=Step)


def wheelbase_of(problem: Problem) -> float:
    """The model's steering angle per curvature in a steady bend; 0 if its input is no such angle.

    A turn rate turns the vehicle equally fast at any speed, and a steering angle does not. Where
    `speed` has no range to show that, the signal `curvature` stands for a steering angle.
    """
    if problem.path is None or problem.n_u != 1 or len(problem.signals) != 1:
        return 0.0
    if not np.abs(problem.U.bounds).max() < math.pi / 2:  # then it is not in radians
        return 0.0
    slowest, fastest = sorted(speeds_of(problem), key=abs)
    usual = (slowest + 2 * fastest) / 3
    length = _input_per_curvature(problem, usual)
    if slowest == fastest:
        turns = "curvature" not in problem.signals
    else:
        turns = math.isclose(length / usual, _input_per_curvature(problem, fastest) / fastest)
    return 0.0 if turns or not length > _SHORTEST else float(f"{length:.6g}")


def _input_per_curvature(problem: Problem, speed: float) -> float:
    drift, n = model_at(problem, {"speed": speed}).drift, problem.n_x + 1
    signal = 1.0 if "curvature" in problem.signals else speed
    return float(np.linalg.lstsq(drift[:, :n], -signal * drift[:, n], rcond=None)[0][-1])


def tangent_share(wheelbase: float, curvature: float) -> float:
    """A bend takes the angle atan(wheelbase * curvature): this share of a linear model's."""
    angle = wheelbase * curvature
    return math.atan(angle) / angle if angle else 1.0


def centred(step: AnyStep, u: Array) -> AnyStep:
    """The step of a vehicle that is told to stand, and whose drive then centres its steering.

    `u` has that angle of zero. It is not what was planned, so nothing is claimed.
    """
    return replace(
        step, u=u, status="safe_input", rung="none", safe_steps=0, cost=None, slack=None, _tube=None
    )

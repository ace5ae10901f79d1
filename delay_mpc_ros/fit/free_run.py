"""An equation run from its inputs alone, for long.

A prediction one tick ahead leans on the last samples, so it hardly tells a wrong gain, or a lag
from an integrator. A free run does.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal import lfilter

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.difference_equation import (
    Equation,
    Series,
    Shape,
    angles_of,
    polynomial,
    solved,
    whitened,
)

_SLOWEST = 2.0  # time constants that the data must last, or a lag cannot be told from a drift
_OPTIONS = {"ftol": 2e-3, "gtol": 1e-14, "diff_step": 1e-5, "max_nfev": 20}
_FEWEST = 15  # independent errors that a run counts for
_SHORTEST = 300  # rows of a run


def slowest_pole(data: list[Series]) -> float:
    return math.exp(-_SLOWEST / max(len(series.y) for series in data))


def free_errors(equation: Equation, data: list[Series], runs: int = 1) -> Array:
    """Of so many `runs` through each stretch, each from its best start."""
    blocks = (np.r_[1, -equation.weights] @ equation.shape.columns(series) for series in data)
    parts = (np.array_split(each, np.clip(len(each) // _SHORTEST, 1, runs)) for each in blocks)
    return whitened(equation.A, [run for own in parts for run in own])


def independent(errors: Array) -> int:
    """Errors that wander slowly are few in effect: about as many as their changes of sign."""
    return max(int(np.count_nonzero(np.diff(uniform_filter1d(errors, 5) > 0))), _FEWEST)


def sways(equation: Equation, data: list[Series]) -> bool:
    """Whether it swings so slowly that the data hold few cycles. That can mimic any trend."""
    cycles = abs(np.angle(equation.poles)) * max(len(series.y) for series in data) / (2 * np.pi)
    return bool(((cycles > 0.01) & (cycles < 3) & (abs(equation.poles) > 0.9)).any())


def ramps(equation: Equation, data: list[Series]) -> bool:
    """Whether the largest step response grows on, as an integrator's must, or a zero cancels it."""
    ticks = max(sum(len(series.y) for series in data) // 4, 50)
    sizes = np.ptp(np.vstack([series.w for series in data]), axis=0)
    steps = (
        abs(lfilter(b, equation.A, np.full(2 * ticks, sizes[j]))) for j, b in equation.b.items()
    )
    step = max(steps, key=lambda step: step[: ticks // 4].max(), default=np.zeros(2 * ticks))
    return bool(step[-1] > 1.7 * step[:ticks].max())


def fitted_freely(shape: Shape, data: list[Series], poles: Array, real: bool = False) -> Equation:
    """The stable equation whose free runs are best, from a guess at its poles. Its C is its A."""
    runs, size = [shape.columns(s) for s in data], max(float(np.ptp(s.y)) for s in data)
    radius = slowest_pole(data)

    def given(angles: Array) -> tuple[Array, Array]:
        A: np.ndarray = np.poly(np.tanh(angles)) if real else polynomial(angles, 1.0)
        A = A * radius ** np.arange(shape.order + 1)
        rows = [np.vstack([A @ run[: len(A)], run[len(A) :]]) for run in runs]
        weights, errors = solved(whitened(A, rows))
        return np.r_[-A[1:], weights], errors / size

    start = angles_of(poles / radius, 1.0).clip(-7, 7)
    if real:
        start = np.arctanh(np.sort(abs(poles) / radius).clip(0, 0.999)) * np.linspace(
            0.7, 1, len(poles)
        )
    found = least_squares(lambda at: given(at)[1], start, bounds=(-9, 9), **_OPTIONS)
    weights = given(found.x)[0]
    angles = angles_of(np.roots(np.r_[1, -weights[: shape.order]]))
    return Equation(shape, angles, weights, size**2 * float(np.mean(found.fun**2) + 1e-18))


def with_own_noise(equation: Equation, data: list[Series]) -> Equation:
    """With the C that suits its weights."""
    size = math.sqrt(equation.variance)
    left = [np.r_[1, -equation.weights] @ equation.shape.columns(s) / size for s in data]
    starts = equation.angles.clip(-5.9, 5.9), angles_of(0.7 * equation.poles)

    def errors(angles: Array) -> Array:
        return whitened(polynomial(angles), left)

    start = min(starts, key=lambda at: float(np.sum(errors(at) ** 2)))
    found = least_squares(errors, start, bounds=(-6, 6), **_OPTIONS)
    return replace(equation, angles=found.x, variance=size**2 * float(np.mean(found.fun**2) + 1e-9))

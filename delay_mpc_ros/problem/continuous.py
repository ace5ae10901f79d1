"""Make a problem from a continuous-time model."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem import values
from delay_mpc_ros.problem.problem import Problem


def from_continuous(
    A: ArrayLike, B: ArrayLike, dt: float, delay: float = 0.0, **rest: Any
) -> Problem:
    """The exact sampled form of  dx/dt = A x(t) + B u(t - delay),  with u held for `dt` seconds.

    A delay that is no whole number of periods spreads B over two lags. `rest` goes to `Problem`,
    and is in discrete time: `horizon` is required.
    """
    dt = values.positive("dt", dt)
    seconds = values.numbers("delay", delay)
    if seconds.ndim or seconds < 0:
        raise ProblemError("delay", f"expected seconds, zero or more; got {delay!r:.60}")
    n_x = len(np.atleast_1d(values.numbers("A", A)))
    n_u = max(values.numbers("B", B).size // max(n_x, 1), 1)
    both = np.zeros((n_x + n_u, n_x + n_u))
    both[:n_x, :n_x] = values.matrix("A", A, n_x, n_x, "a row and a column per state")
    both[:n_x, n_x:] = values.matrix("B", B, n_x, n_u, "a row per state, a column per input")

    def flow(part: float) -> tuple[Array, Array]:
        result = expm(both * part * dt)
        return result[:n_x, :n_x], result[:n_x, n_x:]

    periods = round(float(seconds) / dt, 9)  # 0.3 / 0.1 is a whole number
    lag, late = math.floor(periods), periods % 1
    afterwards, of_newer = flow(1 - late)
    by_lag = {lag: of_newer} | ({lag + 1: afterwards @ flow(late)[1]} if late else {})
    return Problem(A=flow(1.0)[0], B=by_lag, dt=dt, **rest)

"""From continuous time to ticks, with the inputs and signals held over each period."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import expm

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.problem.system import Terms
from delay_mpc_ros.problem.values import LARGEST_NUMBER


def periods(seconds: float, dt: float) -> tuple[int, float]:
    """The whole periods in a delay, and the part of one that is left."""
    count = min(seconds / dt, LARGEST_NUMBER)
    if abs(count - round(count)) < 1e-9:  # 0.3 / 0.1 is a whole number
        return round(count), 0.0
    return math.floor(count), count % 1


def ticks_reached(seconds: float, dt: float) -> int:
    """The largest lag that a delay brings into the sampled model."""
    lag, late = periods(seconds, dt)
    return lag + (late > 0)


def sample(
    model: Terms, n_x: int, dt: float, delay: float | Array = 0, held: Sequence[int] = ()
) -> Terms:
    """The sampled form of a model whose lags are in seconds, with the inputs later by `delay`.

    That is one number, or one for each command from the newest on, which must arrive in order.
    It is exact unless a state is delayed: then the past is taken as linear between samples. The
    rows of the states in `held` give no derivative, but the value itself. The model may be a stack.
    """
    delayed = {lag: matrix for lag, matrix in model.A.items() if ticks_reached(lag, dt)}
    present = sum((model.A[lag] for lag in model.A if lag not in delayed), np.zeros((n_x, n_x)))
    flow = _Flow(present * dt, dt, ramps=bool(delayed))
    follows = np.isin(np.arange(n_x), held)[:, None] if held else None

    def driven(lagged: Mapping[Any, Array], later: float) -> dict[int, Array]:
        found: dict[int, Array] = {}
        for seconds, matrix in lagged.items():
            lag, late = periods(seconds + later, dt)
            if follows is not None and matrix[..., list(held), :].any():
                _add(found, lag - (late == 0), matrix * follows)
                matrix = matrix * ~follows
            afterwards, step, _ = flow(1 - late)
            _add(found, lag, step @ matrix)
            if late:
                _add(found, lag + 1, afterwards @ flow(late)[1] @ matrix)
        return found

    def driven_in_turn(lagged: Mapping[Any, Array], delays: Array) -> dict[int, Array]:
        """Each command acts from its arrival on, less what the next one takes over."""
        found: dict[int, Array] = {}
        for seconds, matrix in lagged.items():
            newer = np.zeros_like(matrix, float)
            for age, later in enumerate(delays):
                lag, late = periods(seconds + later, dt)
                part = min(max(age + 1 - lag - late, 0.0), 1.0)
                onwards = flow(part)[1] @ (matrix if follows is None else matrix * ~follows)
                if follows is not None and lag + late <= age + 1:
                    onwards = onwards + matrix * follows
                _add(found, age, onwards - newer)
                newer = onwards
        return found

    A = {0: flow(1.0)[0]}
    B = driven_in_turn(model.B, delay) if isinstance(delay, np.ndarray) else driven(model.B, delay)
    E = driven(model.E, 0)
    offset = None if model.offset is None else flow(1.0)[1] @ model.offset[..., None]
    if follows is not None:
        A[0] = A[0] * ~follows
        if offset is not None:
            offset = np.where(follows, np.asarray(model.offset)[..., None], offset)
    for seconds, matrix in delayed.items():
        lag, late = periods(seconds, dt)
        afterwards, step, ramp = flow(1 - late)
        _add(A, lag, (step - ramp) @ matrix)
        _add(A, lag - 1, ramp @ matrix)
        if late:
            _, step, ramp = flow(late)
            _add(A, lag, afterwards @ ((1 - late) * step + ramp) @ matrix)
            _add(A, lag + 1, afterwards @ (late * step - ramp) @ matrix)
    if -1 in A:  # a delay below one period reaches the state that is being computed
        loop = A.pop(-1)
        if np.abs(np.linalg.eigvals(loop)).max() >= 1:
            raise ProblemError("dt", "too long for a state that is delayed by less than a period")
        back = np.linalg.inv(np.eye(n_x) - loop) * reach(loop)
        A, B, E = ({lag: back @ matrix for lag, matrix in part.items()} for part in (A, B, E))
        offset = None if offset is None else back @ offset
    return Terms(A, B, E, None if offset is None else offset[..., 0])


def between_samples(C: Mapping[Any, Array], dt: float) -> dict[int, Array]:
    """An output's matrices by tick, with the state taken as linear between samples."""
    found: dict[int, Array] = {}
    for seconds, matrix in C.items():
        lag, late = periods(seconds, dt)
        _add(found, lag, (1 - late) * matrix)
        if late:
            _add(found, lag + 1, late * matrix)
    return found


class _Flow:
    """What a state, a unit step and a ramp of one per period lead to, after part of a period."""

    def __init__(self, per_period: Array, dt: float, ramps: bool):
        n = self._n = per_period.shape[-1]
        self._generator = np.tile(np.eye((2 + ramps) * n, k=n), (*per_period.shape[:-2], 1, 1))
        self._generator[..., :n, :n] = per_period
        self._dt, self._known = dt, dict[float, tuple[Array, Array, Array]]()
        self._linked = np.tile(reach(per_period), 2 + ramps)

    def __call__(self, part: float) -> tuple[Array, Array, Array]:
        if part not in self._known:
            n = self._n
            with np.errstate(all="ignore"):
                top = expm(self._generator * part)[..., :n, :]
            if not np.abs(top).max() <= LARGEST_NUMBER:
                raise ProblemError(
                    "dt",
                    f"the model grows beyond all bounds within {self._dt:g} s; "
                    "are dt and the model both in seconds?",
                )
            top = np.where(self._linked, top, 0.0)
            driven = self._dt * top[..., n:]
            self._known[part] = top[..., :n], driven[..., :n], driven[..., n:]
        return self._known[part]


def reach(matrix: Array) -> Any:
    """Which state can move which. Elsewhere the sampled model has exact zeros."""
    return _closure((matrix != 0).tobytes(), matrix.shape)


@lru_cache(maxsize=16)
def _closure(pattern: bytes, shape: tuple[int, ...]) -> Any:
    n = shape[-1]
    linked = np.frombuffer(pattern, bool).reshape(shape) | np.eye(n, dtype=bool)
    for _ in range(n.bit_length()):
        linked = linked @ linked
    return linked


def _add(lagged: dict[int, Array], lag: int, matrix: Array) -> None:
    lagged[lag] = lagged.get(lag, 0) + matrix

"""Errors of free runs over short windows, each from the start that suits it best.

No measured output is fed back, so noise does not bias the fit; and the windows are short enough
for integrators and unstable plants.
"""

import copy
from typing import Any

import numpy as np

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError, ProblemError
from delay_mpc_ros.fit.log import Log
from delay_mpc_ros.fit.parametric_model import Equations
from delay_mpc_ros.fit.track import Drive
from delay_mpc_ros.problem.formulas import Point
from delay_mpc_ros.problem.problem import speeds_of

_GROWTH = 5.0  # e-foldings of an unstable model within a window, at most
_FEWEST, _MOST = 4, 240  # windows
_SPEEDS = 4  # at which the model is sampled; between them it is a polynomial
_PIECES = 16  # likewise for a speed that is cut into bands; between them the model is linear
_HOPELESS = 1e6  # the error of a model that cannot be run


class Windows:
    """Each has `lead` ticks of inputs before its outputs, so that is the longest delay.

    With `every` they overlap and leave out nothing, and `places` has each one's stretch and row.
    """

    def __init__(self, equations: Equations, log: Log, every: bool = False):
        self._equations, problem = equations, equations.problem
        shape, self._C = equations.family.shape, equations.family.C
        longest = max(map(len, log.stretches), default=0)
        present = max(shape.n_b, shape.n_d)
        self.lead = max(present + 1, 0 if every else min(max(3 * present, 30), longest // 5))
        own = equations.sampled(equations.start).A
        growth = np.log(max(np.abs(np.linalg.eigvals(sum(own.values()))).max(initial=0), 1 + 1e-9))
        least = 3 * self._C.shape[1] // len(self._C) + 5
        wanted = max(4 * problem.horizon, problem.lookahead or 0, 40)
        length = int(max(min(wanted, _GROWTH / growth, len(log) / 8, longest - self.lead), least))
        size = self.lead + length
        starts = []
        for i, stretch in enumerate(log.stretches):
            if (last := len(stretch) - size) >= 0:
                rows = [*range(0, last, length // 2), last] if every else range(0, last + 1, length)
                starts += [(i, row) for row in rows]
        if len(starts) < _FEWEST:
            raise InputError(
                f"too little data for this model: record at least "
                f"{2 * (self.lead + _FEWEST * length) * log.dt:.3g} s without a gap"
            )
        starts = starts if every else [starts[i] for i in _spread(len(starts))]
        self.places = np.array(starts) + np.array([0, self.lead])
        parts = [log.stretches[i].part(row, row + size, log.dt) for i, row in starts]
        self._inputs = np.array([part.inputs for part in parts])
        self._signals = np.array([part.signals for part in parts])
        self._outputs = np.array([part.outputs[self.lead :] for part in parts])
        self._speeds: list[Any] = [None]
        self._weights = np.ones((len(parts), length, 1))
        drives = [part.speeds[self.lead :] for part in parts if isinstance(part, Drive)]
        if drives and "speed" in equations.family.model.parameters.measured:
            self._speeds, self._weights = _piecewise(np.clip(drives, *speeds_of(problem)))
        elif drives and "speed" in problem.parameters:
            self._speeds, self._weights = _polynomial(np.array(drives))
        steps = np.diff(self._outputs, axis=1).std(axis=(0, 1))
        self.scale = np.where(steps > 0, steps, 1.0)

    def __len__(self) -> int:
        return len(self._outputs)

    def chosen(self, which: Any) -> "Windows":
        twin = copy.copy(self)
        for name in ("_inputs", "_signals", "_outputs", "_weights", "places"):
            setattr(twin, name, getattr(self, name)[which])
        return twin

    def few(self, count: int) -> "Windows":
        return self.chosen(_spread(len(self), count))

    def errors(self, values: Point) -> Array:
        """By window, tick and output, in units of `scale`."""
        try:
            with np.errstate(all="ignore"):
                found = self._errors(values)
        except (ProblemError, ArithmeticError, ValueError, np.linalg.LinAlgError):
            found = np.full(self._outputs.shape, _HOPELESS)
        return np.clip(np.nan_to_num(found, nan=_HOPELESS), -_HOPELESS, _HOPELESS)

    def _errors(self, values: Point) -> Array:
        models = [self._equations.sampled(values, speed) for speed in self._speeds]
        count, length, _ = self._outputs.shape
        n_x = self._equations.problem.n_x
        lags = max(self._C.shape[1] // n_x - 1, *(max(model.A, default=0) for model in models))
        n = (lags + 1) * n_x
        A, driven = np.zeros((len(models), n_x, n)), np.zeros((count, length, n_x))
        for i, model in enumerate(models):
            for lag, matrix in model.A.items():
                A[i, :, n - (lag + 1) * n_x : n - lag * n_x] = matrix
            push = np.zeros_like(driven) + (0 if model.offset is None else model.offset)
            for lagged, data in ((model.B, self._inputs), (model.E, self._signals)):
                for lag, matrix in lagged.items():
                    if not -1 <= lag <= self.lead:
                        raise ValueError
                    ticks = np.minimum(np.arange(length) - lag, length - 1) + self.lead
                    push += data[:, ticks] @ matrix.T
            driven += self._weights[..., i, None] * push
        steps = np.tensordot(self._weights, A, 1)
        C = np.pad(self._C, ((0, 0), (n - self._C.shape[1], 0))) / self.scale[:, None]
        # The last column is the run from rest, and the others what each entry of the start adds.
        state = np.tile(np.eye(n, n + 1), (count, 1, 1))
        runs = np.empty((count, length, len(C), n + 1))
        for k in range(length):
            runs[:, k] = C @ state
            new = steps[:, k] @ state
            new[..., -1] += driven[:, k]
            state = np.concatenate([state[:, n_x:], new], axis=1) if lags else new
        flat = runs.reshape(count, -1, n + 1)
        free, left = flat[..., :-1], (self._outputs / self.scale).reshape(count, -1) - flat[..., -1]
        free = free / np.maximum(np.linalg.norm(free, axis=1, keepdims=True), 1e-300)
        basis, sizes, _ = np.linalg.svd(free, full_matrices=False)
        basis = basis * (sizes > 1e-9)[:, None]
        explained = basis @ (basis.transpose(0, 2, 1) @ left[..., None])
        return np.asarray(left - explained[..., 0]).reshape(self._outputs.shape)


def _spread(count: int, most: int = _MOST) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _piecewise(speeds: Array) -> tuple[list[Any], Array]:
    """As `_polynomial`, for a wide range. Pieces are short near rest, as slip needs."""
    low, high = speeds.min(), max(speeds.max(), speeds.min() + 1e-6)
    first, last = np.sign([low, high]) * np.sqrt(np.abs([low, high]))
    roots = np.linspace(first, last, _PIECES)
    nodes = roots * abs(roots)
    weights = [np.interp(speeds, nodes, own) for own in np.eye(_PIECES)]
    return list(nodes.tolist()), np.stack(weights, axis=-1)


def _polynomial(speeds: Array) -> tuple[list[Any], Array]:
    """Some speeds, and the weight of each one's model at every tick."""
    middle, half = (speeds.max() + speeds.min()) / 2, max(np.ptp(speeds) / 2, 1e-6)
    nodes = np.polynomial.chebyshev.chebpts1(_SPEEDS)
    powers = ((speeds - middle) / half)[..., None] ** np.arange(_SPEEDS)
    inverse = np.linalg.inv(np.vander(nodes, increasing=True))
    return list((middle + half * nodes).tolist()), powers @ inverse

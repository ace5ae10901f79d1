"""The least noise and disturbance that explain the data.

For true states X, the model's residuals and the samples' residuals are both linear. So the least
scales s and t with  |residual| <= s disturbance + model error  and  |y - C x| <= t noise  solve a
sparse linear program. More of one needs less of the other, and the pair with the narrowest tube at
the horizon is taken.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linprog
from scipy.sparse.linalg import spsolve

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.errors import InputError
from delay_mpc_ros.estimation.window_fit import WindowFit
from delay_mpc_ros.fit.log import Log, Stretch
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.system import System

MARGIN = 1.25  # on both bounds: the data's worst case is not the worst to come
_PIECE, _OVERLAP = 240, 60  # rows; a proof spans no more than a window and a horizon
_HARDEST = 2  # pieces that enter the program, by each measure of hardness
_LEAST_SHARE = 0.05  # of the given proportion: no machine is pushed as little as in one recording
_FLOOR = 1e-6  # of an output's range: exact data still get a bound


class _Piece(NamedTuple):
    """steps @ X - known are the model's residuals, and samples @ X - measured the samples'."""

    steps: sparse.csr_matrix
    known: Array
    samples: sparse.csr_matrix
    measured: Array
    allowed: Array  # what the model's own errors explain of each step
    hardness: Array


def _banded(by_lag: Array, n_x: int, rows: int, columns: int) -> sparse.csr_matrix:
    blocks = np.split(by_lag, by_lag.shape[1] // n_x, axis=1)
    return sparse.csr_matrix(
        sum(sparse.kron(sparse.eye(rows, columns, i), b) for i, b in enumerate(blocks))
    )


def _pieces(
    system: System, stretches: tuple[Stretch, ...], disturbance: Array, noise: Array
) -> list[_Piece]:
    n_x, split, lead = system.n_x, system.n_past_states, max(system.n_b, system.n_d)
    operators: dict[int, tuple[sparse.csr_matrix, ...]] = {}
    found = []
    for stretch in stretches:
        if len(stretch) < lead + system.n_a + 4:
            continue
        lagged = [
            sliding_window_view(values, (n + 1, values.shape[1]))[lead - n :].reshape(
                len(values) - lead, -1
            )
            for values, n in ((stretch.inputs, system.n_b), (stretch.signals, system.n_d))
        ]
        rest = np.hstack([*lagged, np.ones((len(stretch) - lead, int(system.has_offset)))])
        for start in range(0, max(len(rest) - _OVERLAP, 1), _PIECE - _OVERLAP):
            y = stretch.outputs[lead + start :][:_PIECE]
            count, given = len(y), rest[start : start + len(y) - 1]
            if count not in operators:
                step = np.hstack([-system.nominal[:, :split], np.eye(n_x)])
                steps = _banded(step, n_x, count - 1, count + system.n_a)
                samples = _banded(system.C, n_x, count, count + system.n_a)
                weights = 1 / np.r_[np.tile(disturbance, count - 1), np.tile(noise, count)]
                weighted = sparse.diags(weights) @ sparse.vstack([steps, samples])
                normal = weighted.T @ weighted
                normal = normal + sparse.diags(1e-13 * normal.diagonal() + 1e-100)
                operators[count] = (
                    steps,
                    samples,
                    normal.tocsc(),
                    weighted.T @ sparse.diags(weights),
                )
            steps, samples, normal, pull = operators[count]
            known = (given @ system.whole[:, split:].T).ravel()
            X = spsolve(normal, pull @ np.r_[known, y.ravel()])  # smoothed, to size the errors by
            windows = np.hstack([sliding_window_view(X, split)[::n_x][: count - 1], given])
            allowed = np.abs(system.whole_errors @ windows.T).max(axis=0).T
            pushes = (steps @ X - known).reshape(-1, n_x)
            left = np.sign(pushes) * (abs(pushes) - allowed).clip(0) / disturbance
            hardness = [abs(uniform_filter1d(left, n, axis=0)).max() for n in (1, 30)]
            hardness.append((abs(samples @ X - y.ravel()).reshape(y.shape) / noise).max())
            found.append(
                _Piece(steps, known, samples, y.ravel(), allowed.ravel(), np.array(hardness))
            )
    if not found:
        raise InputError(f"too little data: no stretch is longer than the delay of {lead} ticks")
    return found


def _least(pieces: list[_Piece], disturbance: Array, noise: Array, prices: Array) -> Array:
    """The scales (s, t) of least price."""
    blocks, scales, bounds = [], [], []
    for piece in pieces:
        sizes = np.r_[
            np.resize(disturbance, len(piece.known)), np.resize(noise, len(piece.measured))
        ]
        rows = sparse.diags(1 / sizes) @ sparse.vstack([piece.steps, piece.samples])
        wanted = np.r_[piece.known, piece.measured] / sizes
        # About a rough solution, and in unit columns, the program is well scaled.
        rows = rows @ sparse.diags(1 / abs(rows).max(axis=0).toarray().ravel().clip(1e-300))
        normal = (rows.T @ rows + 1e-13 * sparse.identity(rows.shape[1])).tocsc()
        wanted = wanted - rows @ spsolve(normal, rows.T @ wanted)
        free = np.r_[piece.allowed, 0 * piece.measured] / sizes
        which = np.repeat(np.eye(2), [len(piece.known), len(piece.measured)], axis=0)
        blocks.append(sparse.vstack([rows, -rows]))
        scales += [-which, -which]
        bounds += [wanted + free, free - wanted]
    A = sparse.hstack([sparse.csr_matrix(np.vstack(scales)), sparse.block_diag(blocks)], "csr")
    limits = [(0, None)] * 2 + [(None, None)] * (A.shape[1] - 2)
    cost = np.r_[prices / prices.sum(), np.zeros(A.shape[1] - 2)]
    for method, presolve in (("highs-ipm", True), ("highs-ds", True), ("highs-ipm", False)):
        result = linprog(
            cost,
            A,
            np.concatenate(bounds),
            bounds=limits,
            method=method,
            options={"presolve": presolve},
        )
        if result.x is not None:
            return np.asarray(result.x[:2])
    raise InputError(f"the bounds could not be found: {result.message}")


def tube_parts(problem: Problem, disturbance: Array, noise: Array, window: int) -> Array:
    """What the disturbance and the noise each give a prediction's tube: (2, outputs)."""
    inner = sampled(problem)
    system = replace(
        inner.system, disturbance=disturbance, whole_errors=0 * inner.system.whole_errors[:1]
    )
    split, n_x = system.n_past_states, system.n_x
    units = np.r_[np.tile(disturbance, system.n_a + 1), np.ones(system.n_window - split)]
    sizes = np.abs(system.C * units[:split]).max(axis=1)
    fit = WindowFit(
        replace(inner, system=system, noise=noise), max(window, system.n_a + 1), units, sizes
    )
    step = np.vstack([np.eye(split)[n_x:], system.nominal[:, :split]])
    rows, coming = system.C, np.zeros(len(system.C))
    for _ in range(problem.horizon):
        rows, coming = rows @ step, coming + np.abs(rows[:, -n_x:]) @ disturbance
    of_steps, of_samples = np.split(np.abs(rows @ fit.M[fit.present]), [fit.n_steps * n_x], axis=1)
    return np.array(
        [
            coming + of_steps @ np.tile(disturbance, fit.n_steps),
            noise + of_samples @ np.tile(noise, fit.N + 1),
        ]
    )


def least_bounds(problem: Problem, log: Log) -> tuple[Array, Array]:
    """The disturbance of each state and the noise of each output, margin included.

    The problem's own bounds give the proportions. Its model errors count as they are.
    """
    inner = sampled(problem)
    ranges = np.ptp(log.stacked("outputs"), axis=0).clip(1e-300)
    shapes = []
    for given, otherwise in ((inner.disturbance, np.ones(problem.n_x)), (inner.noise, ranges)):
        shape = given if given.any() else 1e-3 * otherwise
        shapes.append(np.maximum(shape, 1e-3 * shape[shape > 0].min()))
    disturbance, noise = shapes
    pieces = _pieces(inner.system, log.stretches, disturbance, noise)
    ranks = np.argsort([-piece.hardness for piece in pieces], axis=0)
    chosen = (
        pieces if len(pieces) <= 3 * _HARDEST else [pieces[i] for i in np.unique(ranks[:_HARDEST])]
    )
    window, floor = problem.window or 20, _FLOOR * (ranges / noise).min()

    def parts(scales: Array) -> Array:
        return np.asarray(
            tube_parts(problem, scales[0] * disturbance, scales[1] * noise, window) @ (1 / ranges)
        )

    # The prices are those of the estimator that suits a pair, so they are taken twice.
    scales, tried = np.ones(2), []
    for _ in range(2):
        scales = _least(chosen, disturbance, noise, parts(scales) / scales)
        scales[1] = max(scales[1], floor, 0.01 * scales[0])
        scales[0] = max(scales[0], _LEAST_SHARE * scales[1])
        tried.append((parts(scales).sum(), *scales))
    _, s, t = min(tried)
    return MARGIN * s * disturbance, MARGIN * t * noise

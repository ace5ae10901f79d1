"""The exact robust QP, assembled once as sparse matrices.

With C = T n_x channels and Y entries of y, its unknowns x are, in order:

    the future part of y     L (n_x + n_u) of them, and the excesses
    the half-widths w        q = horizon.widths @ w, of shape (C,)
    the free entries of Phi  Phi = N diag(q), of shape (Y, C)
    one bound s for each entry of a product with Phi whose sign is not known:  +-entry <= s

Write |r Phi| for the sum of those bounds along the row r @ Phi. The rows are, in order:

    model     dynamics @ y = 0,  and  defect @ Phi = 0 off the diagonal, unless the filter is full
    bounds    +-entry - s <= 0
    cover     +-e @ y + |e Phi| + disturbance_c <= q_c    for each error row e of each channel c
    limits    lower + |r Phi| <= r @ y <= upper - |r Phi|    for each limit r but those of z_0

Under the full filter, |e Phi| is taken of e + defect_c, without column c. These are the conditions
of `certificate`, made linear by N diag(q) = Phi. The history enters the vectors only.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sparse

from delay_mpc_ros.arrays import Array, Mask
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.planning.basis import gain_response
from delay_mpc_ros.problem.conditioning import require_finite, setting_up

Matrix: TypeAlias = sparse.csr_matrix


@dataclass(frozen=True, eq=False)
class ExactQp:
    """Minimise x'Px/2 + c'x subject to A x = b on the first `equalities` rows, and A x <= b after.

    b = constant - margin * scale - shift @ history. Unknowns, rows and cost are scaled to order
    one: `future`, `response` and `widths` map x to y, to Phi (row by row) and to q in the user's
    units, and the cost in those units is `cost_unit` times larger. If there is a solution, there
    is one with |x| <= `largest`, which is infinite where no limit says so.
    """

    P: sparse.csc_matrix
    A: sparse.csc_matrix
    equalities: int
    constant: Array
    scale: Array
    shift: Matrix
    cost_unit: float
    future: Matrix
    response: Matrix
    widths: Matrix
    largest: Array

    def bounds(self, history: Array, margin: float) -> Array:
        return np.asarray(self.constant - margin * self.scale - self.shift @ history)


def assemble(horizon: Horizon) -> ExactQp:
    with setting_up(horizon.problem):
        qp = _assemble(horizon)
        require_finite(qp.P.data, qp.A.data, qp.constant, qp.shift.data)
    return qp


def _assemble(horizon: Horizon) -> ExactQp:
    """Its "core" unknowns are all but the bounds s. It works in the user's units, then scales."""
    n_future, n_widths = len(horizon.future), horizon.widths.shape[1]
    channels = len(horizon.entered)
    full = horizon.problem.filter == "full"
    response, free = _response(horizon)
    n_core = response.shape[1]
    widths = _columns(Matrix(horizon.widths), n_future, n_core)
    is_width = np.zeros(n_core, dtype=bool)
    is_width[n_future : n_future + n_widths] = True

    def on_response(rows: Array) -> Matrix:
        """(k, Y) to (k C, n_core): row i C + c gives entry (i, c) of rows @ Phi."""
        return sparse.kron(Matrix(rows), sparse.identity(channels), format="csr") @ response

    def on_future(rows: Array) -> Matrix:
        return _columns(Matrix(rows[:, horizon.future]), 0, n_core)

    # Each row of `summed` stands for the 1-norm of one row of a matrix times Phi.
    used = horizon.distinct & horizon.widths.any(axis=1)
    covered = np.nonzero(used)[1]
    errors = horizon.errors[used]
    limits = horizon.limits
    planned = ~limits.given
    tubed = (limits.rows * (np.arange(len(planned)) < limits.n_certified)[:, None])[planned]
    summed = np.vstack([errors + horizon.defect[covered] if full else errors, tubed])
    terms = on_response(summed)  # (len(summed) C, n_core)
    if full:  # S has no diagonal block
        keep = np.ones(terms.shape[0])
        keep[np.arange(len(covered)) * channels + covered] = 0
        terms = sparse.diags(keep) @ terms
    terms.eliminate_zeros()
    # A multiple of one half-width has a known sign, and needs no unknown of its own.
    counts = np.diff(terms.indptr)
    plain = (counts == 1) & (abs(terms) @ is_width > 0)
    signed = np.flatnonzero((counts > 0) & ~plain)
    n_abs = len(signed)
    add_up = sparse.kron(sparse.identity(len(summed)), np.ones((1, channels)), format="csr")
    # (len(summed), n): norms @ x is |row Phi| for each row of `summed`.
    norms = sparse.hstack(
        [add_up @ sparse.diags(plain.astype(float)) @ abs(terms), add_up[:, signed]], format="csr"
    )

    n = n_core + n_abs
    blocks: list[tuple[Matrix, Array, Array, Matrix]] = []

    def add(
        rows: Matrix, bound: Array | float, scale: Array | float = 0.0, on_y: Array | None = None
    ) -> None:
        """rows @ x + on_y @ y <= bound - margin * scale, where the bound is finite."""
        count = rows.shape[0]
        rows = _columns(rows, 0, n)
        shift = Matrix((count, len(horizon.past)))
        if on_y is not None:
            rows, shift = rows + _columns(on_future(on_y), 0, n), Matrix(on_y[:, horizon.past])
        bounds, scales = np.broadcast_to(bound, count), np.broadcast_to(scale, count)
        keep = np.flatnonzero(np.isfinite(bounds))
        blocks.append((rows[keep], bounds[keep], scales[keep], shift[keep]))

    add(Matrix((len(horizon.dynamics), n)), 0.0, on_y=horizon.dynamics)
    if not full:
        add(on_response(horizon.defect)[np.flatnonzero(free[horizon.entered])], 0.0)
    equalities = sum(len(block[1]) for block in blocks)

    for sign in (1.0, -1.0):
        add(sparse.hstack([sign * terms[signed], -sparse.identity(n_abs)], format="csr"), 0.0)
    cover = norms[: len(covered)] - _columns(widths[covered], 0, n)
    floor = np.tile(horizon.system.disturbance, horizon.T)[covered]
    add(cover, -floor, on_y=errors)
    add(cover, np.where(errors.any(axis=1), -floor, np.inf), on_y=-errors)
    tightening, rows, scale = norms[len(covered) :], limits.rows[planned], limits.scale[planned]
    scale = scale * (abs(rows) @ horizon.steered > 0)  # no solver's error reaches the other rows
    add(tightening, limits.upper[planned], scale, on_y=rows)
    add(tightening, -limits.lower[planned], scale, on_y=-rows)

    A, constant, scales, shifts = zip(*blocks, strict=True)
    of_future = horizon.units[horizon.future]
    units = np.concatenate([of_future, horizon.width_units, horizon.units[np.nonzero(free)[0]]])
    to_user = sparse.diags(np.concatenate([units, abs(terms[signed]) @ units]), format="csr")
    # The whole tube keeps the limits, so they bound y, each entry of Phi, and q on its diagonal.
    reach = horizon.reach
    of_widths = np.where(horizon.widths > 0, reach[horizon.entered, None], np.inf).min(axis=0)
    largest = np.concatenate([reach[horizon.future], of_widths, reach[np.nonzero(free)[0]]])
    weight = (
        2 * horizon.weight[np.ix_(horizon.future, horizon.future)] * np.outer(of_future, of_future)
    )
    cost_unit = float(np.sqrt(weight.max() * weight[-1, -1]))  # between the largest and an input's
    rest = Matrix((n - n_future, n - n_future))
    matrix, bounds = sparse.vstack(A, format="csr") @ to_user, np.concatenate(constant)
    # Dividing a row changes no solution: entries end up at most 1, and bounds at most 10.
    sizes = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), np.abs(bounds) / 10)
    to_solver = sparse.diags(1 / np.where(sizes > 0, sizes, 1.0), format="csr")
    return ExactQp(
        P=sparse.block_diag([Matrix(np.triu(weight / cost_unit)), rest], "csc"),
        A=(to_solver @ matrix).tocsc(),
        equalities=equalities,
        constant=to_solver @ bounds,
        scale=to_solver @ np.concatenate(scales),
        shift=to_solver @ sparse.vstack(shifts, format="csr"),
        cost_unit=cost_unit,
        future=to_user[:n_future],
        response=_columns(response, 0, n) @ to_user,
        widths=_columns(widths, 0, n) @ to_user,
        largest=np.concatenate([largest, abs(terms[signed]) @ largest]) / to_user.diagonal(),
    )


def model_entries(horizon: Horizon) -> int:
    """How often the model takes an unknown of Phi: a part of A's entries, found without A."""
    return int(np.count_nonzero(horizon.defect, axis=0) @ _free(horizon).sum(axis=1))


def _free(horizon: Horizon) -> Mask:
    free: Mask = horizon.causal & (horizon.widths.sum(axis=1) > 0)
    if horizon.problem.filter != "full":
        touches = (horizon.system.nominal != 0).astype(float)
        for t in range(horizon.T):
            free[horizon.z[t + 1]] = touches @ free[horizon.window_at(t)] > 0
    return free


def _response(horizon: Horizon) -> tuple[Matrix, Mask]:
    """The map from the unknowns to Phi, and which entries of Phi are unknowns of their own.

    The map is (Y C, n_core), with Phi row by row, and the mask is (Y, C).
    An entry that no feedback can reach is a constant times its channel's half-width.
    """
    n_future, n_widths = len(horizon.future), horizon.widths.shape[1]
    live = horizon.widths.sum(axis=1) > 0
    free = _free(horizon)
    fixed = np.where(horizon.causal & ~free & live, gain_response(horizon), 0.0)
    fixed[horizon.entered, np.arange(len(live))] = live

    at_fixed, at_free = np.flatnonzero(fixed), np.flatnonzero(free)
    width_of = horizon.widths.argmax(axis=1) if n_widths else np.zeros(len(live), dtype=int)
    columns = np.concatenate([width_of[at_fixed % len(live)], n_widths + np.arange(len(at_free))])
    entries = np.concatenate([fixed.ravel()[at_fixed], np.ones(len(at_free))])
    shape = free.size, n_future + n_widths + len(at_free)
    return Matrix((entries, (np.concatenate([at_fixed, at_free]), n_future + columns)), shape), free


def _columns(matrix: Matrix, start: int, total: int) -> Matrix:
    """`matrix`, placed from column `start` on in a matrix `total` wide."""
    return Matrix((matrix.data, matrix.indices + start, matrix.indptr), (matrix.shape[0], total))

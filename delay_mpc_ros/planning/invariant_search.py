"""Search for a large robust invariant set.

Fix a gain K and a bound q on the lumped perturbation. The set is then the largest one that is
invariant under any additive |d| <= q, and on which |error @ history| + disturbance <= q holds. Its
rows are the limits, pulled back through the closed loop step by step. That needs no linear program
to be rated, so K and q can be searched, and only the best candidate is built. Until then,
histories are measured from the operating point.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.linalg import block_diag

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.invariant import (
    InvariantSet,
    error_rows,
    is_invariant,
    rounding,
    upper_bound,
    window_limits,
)
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.planning.operating_point import operating_point
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled, system_of
from delay_mpc_ros.problem.riccati import lq_for, require_stabilisable

KEY = "constraints.terminal"
LONGEST_HISTORY = 60
MOST_FACETS = 1000
DRAWS, REFINEMENTS = 150, 350
_STEPS = 1024  # the most that a closed loop may take to die down
_SHRINK = 1e-5  # of each bound, per step, so that the invariance has room
_FAILED = 100.0


class Candidate(NamedTuple):
    """`rows[k] @ history <= bounds[k]` for every step k. The lower the `score`, the better."""

    score: float
    obstacle: str = ""
    gain: Any = None
    rows: Any = None
    bounds: Any = None


def no_set(cause: str) -> ProblemError:
    return ProblemError(KEY, f"no invariant set was found: {cause}")


def multipliers(F: Array, b: Array, direction: Array) -> Array | None:
    """By a linear program. What its m misses of m @ F = direction is made up from further rows."""
    size = np.linalg.norm(direction)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = scipy.optimize.linprog(
        -direction / size, A_ub=F, b_ub=b, bounds=(None, None), options=tight
    )
    if result.status != 0:
        return None
    dual = np.maximum(-result.ineqlin.marginals, 0) * size
    if (miss := magnitude(direction - dual @ F)) > rounding(F, dual):
        with suppress(RuntimeError):  # it ran out of iterations
            dual = dual + miss * scipy.optimize.nnls(F.T, (direction - dual @ F) / miss)[0]
    return np.asarray(dual)


def reach(horizon: Horizon) -> tuple[Array, Array]:
    """The lowest and the highest value of each state in the horizon's invariant set, while that
    state has been constant and all else is at the operating point."""
    system, found = horizon.system, horizon.invariant
    assert found is not None
    F, centre = found.polytope.F, found.centre + np.zeros(system.n_history)
    rates = F @ system.at_rest[: system.n_history, : system.n_x]
    lower, upper = (
        1 / np.maximum(sign * rates / (found.polytope.b - F @ centre)[:, None], 1e-300).max(axis=0)
        for sign in (-1, 1)
    )
    return system.newest(centre) - lower, system.newest(centre) + upper


def search(problem: Problem, units: Array, progress: Callable[[], Any]) -> InvariantSet:
    """`units` are typical sizes of the window's entries. `progress` is called per candidate."""
    system = system_of(problem)
    if system.n_history > LONGEST_HISTORY:
        raise no_set(
            f"the history has {system.n_history} numbers, over the limit of {LONGEST_HISTORY}"
        )
    rest = _resting_window(problem, units)
    rater = _Rater(problem, units, rest)
    tried: list[tuple[float, int, Array]] = []

    def score(point: Array) -> float:
        progress()
        tried.append((rater.rate(point).score, len(tried), point.copy()))
        return tried[-1][0]

    random = np.random.default_rng(0)
    for _ in range(DRAWS):
        score(random.normal(0, 2.5, rater.dimension))
    start = min(tried)[2]
    simplex = np.vstack([start, start + 1.5 * np.eye(len(start))])
    scipy.optimize.minimize(
        score,
        start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "maxfev": REFINEMENTS, "fatol": 1e-3, "xatol": 0.05},
    )

    tried.sort()
    if tried[0][0] >= _FAILED:
        raise no_set(f"under every gain tried, {rater.rate(tried[0][2]).obstacle}")
    of_history = units[: system.n_history]
    for _, _, point in tried[::100]:
        candidate = rater.rate(point)
        found = _build(candidate, of_history, rest) if candidate.score < _FAILED else None
        if found is not None and is_invariant(problem, found, of_history, multipliers):
            return found
    raise no_set(
        f"the best candidates need over {MOST_FACETS} facets, or fail the check of invariance"
    )


def _resting_window(problem: Problem, units: Array) -> Array:
    """The window around which the set lies; or the reason why there is none."""
    model = sampled(problem)
    system = model.system
    if system.n_s:
        raise no_set(
            f"nothing bounds the future of the signals ({', '.join(problem.signals)}), so no set "
            "holds for ever. Leave this key out, or count their effect in uncertainty.disturbance"
        )
    if (model.change_set.b <= 0).any():
        raise no_set("constraints.input_rate must let every input both rise and fall")
    for key, limits, names in (
        ("state", problem.X, problem.states),
        ("input", problem.U, problem.inputs),
        ("output", model.output_set, problem.outputs),
    ):
        if not system.has_offset and (at_fault := limits.F[limits.b <= 0].any(axis=0)).any():
            raise no_set(
                f"it lies around the origin, which must be strictly inside constraints.{key}; see "
                f"the limits of {', '.join(np.array(names)[at_fault])}. With a model.offset, "
                "even of zero, it lies around an operating point"
            )
    require_stabilisable(KEY, system)
    if not system.has_offset:
        return np.zeros(system.n_window)
    rest = operating_point(system, reduce(and_, window_limits(problem).values()), units)
    if rest is None:
        raise no_set("it lies around a steady state, and none is strictly inside all the limits")
    return rest


class _Rater:
    """A point holds the logarithms of the LQ weights, and of the room left in q for each state."""

    def __init__(self, problem: Problem, units: Array, rest: Array):
        model = sampled(problem)
        self._system = system = model.system
        # Under a limit on the rate, the gain also weighs the change of each input.
        self._changes = (model.change / units[system.n_history :, None])[
            model.change_set.F.any(axis=0)
        ]
        self._states, self._inputs = system.newest(units), units[system.n_history :]
        self._ratios = units[: system.n_history] / units[: system.n_history, None]
        self._uncertain = np.flatnonzero(system.errors.any(axis=(0, 2)))
        self._usual = np.abs(system.errors * units).sum(axis=2).max(axis=0)[self._uncertain] / 8
        self.dimension = system.n_x + system.n_u + len(self._changes) + len(self._uncertain)
        # States without a limit get a distant one, so that the set closes.
        distant = Polytope.box(
            *(
                np.where(np.isfinite(side), sign * np.inf, system.newest(rest + sign * 100 * units))
                for sign, side in zip((-1, 1), problem.X.bounds, strict=True)
            )
        )
        sets = window_limits(problem)
        sets["state"] &= Polytope(distant.F @ system.newest(np.eye(len(rest))).T, distant.b)
        limits = reduce(and_, sets.values())
        self._slack = limits.b - limits.F @ rest
        self._names = [f"{key.replace('_', ' ')} limits" for key in sets for _ in sets[key].b]
        whole = np.append(rest, np.ones(system.n_feed))
        self._least = system.error_bound(whole)
        both = [rows[rows[:, : len(rest)].any(axis=1)] for rows in error_rows(system.whole_errors)]
        errors = np.vstack(both)
        self._rows, self._at_rest = np.vstack([limits.F, errors[:, : len(rest)]]), errors @ whole
        self._owner = np.repeat(np.arange(system.n_x), [len(rows) for rows in both])
        # The set's size is measured both ways along each state, at rest.
        axes = np.zeros((system.n_history, system.n_x))
        axes[: system.n_past_states] = np.tile(np.diag(self._states), (system.n_a + 1, 1))
        self._axes = np.hstack([axes, -axes])

    def rate(self, point: Array) -> Candidate:
        system = self._system
        A, B, E = system.augmented
        ends = np.cumsum([system.n_x, system.n_u, len(self._changes)])
        Q, R, S, room = np.split(np.exp(point.clip(-12, 12)), ends)
        stage = block_diag(E * (Q / self._states**2) @ E.T, np.diag(R / self._inputs**2))
        found = lq_for(system, stage + self._changes.T * S @ self._changes)
        K = np.zeros(B.T.shape) if found is None else found[1]
        rows = (self._rows @ np.vstack([np.eye(len(A)), K]))[None]
        power = A + B @ K
        while len(rows) <= len(A) or not np.abs(power * self._ratios).max() < 1e-4:
            if len(rows) >= _STEPS or not np.isfinite(power).all():
                return Candidate(3 * _FAILED, "the closed loop dies down too slowly")
            rows, power = np.concatenate([rows, rows @ power]), power @ power
        reached = np.cumsum(np.abs(rows @ E), axis=0)  # by each perturbation, up to each step
        n_limits = len(self._slack)
        loop = np.zeros((system.n_x, system.n_x))
        np.maximum.at(loop, self._owner, reached[-1, n_limits:])
        if (radius := np.abs(np.linalg.eigvals(loop)).max()) >= 1:
            return Candidate(
                2 * _FAILED + math.atan(radius),
                "the model errors feed on themselves faster than the gain damps them",
            )
        q = self._least.copy()
        q[self._uncertain] += room * self._usual
        q[:] = np.linalg.solve(np.eye(system.n_x) - loop, q)
        b = np.concatenate([self._slack, (q - system.disturbance)[self._owner] - self._at_rest])
        bounds = b * (1 - _SHRINK * np.arange(1, len(rows) + 2)[:, None])
        bounds[1:] -= reached @ q
        if (worst := (bounds[-1] / b).min()) <= 0:
            row = (bounds[-1] / b).argmin()
            what = self._names[row] if row < n_limits else "bound on the model errors"
            return Candidate(
                _FAILED + math.atan(-worst),
                f"the disturbance and the model errors alone can break the {what}",
            )
        reach = (bounds[:-1, :, None] / np.maximum(rows @ self._axes, 1e-100)).min(axis=(0, 1))
        score = -np.log(reach.clip(1e-30, 1)).mean() + 0.05 * math.log(len(rows))
        return Candidate(float(score), "", K, rows, bounds[:-1])


def _build(candidate: Candidate, units: Array, rest: Array) -> InvariantSet | None:
    """Add steps until one adds nothing, then drop the rows that others imply."""
    rows = candidate.rows * units / candidate.bounds[..., None]
    kept, growing = [row for row in rows[0] if row.any()], list(range(rows.shape[1]))

    def implied(row: Array, by: list[Array]) -> bool:
        return bool(by) and upper_bound(np.array(by), np.ones(len(by)), row, multipliers) <= 1

    for step in rows[1:]:
        growing = [i for i in growing if not implied(step[i], kept)]
        kept += [step[i] for i in growing]
        if not growing or len(kept) > MOST_FACETS:
            break
    if growing:
        return None
    for i in reversed(range(len(kept))):
        if implied(kept[i], kept[:i] + kept[i + 1 :]):
            del kept[i]
    F, gain = np.array(kept) / units, candidate.gain
    centre, u = np.split(rest, [len(units)])
    return InvariantSet(Polytope(F, 1 + F @ centre), gain, u - gain @ centre, centre)

"""A robust invariant set of the history, with its gain; and the check that it is one.

From any history in the set, u = gain @ history + offset keeps every limit and leads back into the
set, for every model and disturbance. For the set F history <= b, with (facets, history) F:

    max over the set of F (A + B gain) history + |F E| perturbation <= b

Each maximum is bounded by multipliers. The check uses nothing of how they or the set were found.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from delay_mpc_ros.arrays import Array, magnitude
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled, system_of

_CLEAR = 1e-8  # of each bound, kept for rounding
_CANCELLED = 1e-13  # of the terms of a sum: what rounding alone leaves of it

# Proposes m for (F, b, direction), or gives None. It is not trusted.
Multipliers = Callable[[Array, Array, Array], Array | None]


@dataclass(frozen=True, eq=False)
class InvariantSet:
    polytope: Polytope
    gain: Array
    offset: Array | float = 0.0
    """In the set, the input is gain @ history + offset."""
    centre: Array | float = 0.0
    """A history strictly inside the set: the operating point."""


def window_limits(problem: Problem) -> dict[str, Polytope]:
    """Every limit that holds for ever, as a set of windows, by its key under `constraints`."""
    model = sampled(problem)
    system, eye = model.system, np.eye(model.system.n_window)
    parts = {
        "state": (problem.X, system.newest(eye).T),
        "input": (problem.U, eye[system.n_history :]),
        "output": (model.output_set, system.C @ eye[: system.n_past_states]),
        "input_rate": (model.change_set, model.change),
    }
    return {key: Polytope(limits.F @ rows, limits.b) for key, (limits, rows) in parts.items()}


def error_rows(errors: Array) -> list[Array]:
    """For each state, its distinct rows in a stack of errors, with their opposites."""
    return [np.unique(np.vstack([rows, -rows]), axis=0) for rows in errors.swapaxes(0, 1)]


def upper_bound(F: Array, b: Array, direction: Array, multipliers: Multipliers) -> float:
    """Of direction @ y over F y <= b: it is m @ b for any m >= 0 with m @ F = direction."""
    if not direction.any():
        return 0.0
    dual = multipliers(F, b, direction)
    if dual is None or not (dual >= 0).all():
        return np.inf
    return float(dual @ b) if magnitude(direction - dual @ F) <= rounding(F, dual) else np.inf


def rounding(F: Array, dual: Array) -> float:
    return float(_CANCELLED * (dual @ np.abs(F)).max())


def is_invariant(
    problem: Problem, found: InvariantSet, units: Array, multipliers: Multipliers
) -> bool:
    """`units` are typical sizes of the history's entries."""
    system, K = system_of(problem), found.gain
    A, B, E = system.augmented
    F, b = found.polytope.F, found.polytope.b
    n, offset, centre = len(A), np.asarray(found.offset), np.asarray(found.centre)
    if (
        system.n_s  # nothing bounds the future of a signal
        or K.shape != B.T.shape
        or F.shape[1] != n
        or offset.shape not in ((), (system.n_u,))
        or centre.shape not in ((), (n,))
        or not all(np.isfinite(part).all() for part in (K, offset, centre))
    ):
        return False
    # Histories are measured from the centre, which need not be a steady state.
    centre = centre + np.zeros(n)
    window, to_window = np.append(centre, K @ centre + offset), np.vstack([np.eye(n), K])
    whole, room = np.append(window, np.ones(system.n_feed)), b - F @ centre
    if not (room > 0).all():
        return False
    scaled = F * units / room[:, None]

    def most(rows: Array) -> Array:
        return np.array(
            [upper_bound(scaled, np.ones(len(b)), row * units, multipliers) for row in rows]
        )

    def fits(added: Array, limits: Polytope, point: Array) -> bool:
        slip = _CANCELLED * np.abs(limits.F) @ np.abs(point)
        return bool((added <= (limits.b - limits.F @ point) * (1 - _CLEAR) - slip).all())

    perturbation = system.disturbance + [
        (most(rows[:, : system.n_window] @ to_window) + rows @ whole).max()
        for rows in error_rows(system.whole_errors)
    ]
    return bool(
        np.isfinite(perturbation).all()
        and all(fits(most(s.F @ to_window), s, window) for s in window_limits(problem).values())
        and fits(
            most(F @ (A + B @ K)) + np.abs(F @ E) @ perturbation,
            found.polytope,
            system.advance(window, system.whole @ whole),
        )
    )

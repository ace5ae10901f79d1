"""Invariant sets, kept on disk under a hash of all that decides them."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np
from tqdm import tqdm

from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.certificate.invariant import InvariantSet, is_invariant, window_limits
from delay_mpc_ros.planning import invariant_search
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, system_of

_SEARCH_VERSION = 2


def invariant_set(horizon: Horizon) -> InvariantSet:
    """A cached set is checked again like a new one, so a damaged cache can only cost time."""
    problem, units = horizon.problem, horizon.units[horizon.window_at(0)]
    path = _folder() / f"invariant_{_digest(problem, units)}.npz"
    with contextlib.suppress(Exception), np.load(path) as stored:
        shift = stored.get("offset", 0.0), stored.get("centre", 0.0)
        found = InvariantSet(Polytope(stored["F"], stored["b"]), stored["gain"], *shift)
        if is_invariant(
            problem, found, units[: horizon.system.n_history], invariant_search.multipliers
        ):
            return found
    total = invariant_search.DRAWS + invariant_search.REFINEMENTS
    with tqdm(total=total, desc="invariant set", unit="gain", disable=None, leave=False) as bar:
        found = invariant_search.search(problem, units, bar.update)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.npz")
        F, b = found.polytope.F, found.polytope.b
        np.savez(draft, F=F, b=b, gain=found.gain, offset=found.offset, centre=found.centre)
        draft.replace(path)
    return found


def _folder() -> Path:
    return Path(os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "delay_mpc_ros")


def _digest(problem: Problem, units: np.ndarray) -> str:
    system, X, U = system_of(problem), problem.X, problem.U
    digest = hashlib.sha256(f"{_SEARCH_VERSION} {system.n_a} {system.n_b}".encode())
    arrays = [system.whole, system.whole_errors, system.disturbance, X.F, X.b, U.F, U.b, units]
    for key in ("output", "input_rate"):
        limits = window_limits(problem)[key]
        arrays += [limits.F, limits.b] if len(limits.b) else []
    for array in arrays:
        digest.update(str(array.shape).encode() + array.tobytes())
    return digest.hexdigest()[:32]

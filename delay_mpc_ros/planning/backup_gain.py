"""Choose the backup's gain: of many LQ gains, the one whose tube at rest takes least of the limits.

A point of the search holds the logarithms of the weights on each state, input and change of input.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import block_diag

from delay_mpc_ros.arrays import Array, Indices
from delay_mpc_ros.certificate.backup import WindowLimits, window_limits
from delay_mpc_ros.certificate.closed_loop import ClosedLoop, Unbounded
from delay_mpc_ros.certificate.horizon import Horizon
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.planning.explain import name_limit
from delay_mpc_ros.planning.operating_point import operating_point
from delay_mpc_ros.planning.stopping import window_sizes
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.riccati import lq_for, require_stabilisable

KEY = "constraints.terminal"
_ON_INPUTS = 1e-3, 0.03, 1.0, 30.0, 1e3  # weights that are tried, next to those of the states
_ON_CHANGES = 1e-3, 0.1, 10.0  # next to those of the inputs, for changes of one tick's rate
_AMPLE = 0.5  # of the tightest limit: a tube that takes no more needs no wider search
_DRAWS, _REFINEMENTS = 40, 250
# Next to a tube on the states that is e times as wide: a whole limit taken, and e times the time.
_FULLNESS, _SLOWNESS = 6.0, 0.7
_FAILED = 1e6


class Rating(NamedTuple):
    """`shares` is the part of each limit's room that the tube at rest takes."""

    score: float
    gain: Array | None = None
    shares: Array = np.full(1, np.inf)
    obstacle: str = ""


def no_backup(cause: str) -> ProblemError:
    return ProblemError(KEY, f"there is no way to rest that is safe for ever: {cause}")


def backup_gain(horizon: Horizon) -> Array:
    """Or a `ProblemError` that says why there is none, and what would give one."""
    require_stabilisable(KEY, horizon.system)
    rater = _Rater(horizon)
    tried = [(rater.rate(point), point) for point in rater.grid()]
    best, point = min(tried, key=lambda each: each[0].score)
    if best.shares.max(initial=0) > _AMPLE:
        draws = point + np.random.default_rng(0).normal(0, 2.5, (_DRAWS, len(point)))
        point = min([point, *draws], key=lambda each: rater.rate(each).score)
        simplex = np.vstack([point, point + 1.5 * np.eye(len(point))])
        options = {"initial_simplex": simplex, "maxfev": _REFINEMENTS, "fatol": 1e-3, "xatol": 0.1}
        found = scipy.optimize.minimize(
            lambda each: rater.rate(each).score, point, method="Nelder-Mead", options=options
        )
        best = rater.rate(found.x)
    if best.gain is None:
        raise no_backup(
            f"under every gain tried, {best.obstacle}. Narrow the model's uncertainty, shorten "
            "the delay, or make sure that the inputs reach and the outputs show each slow mode"
        )
    rater.require_room(best)
    return best.gain


def has_ample_gain(horizon: Horizon) -> bool:
    """Whether `backup_gain` does without its wider search, which is slow for a large model."""
    rater = _Rater(horizon)
    best = min(map(rater.rate, rater.grid()), key=lambda rating: rating.score)
    return bool(best.shares.max(initial=0) <= _AMPLE)


def resting_window(horizon: Horizon) -> Array:
    """The operating point, with its feed."""
    system = horizon.system
    rest = operating_point(system, _facets(window_limits(horizon))[0], window_sizes(horizon))
    if rest is None:
        raise no_backup(
            "no steady state lies strictly inside all the limits. Widen a limit that holds an "
            "input or a state at its resting value"
        )
    whole = np.concatenate([rest, np.zeros(system.n_feed - system.has_offset), [1.0]])
    return whole[: system.whole.shape[1]]


def _facets(limits: WindowLimits) -> tuple[Polytope, Indices]:
    """The finite sides of the limits, and the row of each."""
    bounds = np.concatenate([limits.upper, -limits.lower])
    sides, finite = np.vstack([limits.rows, -limits.rows]), np.isfinite(bounds)
    return Polytope(sides[finite], bounds[finite]), np.flatnonzero(finite) % len(limits.rows)


class _Rater:
    def __init__(self, horizon: Horizon):
        self._horizon, self._system = horizon, horizon.system
        self._limits = limits = window_limits(horizon)
        system, inner = horizon.system, horizon.sampled
        self._sizes = units = window_sizes(horizon)
        if (inner.change_set.b <= 0).any():
            raise no_backup("constraints.input_rate must let every input both rise and fall")
        self._set, self._sides = _facets(limits)
        self._rest = resting_window(horizon)
        # A row's room is half of the width that its limits leave it, or its scale if that is open.
        width = (limits.upper - limits.lower) / 2
        self._room = np.where(np.isfinite(width), width, limits.scale)
        self._on_input = horizon.limits.on_input[limits.place]
        self._states, self._inputs = system.newest(units), units[system.n_history :]
        steps = np.abs(inner.change_set.bounds).min(axis=0)
        self._changes = (inner.change / steps[:, None])[np.isfinite(steps)]
        self._seen = block_diag(
            *[horizon.estimator.seen] * (system.n_a + 1), np.eye(system.n_b * system.n_u)
        )

    def grid(self) -> list[Array]:
        system, changes = self._system, _ON_CHANGES if len(self._changes) else (1.0,)
        counts = system.n_x, system.n_u, len(self._changes)
        weights = itertools.product(_ON_INPUTS, changes)
        return [np.log(np.repeat([1, R, R * S], counts)) for R, S in weights]

    def rate(self, point: Array) -> Rating:
        system, E = self._system, self._system.augmented[2]
        Q, R, S = np.split(np.exp(point.clip(-14, 14)), [system.n_x, system.n_x + system.n_u])
        stage = block_diag(E * (Q / self._states**2) @ E.T, np.diag(R / self._inputs**2))
        found = lq_for(system, stage + self._changes.T * S @ self._changes)
        if found is None:
            return Rating(3 * _FAILED, obstacle="the loop is not stable")
        gain = found[1] @ self._seen
        try:
            loop = ClosedLoop(self._horizon, gain, self._limits.rows)
        except Unbounded as error:
            return Rating(_FAILED * (2 - 1 / (1 + error.growth)), obstacle=str(error))
        shares = self._tube(loop, self._rest) / self._room
        of_states = np.log(shares[~self._on_input] + 1e-6)
        score = of_states.sum() / max(len(of_states), 1) + _SLOWNESS * math.log(loop.length)
        score += _FULLNESS * np.linalg.norm(shares, 6) if len(shares) else 0.0
        return Rating(float(score), gain, shares)

    def _tube(self, loop: ClosedLoop, rest: Array) -> Array:
        d = self._system.disturbance[loop.live] + abs(loop.errors @ rest).max(axis=0)
        known = loop.of_noise[-1]
        return np.asarray(known[: loop.m] + loop.total @ (np.append(d, 0) + known[loop.m :]))

    def require_room(self, best: Rating) -> None:
        assert best.gain is not None
        horizon, limits = self._horizon, self._limits
        loop = ClosedLoop(horizon, best.gain, limits.rows)
        tube = self._tube(loop, self._rest)
        drawn_in = Polytope(self._set.F, self._set.b - tube[self._sides])
        if operating_point(self._system, drawn_in, self._sizes) is not None:
            return
        row = int(best.shares.argmax())
        noise = loop.of_noise[-1]
        of_noise = noise[row] + loop.total[row] @ noise[loop.m :]
        least = self._system.disturbance[loop.live] @ loop.total[row, :-1]
        sources = {
            "uncertainty.noise": of_noise,
            "uncertainty.disturbance" + " and signal_error" * bool(self._system.n_s): least,
            "the model's uncertainty": tube[row] - of_noise - least,
        }
        name = name_limit(horizon, int(limits.place[row]), bool(np.isfinite(limits.upper[row])))
        raise no_backup(
            f"under the best gain found, the tube at rest has a half-width of {tube[row]:.3g} at "
            f"{name}, and no steady state leaves that room. Widen that limit, or lower "
            f"{max(sources, key=sources.__getitem__)}, which feeds it most"
        )

"""The estimate of the state from a window of noisy outputs, with a proved bound on its error.

The estimate is one matrix times the data of `WindowFit`. Its error is  G delta + H n,  and the
noises have the bound nu. The perturbations have  |delta| <= max |error @ window| + disturbance,
where the true window is the estimated one plus its error. With W = max |error @ G| of spectral
radius below one, that gives their half-widths

    q = (I - W)^-1 (max |error @ estimate| + max |error @ H| nu + disturbance)

The *doubt* of a tick is (q, nu, s): the half-widths of all that its error is linear in. s scales
the fit's own rounding. With a prior, nu ends with the error bars of the kept estimates, which were
proved on their own ticks. Each bar feeds the one a window later, and must shrink on the way.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from delay_mpc_ros.arrays import Array, Indices, magnitude
from delay_mpc_ros.errors import ProblemError
from delay_mpc_ros.estimation.prior import Prior
from delay_mpc_ros.estimation.window_fit import Kept, WindowFit, lags_of
from delay_mpc_ros.problem.error_rows import distinct_errors
from delay_mpc_ros.problem.polytope import Polytope
from delay_mpc_ros.problem.problem import Problem, sampled
from delay_mpc_ros.problem.stack import Stack
from delay_mpc_ros.problem.units import output_sizes, typical_sizes

WINDOWS = (1, 2, 3, 4, 6, 9, 13, 19, 28, 40)  # that are tried where none is given
LARGEST = 3000  # states in a window
_GAIN = 0.85  # a longer window is tried while the last one has cut the error bars to this part
_FLAT = 0.99  # beyond that, windows are only looked at, until the bars stop falling
_PLAINLY = 0.7  # one of those is taken if it cuts the bars to this part
_NOTHING = 1e-7  # of a unit: what rounding leaves of a direction that is not seen
_ROOM = 100.0  # units that a state may move within a window and a horizon, for the rounding's sake
_BIAS = 3.0  # typical perturbations: how large a constant bias is expected to be
_TRUST = 0.3, 0.1, 0.03, 0.01, 0.003, 0.001  # of a prior's spread: errors at which it is weighed
_SHRINKS = 0.95  # of a kept bar: the most that may be left of it a window later


class _Candidate:
    """A fit with its error bounds. `obstacle` says why there are none."""

    def __init__(self, problem: Problem, N: int, units: Array, sizes: Array, kept: Kept | None):
        inner = sampled(problem)
        system = inner.system
        self.fit = fit = WindowFit(inner, N, units, sizes, kept)
        n, n_x = fit.n_states, system.n_x
        # The states that can be perturbed; also by an input that is in doubt.
        live = system.whole_errors.any(axis=(0, 2)) | (system.disturbance > 0)
        self.live = np.flatnonzero(live | system.nominal[:, system.n_past_states :].any(axis=1))
        channels = (np.arange(fit.n_steps)[:, None] * n_x + self.live).ravel()
        self.n_widths = len(channels)
        # The error of X, as a map of (delta, n).
        unused = np.zeros((n, (N - 1) * len(kept[0]) if kept else 0))
        self.error: Array = np.hstack([fit.M[:, channels], -fit.M[:, fit.n_steps * n_x :], unused])
        self.groups = distinct_errors(system, symmetric=True)[0][:, self.live]
        self.model_errors = np.array([fit.at_each_step(group) for group in self.groups])
        on_states = self.model_errors[..., :n]
        passed = np.abs(on_states @ self.error).max(axis=0)
        W = passed[:, : self.n_widths]
        self.obstacle = _hidden(problem, fit, units, sizes, on_states)
        if self.obstacle is None and W.any() and np.abs(np.linalg.eigvals(W)).max() >= 0.99:
            blamed = (np.abs(self.error[:, : self.n_widths]) @ W.sum(axis=1) / fit.units)[-n_x:]
            self.obstacle = ProblemError(
                "parameters" if inner.family else "uncertainty",
                f"the model is too uncertain for the outputs to show the state "
                f"{problem.states[blamed.argmax()]!r}: somewhere in its range they say too little "
                "of it, as a car at rest says nothing of its steering angle. Narrow the range, or "
                "measure that state",
            )
        if self.obstacle is None:
            self.closure = np.linalg.inv(np.eye(self.n_widths) - W).clip(0) * (1 + 1e-9)
            of_rounding = (np.abs(on_states) @ fit.rounding).max(axis=0)
            self.passed = self.closure @ np.column_stack([passed[:, self.n_widths :], of_rounding])
            self.floor = self.closure @ np.tile(system.disturbance[self.live], fit.n_steps)
            self.noise = np.tile(inner.noise, N + 1)
            if kept:
                self._settle(kept[0] + n - n_x)

    def _settle(self, kept: Indices) -> None:
        """The bars that the kept estimates tend to at rest become their usual noise."""
        N, count, first = self.fit.N, len(kept), self.n_widths + len(self.noise)
        bars, quiet = self.bars(np.eye(self.fit.n_states)[kept]), np.zeros(N * count)
        oldest = slice(len(self.noise), len(self.noise) + count)
        left = bars[:, : self.n_widths] @ self.passed[:, oldest] + bars[:, first : first + count]
        if np.abs(np.linalg.eigvals(left)).max() >= _SHRINKS:
            self.obstacle = ProblemError("estimator.prior", "its error bars would not shrink")
            return
        fresh = bars @ self.doubt(np.zeros(self.n_widths), np.append(self.noise, quiet), 0)
        self.noise = np.append(self.noise, np.tile(np.linalg.solve(np.eye(count) - left, fresh), N))

    def doubt(self, direct: Array, noise: Array, size: float) -> Array:
        """`direct` is max |error @ estimate|, for each step and live state."""
        known = np.concatenate([noise.ravel(), (_ROOM + 4 * size,)])
        return np.concatenate(
            [self.closure.dot(direct) + self.passed.dot(known) + self.floor, known]
        )

    def bars(self, rows: Array) -> Array:
        """The map from a doubt to the most by which rows @ X is off."""
        return np.column_stack([np.abs(rows @ self.error), np.abs(rows) @ self.fit.rounding])


class Estimator:
    """`estimate` maps the data to the history's states, and `error` maps (delta, n) to their error.

    A state that no output shows is `hidden`. `seen` removes its part from the newest state.
    `first_window` is the `window`, unless that was lengthened for being plainly too short.
    """

    is_exact = False

    def __init__(self, problem: Problem, prior: Prior | None = None):
        self.prior, self.n_kept = prior, len(prior.states) if prior else 0
        self._inner = inner = sampled(problem)
        self._system = system = inner.system
        stack = Stack(system, problem.horizon, problem.horizon, 0)
        self._units = typical_sizes(problem, stack)[stack.window_at(0)]
        self.units = system.newest(self._units)
        self.sizes = output_sizes(system, self.units)
        best, self.first_window = (
            self._recalling(problem, prior) if prior else self._choose(problem)
        )
        self._best = best
        self.fit = fit = best.fit
        self.window, self.n_steps, self.live = fit.N, fit.n_steps, best.live
        self.noise, self.doubt = best.noise, best.doubt
        whole = fit.M @ fit.of_data
        self.estimate: Array = whole[fit.present]
        self.error, self.rounding = best.error[fit.present], fit.rounding[fit.present]
        eye = np.eye(fit.n_states)
        self.error_bars: Array = best.bars(eye[-system.n_x :])
        unseen = fit.unseen[-system.n_x :] / self.units[:, None]
        self.hidden = np.abs(unseen).max(axis=1, initial=0) > _NOTHING
        self.seen: Array = np.eye(system.n_x)
        if self.hidden.any():
            basis, values, _ = np.linalg.svd(unseen, full_matrices=False)
            basis = basis[:, values > _NOTHING]
            self.seen -= self.units[:, None] * (basis @ basis.T) / self.units
        rows = best.model_errors
        direct = rows[..., : fit.n_states] @ whole + rows[..., fit.n_states :]
        self.model_errors: Array = direct  # (groups, steps and live states, data)

        # The newest sample less its estimate is C e + n.
        n_y, shown = len(system.C), system.C @ eye[fit.present]
        newest = np.eye(fit.n_data)[fit.N * n_y : (fit.N + 1) * n_y]
        self.residual: Array = newest - shown @ whole
        own = np.eye(n_y, best.error.shape[1], best.n_widths + fit.N * n_y)
        of_rounding = np.abs(shown) @ fit.rounding + 1e-11 * self.sizes
        self.residual_bars: Array = np.column_stack([np.abs(shown @ best.error + own), of_rounding])

        # The next sample, were it predicted: off by these bars, and by |C| times one more delta.
        split = system.n_past_states
        following = np.vstack([np.eye(split)[system.n_x :], system.nominal[:, :split]])
        self.prediction_bars: Array = best.bars(system.C @ following @ eye[fit.present])
        groups = best.groups[..., :split] @ eye[fit.present]
        self.next_error_bars: Array = np.max([best.bars(group) for group in groups], axis=0)
        gains = (np.abs(system.whole) + np.abs(system.whole_errors).max(axis=0))[self.live]
        gains[:, :split] = gains[:, system.n_window :] = 0
        self.input_gains: Array = gains[:, split : system.n_window]
        self.of_unsure_inputs: Array = fit.at_each_step(gains)[:, fit.n_states :]

        # A constant bias on the model: what it leaves in the estimate, and how the data show it.
        constant = np.zeros((len(fit.rows), system.n_x))
        constant[: fit.n_steps * system.n_x] = np.tile(np.eye(system.n_x), (fit.n_steps, 1))
        if prior:  # what it leaves in one estimate is the error of a later one's prior
            kept, count = fit.M[-system.n_x :][prior.states], self.n_kept
            constant[-count:] = np.linalg.solve(np.eye(count) - kept[:, -count:], kept @ constant)
        self.of_bias: Array = (fit.M @ constant)[fit.present]
        left = fit.weights[:, None] * (np.eye(len(fit.rows)) - fit.rows @ fit.M)
        shows = left @ constant * fit.usual
        gain = fit.usual[:, None] * np.linalg.solve(
            shows.T @ shows + np.eye(system.n_x) / _BIAS**2, shows.T
        )
        self.bias_of_data: Array = -gain @ left @ fit.of_data
        self.bias_kept: Array = np.eye(system.n_x) - gain @ left @ constant

    def _choose(self, problem: Problem) -> tuple[_Candidate, int]:
        """The fit to use; and the first window that gains little on the one before."""
        candidates = self._candidates(problem)
        best, best_bar = next(candidates)
        for found, bar in candidates:
            gains_little = bar > _GAIN * best_bar
            best, best_bar = found, bar
            if gains_little:
                break
        # Small gains can add up, so look further.
        first, last_bar = best.fit.N, best_bar
        for found, bar in candidates:
            if bar < _PLAINLY * best_bar:
                best = found
            if not bar < _FLAT * last_bar:
                break
            last_bar = bar
        return best, first

    def _recalling(self, problem: Problem, prior: Prior) -> tuple[_Candidate, int]:
        """The fit whose prior is weighed best. Its window is at least a horizon long, so that all
        the priors of a plan's coming estimates are known when the plan is made."""
        N = max(self._inner.window or 0, problem.horizon, problem.n_a + 1)
        if N * problem.n_x > LARGEST:
            raise ProblemError("estimator.prior", f"a window of {N} ticks is too large")
        tried = [
            _Candidate(problem, N, self._units, self.sizes, (prior.states, share * prior.spread))
            for share in _TRUST
        ]
        if all(found.obstacle for found in tried):
            raise tried[0].obstacle  # type: ignore[misc]
        return min((found for found in tried if not found.obstacle), key=self._typical_bar), N

    def _typical_bar(self, found: _Candidate) -> float:
        """The sum over the states."""
        direct = np.tile(found.fit.usual[found.live], found.fit.n_steps) / 4
        bars = found.bars(np.eye(found.fit.n_states)[-len(self.units) :])
        return float((bars @ found.doubt(direct, found.noise, 0) / self.units).sum())

    def _candidates(self, problem: Problem) -> Iterator[tuple[_Candidate, float]]:
        """Ever longer fits, each with the sum of its typical error bars. There is at least one."""
        n_c = lags_of(self._inner)[0]
        least, given = problem.n_a - n_c, self._inner.window
        most = LARGEST // problem.n_x - n_c - 1
        if given is not None and not least <= given <= most:
            raise ProblemError("estimator.window", f"expected {least} to {most} ticks, got {given}")
        tried = sorted({max(min(least + N, 40, most), least + 1) for N in WINDOWS})
        any_fits, obstacle = False, None
        for N in tried if given is None else [given]:
            found = _Candidate(problem, N, self._units, self.sizes, None)
            obstacle = found.obstacle
            if obstacle is not None:
                if any_fits:
                    return
                continue
            any_fits = True
            yield found, self._typical_bar(found)
        if not any_fits:
            raise obstacle or ProblemError("estimator.window", "none fits")

    def at_rest(self, whole: Array) -> Array:
        """The doubt of a plant that has stood at this `System.whole` vector for a whole window."""
        direct = np.maximum.reduce(abs(self._best.groups.dot(whole)))
        size = magnitude(self._system.newest(whole) / self.units)
        return self.doubt(direct[None].repeat(self.n_steps, 0).ravel(), self.noise, size)

    @cached_property
    def at_rest_error(self) -> Array:
        """The error bar of each state, where the model errors vanish."""
        bars = self.error_bars @ self.at_rest(np.zeros(self._system.whole.shape[1]))
        return np.where(self.hidden, np.inf, bars)


def _hidden(
    problem: Problem, fit: WindowFit, units: Array, sizes: Array, on_states: Array
) -> ProblemError | None:
    """What the window does not show must never reach an output, a limit or a model error."""
    inner = sampled(problem)
    system, n_x = inner.system, problem.n_x
    if not fit.unseen.size:
        return None
    split, states = system.n_past_states, system.newest(units)

    def touched(rows: Array, unseen: Array, scale: Array) -> str | None:
        rows = rows[rows.any(axis=1)]
        moved = np.abs(rows @ unseen).max(axis=1) / np.abs(rows * scale).max(axis=1)
        if not (moved > _NOTHING).any():
            return None
        parts = np.abs(rows[moved.argmax(), :, None] * unseen).max(axis=1)
        return problem.states[int(parts.argmax()) % n_x]

    sets = [
        *set(inner.state_sets),
        *[problem.terminal_set] * isinstance(problem.terminal_set, Polytope),
    ]
    facets = np.vstack([limits.F for limits in sets]) @ np.eye(split)[-n_x:]  # type: ignore[union-attr]
    errors = system.errors[..., :split].reshape(-1, split)
    unseen, scale = fit.unseen[fit.present], np.tile(states, system.n_a + 1)
    found = {"a model error": touched(on_states.reshape(-1, fit.n_states), fit.unseen, fit.units)}
    for _ in range(problem.horizon + split):
        if name := touched(system.C, unseen, scale):
            return ProblemError(
                "estimator.window", f"{fit.N} ticks are too few to show the state {name!r}"
            )
        for what, rows in (("a limit", facets), ("a model error", errors)):
            found[what] = found.get(what) or touched(rows, unseen, scale)
        unseen = np.vstack([unseen[n_x:], system.nominal[:, :split] @ unseen])
        unseen = unseen / max(np.abs(unseen / scale[:, None]).max(), 1.0)
    for what, name in reversed(found.items()):
        if name is not None:
            return ProblemError(
                "model.C",
                f"no output shows the state {name!r}, and {what} depends on it. Measure it, or "
                "take it out of the model",
            )
    return None

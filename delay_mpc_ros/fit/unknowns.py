"""The values and ranges of a known model's unknowns, by least squares."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from delay_mpc_ros.arrays import Array
from delay_mpc_ros.fit.parametric_model import Equations, Span
from delay_mpc_ros.fit.result import Progress
from delay_mpc_ros.fit.shooting import Windows

Values = dict[str, float]
_VAGUE = 0.15  # a standard error above this share of an unknown's size tells nothing
_BLOCKS = 4
_SCANS, _SCAN_POINTS, _SCAN_WINDOWS = 5, 40, 40
_OUTLYING = 3.0  # errors beyond so many times the usual one weigh less
_SNAP = 0.05  # of a tick: a delay so near a whole number of them is taken as that


class Search:
    def __init__(self, equations: Equations, windows: Windows):
        self._equations, self._windows, self._unknowns = equations, windows, equations.unknowns
        self._tick, self._continuous = equations.tick, equations.family.continuous
        self.longest = (windows.lead - 1) * self._tick

    def spans(self, progress: Progress) -> dict[str, Span]:
        """Only of the unknowns that the data can tell. A fixed one has equal ends."""
        start, windows = self._equations.start, self._windows
        values, names = dict(start), list(start)
        delays = [name for name in names if self._unknowns[name].is_delay]
        others, few = [name for name in names if name not in delays], windows.few(_SCAN_WINDOWS)
        count = min(windows.lead, _SCAN_POINTS) if self._continuous else windows.lead
        ticks = np.unique(np.linspace(0, windows.lead - 1, count).round())
        for done in range(_SCANS):
            progress("delay", 0.3 * done / _SCANS)
            before = values
            for name in delays:
                values = self._scan(few, values, name, ticks, others)
            values = self._solve(few, values, names)
            if done and all(abs(values[n] - before[n]) < self._tick / 2 for n in delays):
                break
        progress("parameters", 0.3)
        for _ in range(2):
            usual = np.sqrt(np.mean(windows.errors(values) ** 2, axis=(0, 1)))
            windows.scale = windows.scale * np.maximum(usual, 1e-4)
            values = self._solve(windows, values, names)
        while names:
            vague = self._standard_errors(windows, values, names) / self._sizes(values, names)
            if vague.max() <= _VAGUE:
                break
            # Of those that only act together, a range is the last to be given up.
            worst = [name for name, own in zip(names, vague, strict=True) if own > vague.max() / 3]
            name = min(reversed(worst), key=lambda name: self._unknowns[name].ranged)
            names.remove(name)
            values = self._solve(windows, values | {name: start[name]}, names)
        progress("ranges", 0.4)
        spans = {name: (values[name], values[name]) for name in names}
        spans |= self._ranges(values, [name for name in names if self._unknowns[name].ranged])
        return {name: self._rounded(name, span) for name, span in spans.items()}

    def _ranges(self, values: Values, names: list[str]) -> dict[str, Span]:
        """What the blocks of the data give, each with twice its standard error."""
        if not names:
            return {}
        seen = {name: [values[name]] for name in names}
        every = np.arange(len(self._windows))
        for which in (every, *np.array_split(every, _BLOCKS)):
            block, own = self._windows.chosen(which), values
            for name in filter(self._is_whole, names):
                own = self._scan(block, own, name, np.arange(float(block.lead)), [])
            own = self._solve(block, own, names)
            errors = self._standard_errors(block, own, names)
            for name, error, size in zip(names, errors, self._sizes(own, names), strict=True):
                if error <= _VAGUE * size:
                    margin = 0 if self._is_whole(name) else 2 * error
                    seen[name] += [own[name] - margin, own[name] + margin]
        return {name: (min(found), max(found)) for name, found in seen.items()}

    def _is_whole(self, name: str) -> bool:
        return self._unknowns[name].is_delay and not self._continuous

    def _sizes(self, values: Values, names: Sequence[str]) -> Array:
        def size(name: str) -> float:
            unknown = self._unknowns[name]
            if unknown.is_delay:
                return max(values[name], 10 * self._tick)
            ends = self._equations.model.parameters.spans[name]
            return max(abs(values[name]), abs(ends[0]), abs(ends[1])) or 1.0

        return np.array([size(name) for name in names])

    def _scan(
        self, windows: Windows, values: Values, name: str, ticks: Array, others: list[str]
    ) -> Values:
        """A delay has local minima, so each is tried, with a few steps for the other unknowns."""
        tried = [
            self._solve(windows, values | {name: tick * self._tick}, others, steps=5)
            for tick in ticks.tolist()
        ]
        return min([values, *tried], key=lambda own: np.hypot(1, windows.errors(own)).sum())

    def _solve(self, windows: Windows, values: Values, names: list[str], steps: int = 30) -> Values:
        names = [name for name in names if not self._is_whole(name)]
        if not names:
            return values
        sizes = self._sizes(values, names)
        start = np.array([values[name] for name in names])
        is_delay = np.array([self._unknowns[name].is_delay for name in names])
        lower, upper = np.where(is_delay, 0, -np.inf), np.where(is_delay, self.longest, np.inf)

        def at(x: Array) -> Values:
            return values | dict(zip(names, (start + (x - 1) * sizes).tolist(), strict=True))

        # The faint pull toward the start holds what the data leave free.
        found = least_squares(
            lambda x: np.r_[windows.errors(at(x)).ravel(), 0.01 * (x - 1)],
            np.ones(len(names)),
            bounds=(1 + (lower - start) / sizes - 1e-12, 1 + (upper - start) / sizes + 1e-12),
            loss="soft_l1",
            f_scale=_OUTLYING,
            diff_step=1e-5,
            ftol=1e-5,
            xtol=1e-5,
            max_nfev=steps,
        )
        return values | {
            name: float(np.clip(at(found.x)[name], low, high))
            for name, low, high in zip(names, lower, upper, strict=True)
        }

    def _standard_errors(self, windows: Windows, values: Values, names: list[str]) -> Array:
        """Errors that resemble their neighbours count as fewer."""
        errors, sizes, slopes = windows.errors(values), self._sizes(values, names), []
        for name, size in zip(names, sizes, strict=True):
            step = 1.0 if self._is_whole(name) else 1e-5 * size
            moved = windows.errors(values | {name: values[name] + step})
            slopes.append((moved - errors).ravel() * size / step)
        power = max(float(np.mean(errors**2)), 1e-4)
        alike = np.clip(np.mean(errors[:, 1:] * errors[:, :-1]) / power, 0, 0.95)
        _, strengths, directions = np.linalg.svd(np.transpose(slopes), full_matrices=False)
        strengths = np.where(strengths > 1e-4 * strengths[0], strengths, 0) + 1e-12
        spread = np.linalg.norm(directions / strengths[:, None] * (abs(directions) > 1e-3), axis=0)
        return np.asarray(sizes * spread * np.sqrt(power * (1 + alike) / (1 - alike)))

    def _rounded(self, name: str, span: Span) -> Span:
        def rounded(value: float) -> float:
            if self._unknowns[name].is_delay:
                value = max(value, 0.0)
                if abs(value / self._tick - round(value / self._tick)) < _SNAP:
                    return round(value / self._tick) * self._tick
            return float(f"{value:.4g}")

        return rounded(span[0]), rounded(span[1])
